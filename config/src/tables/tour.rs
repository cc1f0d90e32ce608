//! The `[[tour]]` table, and the steps in the tour file that it names.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bookmark::LayerOverride;
use super::camera::Camera;
use super::version::VERSION;
use crate::values::time::Time;

/// A `[[tour]]` table names a tour file, and says how it is played.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tour {
    /// The name by which commands and the status refer to the tour. It must be given.
    pub name: String,
    /// The tour file, in TOML, KML or KMZ. It must be given.
    pub file: String,
    /// The name of the camera that the tour moves. Without it, the first screen's camera is used.
    pub camera: Option<String>,
    /// Whether the tour starts again at its end.
    #[serde(rename = "loop")]
    pub looped: bool,
    /// The tour starts by itself when nobody has steered for this many seconds.
    pub idle: Option<f64>,
}

/// A tour file lists steps that are played one after the other, starting from the scene as it is.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TourFile {
    /// The version of the file's format. A file of a later version is refused.
    pub version: u32,
    /// The steps, of which there are from 1 to 20,000.
    #[serde(rename = "step")]
    pub steps: Vec<TourStep>,
    /// Messages about the parts of a KML file that are not played.
    #[serde(skip)]
    pub notes: Vec<String>,
}

impl Default for TourFile {
    fn default() -> Self {
        Self { version: VERSION, steps: Vec::new(), notes: Vec::new() }
    }
}

impl TourFile {
    /// Returns the time that all the steps take.
    pub fn duration_s(&self) -> f64 {
        self.steps.iter().map(|step| step.duration).sum()
    }
}

/// All that a `[[step]]` table names happens together, over its duration. A step that names nothing is a wait. It has
/// at most one of `fly`, `bookmark` and `orbit`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TourStep {
    /// The time that the step takes, in seconds.
    pub duration: f64,
    /// The pose to fly to, with the keys of a `[[camera]]`. A flight eases in and out, rises over a long way and
    /// clears the ground.
    pub fly: Option<Camera>,
    /// The name of a bookmark to fly to.
    pub bookmark: Option<String>,
    /// An orbit around a point.
    pub orbit: Option<Orbit>,
    /// Whether the camera moves at an even speed and without rising, so that it runs on into the next step.
    pub steady: bool,
    /// The settings that layers fade to.
    pub layers: Vec<LayerOverride>,
    /// The position that the sun moves to.
    pub light: Option<LightChange>,
    /// The new thresholds.
    pub threshold: Option<ThresholdChange>,
    /// The caption to show from this step on. An empty one clears it.
    pub caption: Option<String>,
    /// How `fly` is to be read, if the step comes from KML.
    #[serde(skip)]
    pub kml_pose: Option<KmlPose>,
}

/// Marks a step's `fly` as a KML view, whose position is a longitude, a latitude and an altitude in any world, and
/// whose heading is from true north.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KmlPose {
    pub altitude: KmlAltitude,
    /// If this is set, the position is the point that the camera looks at, from this many metres away.
    pub range: Option<f64>,
    /// The field of view from left to right, in degrees.
    pub horizontal_fov: Option<f64>,
}

/// What the altitude of a KML view is measured from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KmlAltitude {
    AboveSeaLevel,
    /// It is measured from the land, or from the surface of the sea.
    AboveSurface,
    /// It is measured from the land, or from the floor of the sea.
    AboveSeaFloor,
}

/// An orbit takes the camera around a point.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Orbit {
    /// The point to go around. Without it, the ground in the middle of the picture is used.
    pub around: Option<[f64; 3]>,
    /// The angle to go through, in degrees. A positive one turns the heading clockwise.
    pub degrees: f64,
}

impl Default for Orbit {
    fn default() -> Self {
        Self { around: None, degrees: 360.0 }
    }
}

/// A step moves the sun by its angles or by a time. What it leaves out stays as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LightChange {
    /// The sun's direction, in degrees clockwise from north.
    pub azimuth: Option<f64>,
    /// The sun's height, in degrees over the horizon.
    pub elevation: Option<f64>,
    /// A date and time with a zone, which places the sun in place of the angles.
    pub time: Option<Time>,
}

/// A step can change the thresholds. What it leaves out stays as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ThresholdChange {
    /// How far the drawn surface may be from the source surface, in pixels.
    pub geometry: Option<f64>,
    /// How many pixels one texel may span.
    pub texture: Option<f64>,
}
