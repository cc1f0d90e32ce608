//! The `[[camera]]` table. Bookmarks, tours and commands give a pose with the same keys.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A camera's table changes its pose, and what the table leaves out stays as it is. A camera starts on a view of the
/// first dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {
    /// The name by which screens and commands refer to the camera.
    pub name: String,
    /// The camera's position: X, Y and Z in a flat world, or longitude, latitude and height in a globe.
    pub position: Option<[f64; 3]>,
    /// The point in the middle of the picture. Give it in place of `heading` and `pitch`.
    pub look_at: Option<[f64; 3]>,
    /// The direction of the view, in degrees clockwise from north.
    pub heading: Option<f64>,
    /// The pitch in degrees. 0 looks at the horizon, and -90 straight down.
    pub pitch: Option<f64>,
    /// The roll in degrees. A positive one lowers the right side.
    pub roll: Option<f64>,
    /// The vertical field of view, in degrees. It has no effect on a screen with corners.
    pub fov: Option<f64>,
}

impl Default for Camera {
    fn default() -> Self {
        Self { name: "main".into(), position: None, look_at: None, heading: None, pitch: None, roll: None, fov: None }
    }
}
