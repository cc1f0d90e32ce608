//! Screens, the windows that they are in, and the room that they stand in. docs/walls.md describes each key.
//!
//! Room coordinates are metres: x right, y up, and the viewer looks along -z.

use glam::{DVec2, DVec3};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::tables::scene::Scene;
use crate::values::gpu_choice::GpuChoice;
use crate::values::keywords::{Eye, Projection, RowOrder, Stereo};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Screen {
    pub name: String,
    pub size: [u32; 2],
    pub camera: String,
    /// In a cluster, the one that draws it.
    pub node: Option<String>,
    /// The GPU that draws it, on its own node. Without it, that of its window.
    pub gpu: Option<GpuChoice>,

    /// The window that it shares with others. Without one it has its own, which the next five keys describe.
    pub window: Option<String>,
    /// Pixels, from the top left corner of the shared window, the monitor or the desktop.
    pub position: Option<[i32; 2]>,
    pub monitor: Option<String>,
    pub fullscreen: bool,
    pub borderless: bool,
    pub cursor: Option<bool>,

    pub corners: Option<Corners>,
    pub projection: Projection,
    /// Of a fisheye.
    pub fov: Option<f64>,
    pub tilt: Option<f64>,
    /// The camera whose place and view are marked on it.
    pub marks: Option<String>,

    pub eye: Eye,
    pub stereo: Stereo,
    pub swap_eyes: bool,

    /// Pixels shared with the neighbours: left, right, top, bottom.
    pub overlap: [f64; 4],
    pub gamma: f64,
    pub black_level: f64,
    pub blend_mask: Option<String>,
    pub black_mask: Option<String>,
    pub mask_gamma: f64,
    pub warp: Option<String>,
    pub warp_rows: RowOrder,
}

