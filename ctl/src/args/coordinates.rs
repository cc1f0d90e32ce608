//! The flag that says what a command's points are measured in, and a point whose height may be left out.

use std::str::FromStr;

use clap::Args;

use super::numbers::Numbers;

#[derive(Args, Clone, Copy)]
pub struct Coordinates {
    /// Give and print points as LON,LAT in WGS 84, in a flat world too
    #[arg(long, global = true, overrides_with = "lonlat", help_heading = "Global options")]
    pub lonlat: bool,
}

impl Coordinates {
    /// Returns the coordinates of a line of input, which has the flag if it or its command gives it.
    pub fn or(self, other: Self) -> Self {
        Self { lonlat: self.lonlat || other.lonlat }
    }
}

/// A point of three numbers, or of two for the ground there.
#[derive(Clone)]
pub struct PointOrPlace(Vec<f64>);

impl FromStr for PointOrPlace {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match (text.parse::<Numbers<3>>(), text.parse::<Numbers<2>>()) {
            (Ok(point), _) => Ok(Self(point.0.into())),
            (_, Ok(place)) => Ok(Self(place.0.into())),
            _ => Err("give 3 numbers with commas between them, or 2 for the ground there"),
        }
    }
}

/// Returns the point as a repeated field of the API, which is empty if it is not given.
pub fn point_field(point: Option<PointOrPlace>) -> Vec<f64> {
    point.map_or(Vec::new(), |point| point.0)
}
