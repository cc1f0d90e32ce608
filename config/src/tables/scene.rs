//! The scene file's tables. docs/scene.md describes each key.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::tables::cluster::Cluster;
use crate::tables::dataset::Dataset;
use crate::tables::layer::Layer;
use crate::tables::render::{Budget, Memory, Render};
use crate::tables::screen::{Screen, Viewer, Wall, Window};
use crate::tables::tour::{Bookmark, Tour};
use crate::values::keywords::{Shading, WorldKind};
use crate::values::one_or_many::{Bytes, Files, Time};

/// Of the scene file's format.
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Scene {
    pub version: u32,
    pub server: Server,
    pub cluster: Option<Cluster>,
    pub cache: Cache,
    pub watch: Watch,
    #[serde(rename = "scene")]
    pub settings: SceneSettings,
    pub light: Light,
    pub threshold: Threshold,
    pub render: Render,
    pub budget: Budget,
    pub memory: Memory,
    pub legend: Legend,
    pub swipe: Swipe,
    #[serde(rename = "dataset")]
    pub datasets: Vec<Dataset>,
    #[serde(rename = "layer")]
    pub layers: Vec<Layer>,
    /// The tables alone; `all_screens` has the wall's too.
    #[serde(rename = "screen")]
    pub screens: Vec<Screen>,
    #[serde(rename = "window")]
    pub windows: Vec<Window>,
    pub wall: Option<Wall>,
    pub viewer: Viewer,
    #[serde(rename = "bookmark")]
    pub bookmarks: Vec<Bookmark>,
    #[serde(rename = "tour")]
    pub tours: Vec<Tour>,
    #[serde(rename = "camera")]
    pub cameras: Vec<Camera>,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            version: VERSION,
            server: Server::default(),
            cluster: None,
            cache: Cache::default(),
            watch: Watch::default(),
            settings: SceneSettings::default(),
            light: Light::default(),
            threshold: Threshold::default(),
            render: Render::default(),
            budget: Budget::default(),
            memory: Memory::default(),
            legend: Legend::default(),
            swipe: Swipe::default(),
            datasets: Vec::new(),
            layers: Vec::new(),
            screens: Vec::new(),
            windows: Vec::new(),
            wall: None,
            viewer: Viewer::default(),
            bookmarks: Vec::new(),
            tours: Vec::new(),
            cameras: Vec::new(),
        }
    }
}

impl Scene {
    /// Ends a swipe whose layer has gone, and a legend whose screen has.
    pub fn drop_dangling_references(&mut self) {
        let gone = |name: &Option<String>| {
            name.as_ref().is_some_and(|name| !self.layers.iter().any(|layer| layer.name == *name))
        };
        if gone(&self.swipe.left) || gone(&self.swipe.right) {
            (self.swipe.left, self.swipe.right) = (None, None);
        }
        let screens = self.all_screens();
        self.legend.screen.take_if(|name| !screens.iter().any(|screen| screen.name == *name));
    }

    /// The cameras that screens follow or tables describe, each once.
    pub fn camera_names(&self) -> Vec<String> {
        let followed = self.all_screens().into_iter().map(|screen| screen.camera);
        followed.chain(self.cameras.iter().map(|camera| camera.name.clone())).fold(Vec::new(), |mut names, name| {
            names.extend((!names.contains(&name)).then_some(name));
            names
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Server {
    /// `unix:PATH` or `HOST:PORT`.
    pub listen: Option<String>,
    /// A file with the token that every client must give.
    pub token_file: Option<String>,
    /// A file with a second token, whose holders can only look.
    pub read_token_file: Option<String>,
    /// PEM files.
    pub tls_cert: Option<String>,
    pub tls_key: Option<String>,
    /// Lets other machines connect without TLS, so that anyone on the way can read the token.
    pub insecure_no_tls: bool,
    /// The folders whose files a client on TCP may name.
    pub data_roots: Files,
    /// `HOST:PORT`, at which Prometheus finds `/metrics`.
    pub metrics: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Cache {
    pub dir: Option<String>,
    pub max_size: Bytes,
}

impl Default for Cache {
    fn default() -> Self {
        Self { dir: None, max_size: Bytes(50 << 30) }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Watch {
    /// Seconds between looks at the files. Without it the system's events are used.
    pub poll: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Space")]
pub struct SceneSettings {
    pub world: WorldKind,
    pub exaggeration: f64,
    pub haze: f64,
}

impl Default for SceneSettings {
    fn default() -> Self {
        Self { world: WorldKind::Auto, exaggeration: 1.0, haze: 1.0 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Light {
    pub shading: Shading,
    pub azimuth: f64,
    pub elevation: f64,
    /// Places the sun, in place of the two angles.
    pub time: Option<Time>,
    pub shadows: bool,
}

impl Default for Light {
    fn default() -> Self {
        Self { shading: Shading::Hillshade, azimuth: 285.0, elevation: 40.0, time: None, shadows: false }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Threshold {
    pub geometry: f64,
    pub texture: f64,
}

impl Default for Threshold {
    fn default() -> Self {
        Self { geometry: 1.0, texture: 1.0 }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Legend {
    /// Where the legend and the credits show. Without it they show nowhere.
    pub screen: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Swipe {
    /// The layer that shows only left of the line.
    pub left: Option<String>,
    pub right: Option<String>,
    /// A share of the picture's width.
    pub position: f64,
}

impl Default for Swipe {
    fn default() -> Self {
        Self { left: None, right: None, position: 0.5 }
    }
}

/// A change of pose: what it leaves out stays as it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {
    pub name: String,
    pub position: Option<[f64; 3]>,
    pub look_at: Option<[f64; 3]>,
    pub heading: Option<f64>,
    pub pitch: Option<f64>,
    pub roll: Option<f64>,
    pub fov: Option<f64>,
}

impl Default for Camera {
    fn default() -> Self {
        Self { name: "main".into(), position: None, look_at: None, heading: None, pitch: None, roll: None, fov: None }
    }
}