impl Default for Screen {
    fn default() -> Self {
        Self {
            name: "main".into(),
            size: [1280, 720],
            camera: "main".into(),
            node: None,
            gpu: None,
            window: None,
            position: None,
            monitor: None,
            fullscreen: false,
            borderless: false,
            cursor: None,
            corners: None,
            projection: Projection::Perspective,
            fov: None,
            tilt: None,
            marks: None,
            eye: Eye::Centre,
            stereo: Stereo::Off,
            swap_eyes: false,
            overlap: [0.0; 4],
            gamma: 2.2,
            black_level: 0.0,
            blend_mask: None,
            black_mask: None,
            mask_gamma: 1.0,
            warp: None,
            warp_rows: RowOrder::TopDown,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Corners {
    #[schemars(with = "[f64; 3]")]
    pub lower_left: DVec3,
    #[schemars(with = "[f64; 3]")]
    pub lower_right: DVec3,
    #[schemars(with = "[f64; 3]")]
    pub upper_left: DVec3,
}

impl From<Corners> for [DVec3; 3] {
    fn from(corners: Corners) -> Self {
        [corners.lower_left, corners.lower_right, corners.upper_left]
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Window {
    pub name: String,
    /// Without it, just enough for its screens.
    pub size: Option<[u32; 2]>,
    pub position: Option<[i32; 2]>,
    pub monitor: Option<String>,
    pub fullscreen: bool,
    pub borderless: bool,
    /// Without it, the cursor shows only in an ordinary window.
    pub cursor: Option<bool>,
    /// The GPU that draws its screens. Without it, one that can present to it.
    pub gpu: Option<GpuChoice>,
}

/// A flat grid of screens, square to the viewer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Wall {
    pub columns: u32,
    pub rows: u32,
    pub size: [u32; 2],
    /// Without it a panel is 1.2 m wide, with square pixels.
    pub panel: Option<[f64; 2]>,
    pub bezel: [f64; 2],
    pub distance: f64,
    pub camera: String,
    /// Pixels that neighbouring projectors share.
    pub overlap: [u32; 2],
    pub gamma: f64,
    pub black_level: f64,
    pub stereo: Stereo,
    pub swap_eyes: bool,
    /// One for each screen, in reading order; each screen fills its own.
    pub monitors: Vec<String>,
    /// In a cluster: one for each column, or one for each screen in reading order.
    pub nodes: Vec<String>,
    /// One for each column, or one for each screen in reading order.
    pub gpus: Vec<GpuChoice>,
    /// All the screens of a node are in this one.
    pub window: Option<String>,
}

impl Default for Wall {
    fn default() -> Self {
        let Screen { camera, gamma, black_level, stereo, swap_eyes, .. } = Screen::default();
        let (bezel, overlap, monitors) = Default::default();
        Self {
            columns: 1,
            rows: 1,
            size: [1920, 1080],
            panel: None,
            bezel,
            distance: 2.5,
            camera,
            overlap,
            gamma,
            black_level,
            stereo,
            swap_eyes,
            monitors,
            nodes: Vec::new(),
            gpus: Vec::new(),
            window: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Viewer {
    /// The camera is here. A tracked head moves the eyes away from it.
    #[schemars(with = "[f64; 3]")]
    pub position: DVec3,
    pub eye_separation: f64,
    /// Metres of the world to one of the room.
    pub scale: f64,
    /// `HOST:PORT`, at which opentrack's packets are taken.
    pub opentrack: Option<String>,
    /// What its x, y, z and yaw are multiplied by.
    pub opentrack_signs: [f64; 4],
}

impl Default for Viewer {
    fn default() -> Self {
        Self { position: DVec3::ZERO, eye_separation: 0.064, scale: 1000.0, opentrack: None, opentrack_signs: [1.0; 4] }
    }
}

impl Wall {
    fn screens(&self, viewer: DVec3) -> impl Iterator<Item = Screen> {
        let [size, overlap] = [self.size, self.overlap].map(|pair| DVec2::from(pair.map(f64::from)));
        let panel = self.panel.map_or(size / size.x * 1.2, DVec2::from);
        let pitch = panel + DVec2::from(self.bezel) - panel * overlap / size;
        let whole = panel + pitch * (DVec2::new(self.columns.into(), self.rows.into()) - 1.0);
        (0..self.rows * self.columns).map(move |i| {
            let (column, row) = (i % self.columns, i / self.columns);
            let from_top_left = pitch * DVec2::new(column.into(), row.into()) - whole / 2.0;
            let upper_left = viewer + DVec3::new(from_top_left.x, -from_top_left.y, -self.distance);
            let lower_left = upper_left - DVec3::Y * panel.y;
            let has_neighbour = [column > 0, column + 1 < self.columns, row > 0, row + 1 < self.rows];
            let node = |i: u32| self.nodes.get(i as usize % self.nodes.len().max(1));
            let mates = (0..self.rows * self.columns).filter(|&other| node(other) == node(i));
            let first = mates.fold([column, row], |[x, y], i| [x.min(i % self.columns), y.min(i / self.columns)]);
            let position = [(column - first[0]) * self.size[0], (row - first[1]) * self.size[1]].map(|at| at as i32);
            let monitor = self.monitors.get(i as usize).cloned();
            Screen {
                name: format!("r{}c{}", row + 1, column + 1),
                size: self.size,
                camera: self.camera.clone(),
                window: self.window.clone(),
                position: monitor.is_none().then_some(position),
                node: node(i).cloned(),
                gpu: self.gpus.get(i as usize % self.gpus.len().max(1)).cloned(),
                fullscreen: monitor.is_some(),
                borderless: self.window.is_none(),
                monitor,
                corners: Some(Corners { lower_left, lower_right: lower_left + DVec3::X * panel.x, upper_left }),
                stereo: self.stereo,
                swap_eyes: self.swap_eyes,
                overlap: [0, 1, 2, 3].map(|side| if has_neighbour[side] { overlap[side / 2] } else { 0.0 }),
                gamma: self.gamma,
                black_level: self.black_level,
                ..Screen::default()
            }
        })
    }
}

impl Screen {
    /// A daemon that is no node draws all screens, and every node draws one that names none.
    pub fn is_on(&self, node: Option<&str>) -> bool {
        node.zip(self.node.as_deref()).is_none_or(|(node, own)| node == own)
    }

    /// The name of the window that it is in.
    pub fn window_name(&self) -> &str {
        self.window.as_ref().unwrap_or(&self.name)
    }
}

impl Scene {
    /// The wall's and then the tables'. A scene with neither has one plain screen.
    pub fn all_screens(&self) -> Vec<Screen> {
        let of_wall = self.wall.iter().flat_map(|wall| wall.screens(self.viewer.position));
        let screens: Vec<Screen> = of_wall.chain(self.screens.iter().cloned()).collect();
        if screens.is_empty() { vec![Screen::default()] } else { screens }
    }

    /// The windows that hold some screens, each with its size and with the GPU that it or its screens name.
    pub fn windows_of(&self, screens: &[Screen]) -> Vec<Window> {
        let mut windows: Vec<Window> = Vec::new();
        for screen in screens {
            let Screen { name, size, position, monitor, fullscreen, borderless, cursor, gpu, .. } = screen.clone();
            let Some(shared) = &screen.window else {
                let size = Some(size);
                windows.push(Window { name, size, position, monitor, fullscreen, borderless, cursor, gpu });
                continue;
            };
            if !windows.iter().any(|window| window.name == *shared) {
                let members = screens.iter().filter(|screen| screen.window.as_ref() == Some(shared));
                let end = |screen: &Screen, axis: usize| {
                    screen.size[axis].saturating_add_signed(screen.position.unwrap_or_default()[axis])
                };
                let enough = [0, 1].map(|axis| members.clone().map(|screen| end(screen, axis)).max().unwrap_or(1));
                let table = self.windows.iter().find(|window| window.name == *shared).cloned();
                let table = table.unwrap_or(Window { name: shared.clone(), borderless: true, ..Window::default() });
                let gpu = table.gpu.clone().or_else(|| members.clone().find_map(|screen| screen.gpu.clone()));
                windows.push(Window { size: table.size.or(Some(enough)), gpu, ..table });
            }
        }
        windows
    }
}
