//! A point whose height may be left out.

use serde::{Deserialize, Serialize};

use super::inline_schema::inline_schema;

/// X and Y in a flat world, or longitude and latitude in a globe. Without a height it lies on the ground.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<f64>", into = "Vec<f64>")]
pub struct MapPoint {
    pub x: f64,
    pub y: f64,
    /// The height at which the point is drawn, with the exaggeration.
    pub height_m: Option<f64>,
}

inline_schema!(MapPoint => { "type": "array", "items": { "type": "number" }, "minItems": 2, "maxItems": 3 });

impl TryFrom<&[f64]> for MapPoint {
    type Error = &'static str;

    fn try_from(numbers: &[f64]) -> Result<Self, Self::Error> {
        match *numbers {
            [x, y] => Ok(Self { x, y, height_m: None }),
            [x, y, height_m] => Ok(Self { x, y, height_m: Some(height_m) }),
            _ => Err("give a point of 3 numbers, or of 2 for the ground there"),
        }
    }
}

impl TryFrom<Vec<f64>> for MapPoint {
    type Error = &'static str;

    fn try_from(numbers: Vec<f64>) -> Result<Self, Self::Error> {
        numbers.as_slice().try_into()
    }
}

impl From<MapPoint> for Vec<f64> {
    fn from(point: MapPoint) -> Self {
        [point.x, point.y].into_iter().chain(point.height_m).collect()
    }
}
