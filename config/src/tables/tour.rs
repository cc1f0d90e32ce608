//! Bookmarks and tours. docs/walls.md describes each key.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::input::archive;
use crate::scene_file::parse::parse_file;
use crate::tables::scene::{Camera, VERSION};
use crate::text;
use crate::tour_file::kml;
use crate::values::keywords::Blend;
use crate::values::one_or_many::Time;

const LIMIT_MIB: u64 = 64;

/// What a bookmark or a tour sets of a layer. What it leaves out stays.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "LayerLook")]
pub struct LayerOverride {
    pub name: String,
    pub visible: Option<bool>,
    pub opacity: Option<f64>,
    pub blend: Option<Blend>,
    pub level: Option<f64>,
    pub range: Option<[f64; 2]>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Bookmark {
    pub name: String,
    /// Its name is not used: any camera can go there.
    pub camera: Camera,
    pub layers: Vec<LayerOverride>,
}

/// The `[[tour]]` table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tour {
    pub name: String,
    /// TOML, KML or KMZ.
    pub file: String,
    /// Without it, the first screen's.
    pub camera: Option<String>,
    #[serde(rename = "loop")]
    pub looped: bool,
    /// It starts when nobody has steered for this many seconds.
    pub idle: Option<f64>,
}

/// What a tour's file says.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TourFile {
    pub version: u32,
    #[serde(rename = "step")]
    pub steps: Vec<TourStep>,
    /// What a KML file has that is not played.
    #[serde(skip)]
    pub notes: Vec<String>,
}

impl Default for TourFile {
    fn default() -> Self {
        Self { version: VERSION, steps: Vec::new(), notes: Vec::new() }
    }
}

/// All that a step names happens together, over its duration. A step that names nothing is a wait.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TourStep {
    pub duration: f64,
    pub fly: Option<Camera>,
    pub bookmark: Option<String>,
    pub orbit: Option<Orbit>,
    /// At an even speed and without rising, so that it runs on into the next step.
    pub steady: bool,
    pub layers: Vec<LayerOverride>,
    pub light: Option<LightChange>,
    pub threshold: Option<ThresholdChange>,
    #[serde(skip)]
    pub kml_pose: Option<KmlPose>,
}

/// `fly` is in longitude and latitude whatever the world, as KML has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KmlPose {
    /// Its height is over the ground.
    pub relative: bool,
    /// Its position is what the camera looks at, from this far.
    pub range: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Orbit {
    /// Without it, the ground in the middle of the picture.
    pub around: Option<[f64; 3]>,
    /// Positive turns the heading clockwise.
    pub degrees: f64,
}

impl Default for Orbit {
    fn default() -> Self {
        Self { around: None, degrees: 360.0 }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LightChange {
    pub azimuth: Option<f64>,
    pub elevation: Option<f64>,
    pub time: Option<Time>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ThresholdChange {
    pub geometry: Option<f64>,
    pub texture: Option<f64>,
}

impl TourFile {
    pub fn load(path: &Path) -> Result<Self, String> {
        Self::from_text(&Self::read(path)?, path)
    }

    pub fn read(path: &Path) -> Result<String, String> {
        let unreadable =
            |cause| format!("cannot read the tour {}: {cause}; check its path, or save it again", path.display());
        let mut bytes = archive::read(path, LIMIT_MIB).map_err(unreadable)?;
        if archive::is_zip(&bytes) {
            bytes = archive::read_by_extension(path, "kml", LIMIT_MIB).map_err(unreadable)?;
        }
        Ok(text::decode_lines(&bytes))
    }

    /// Of TOML or KML. `path` is for messages only.
    pub fn from_text(text: &str, path: &Path) -> Result<Self, String> {
        if !text.trim_start().starts_with('<') {
            return Self::parse(text, path);
        }
        let script = kml::parse(text).map_err(|cause| format!("{}: {cause}", path.display()))?;
        script.problems().first().map_or(Ok(script), |problem| Err(format!("{}: {problem}", path.display())))
    }

    /// Of TOML. `path` is for messages only.
    pub fn parse(text: &str, path: &Path) -> Result<Self, String> {
        parse_file(text, path, Self::problems).map_err(|error| error.to_string())
    }

    pub fn duration_s(&self) -> f64 {
        self.steps.iter().map(|step| step.duration).sum()
    }
}
