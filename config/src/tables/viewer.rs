//! The `[viewer]` table: the person who looks at the screens, with stereo and head tracking.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The `[viewer]` table places the viewer in the room, for screens with corners and for stereo.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Viewer {
    /// The viewer's position in the room, in metres. The camera is here, and a tracked head moves the eyes away from it.
    #[schemars(with = "[f64; 3]")]
    pub position: DVec3,
    /// The distance between the eyes, in metres of the room.
    pub eye_separation: f64,
    /// The metres of the world to one metre of the room. More gives deeper stereo.
    pub scale: f64,
    /// The `HOST:PORT` at which opentrack's "UDP over network" output is received.
    pub opentrack: Option<String>,
    /// The factors for opentrack's x, y, z and yaw. -1 reverses one.
    pub opentrack_signs: [f64; 4],
}

impl Default for Viewer {
    fn default() -> Self {
        Self { position: DVec3::ZERO, eye_separation: 0.064, scale: 1000.0, opentrack: None, opentrack_signs: [1.0; 4] }
    }
}
