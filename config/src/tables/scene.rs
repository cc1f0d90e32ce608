//! The whole scene file, and the lists of screens, windows, cameras and nodes that follow from its tables.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::appearance::{Legend, Light, SceneSettings, Swipe};
use super::bookmark::Bookmark;
use super::cache::{Cache, Watch};
use super::camera::Camera;
use super::cluster::Cluster;
use super::dataset::Dataset;
use super::decoration::{Decoration, deserialize_named};
use super::layer::Layer;
use super::marker::Marker;
use super::render::{Budget, Memory, Render, Threshold};
use super::screen::Screen;
use super::server::Server;
use super::tour::Tour;
use super::version::VERSION;
use super::viewer::Viewer;
use super::wall::Wall;
use super::window::Window;

/// A scene file says what terraind shows, and on which screens. Paths in it are relative to the file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Scene {
    /// The version of the file's format. A file of a later version is refused.
    pub version: u32,
    /// The daemon's address, and who may use it.
    pub server: Server,
    /// The NATS server through which several machines draw one wall. Without it, one machine draws all screens.
    pub cluster: Option<Cluster>,
    /// The tile cache.
    pub cache: Cache,
    /// How changes of files are noticed.
    pub watch: Watch,
    /// The shape of the world, the exaggeration and the haze.
    #[serde(rename = "scene")]
    pub settings: SceneSettings,
    /// The sun and the shading.
    pub light: Light,
    /// The screen-space errors that are allowed.
    pub threshold: Threshold,
    /// How frames are drawn.
    pub render: Render,
    /// Limits on the number of triangles and on the frame rate.
    pub budget: Budget,
    /// Limits on memory.
    pub memory: Memory,
    /// The legend and the credits.
    pub legend: Legend,
    /// The line that compares two layers.
    pub swipe: Swipe,
    /// The sources of heights. Where two overlap, the later one shows.
    #[serde(rename = "dataset")]
    pub datasets: Vec<Dataset>,
    /// The layers that lie on the terrain, from the lowest up.
    #[serde(rename = "layer")]
    pub layers: Vec<Layer>,
    /// Symbols with text at single points.
    #[serde(rename = "marker")]
    pub markers: Vec<Marker>,
    /// The live scene keeps its markers apart from its tables, and lists here only the icon files that they name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(skip)]
    pub marker_icons: Vec<String>,
    /// The scale bars, north arrows, texts and images that lie over the screens.
    #[serde(rename = "decoration", deserialize_with = "deserialize_named")]
    pub decorations: Vec<Decoration>,
    /// The screens besides those of the wall. A scene with neither has one default screen.
    #[serde(rename = "screen")]
    pub screens: Vec<Screen>,
    /// The windows that several screens share.
    #[serde(rename = "window")]
    pub windows: Vec<Window>,
    /// A flat grid of screens.
    pub wall: Option<Wall>,
    /// The person who looks at the screens.
    pub viewer: Viewer,
    /// Named views that a camera can fly to.
    #[serde(rename = "bookmark")]
    pub bookmarks: Vec<Bookmark>,
    /// The tours that can be played.
    #[serde(rename = "tour")]
    pub tours: Vec<Tour>,
    /// The first views of the cameras.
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
            markers: Vec::new(),
            marker_icons: Vec::new(),
            decorations: Vec::new(),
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
    /// Returns the wall's screens, and then those of the `[[screen]]` tables. A scene with neither has one default screen.
    pub fn all_screens(&self) -> Vec<Screen> {
        let mut screens = self.wall.as_ref().map(|wall| wall.screens(self.viewer.position)).unwrap_or_default();
        screens.extend_from_slice(&self.screens);
        if screens.is_empty() {
            screens.push(Screen::default());
        }
        screens
    }

    /// Returns the windows that hold `screens`, each with its size and with the GPU that it or its screens name.
    pub fn windows_of(&self, screens: &[Screen]) -> Vec<Window> {
        let mut windows: Vec<Window> = Vec::new();
        for screen in screens {
            match &screen.window {
                None => windows.push(Window::for_screen(screen)),
                Some(name) if windows.iter().any(|window| window.name == *name) => {}
                Some(name) => windows.push(self.shared_window(name, screens)),
            }
        }
        windows
    }

    /// Returns the `[[window]]` table called `name`, completed from those of `screens` that are in it.
    fn shared_window(&self, name: &str, screens: &[Screen]) -> Window {
        let mut window = match self.windows.iter().find(|window| window.name == name) {
            Some(table) => table.clone(),
            None => Window { name: name.into(), borderless: true, ..Window::default() },
        };
        let members = screens.iter().filter(|screen| screen.window.as_deref() == Some(name));
        if window.size.is_none() {
            let extent_px = |axis| members.clone().map(|screen| screen.far_edge_px(axis)).max().unwrap_or(1);
            window.size = Some([extent_px(0), extent_px(1)]);
        }
        if window.gpu.is_none() {
            window.gpu = members.clone().find_map(|screen| screen.gpu.clone());
        }
        window
    }

    /// Returns the names of the cameras that screens follow or tables describe, each once.
    pub fn camera_names(&self) -> Vec<String> {
        let followed = self.all_screens().into_iter().map(|screen| screen.camera);
        let described = self.cameras.iter().map(|camera| camera.name.clone());
        let mut names = Vec::new();
        for name in followed.chain(described) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// Returns the names of the cluster nodes that draw screens, sorted and each once.
    pub fn node_names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.all_screens().into_iter().filter_map(|screen| screen.node).collect();
        names.sort();
        names.dedup();
        names
    }

    /// Ends the swipe if one of its layers has been removed, and drops the legend and the decorations of a screen
    /// that has.
    pub fn drop_dangling_references(&mut self) {
        let has_layer = |name: &String| self.layers.iter().any(|layer| layer.name == *name);
        if !self.swipe.left.iter().chain(&self.swipe.right).all(has_layer) {
            self.swipe.left = None;
            self.swipe.right = None;
        }
        let screens = self.all_screens();
        let has_screen = |name: &String| screens.iter().any(|screen| screen.name == *name);
        self.legend.screen.take_if(|name| !has_screen(name));
        self.decorations.retain(|decoration| decoration.screen.iter().all(has_screen));
    }

    /// Returns this scene with the keys that may differ from machine to machine taken from `local`.
    pub fn with_local_settings_of(mut self, local: &Self) -> Self {
        self.server = local.server.clone();
        self.cache = local.cache.clone();
        self.cluster = local.cluster.clone();
        self.render.gpu = local.render.gpu.clone();
        self
    }
}
