//! The `[wall]` table, and the grid of screens that it stands for.

use glam::{DVec2, DVec3, UVec2};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::screen::{Corners, Screen};
use crate::values::gpu_choice::GpuChoice;
use crate::values::keywords::Stereo;

const DEFAULT_PANEL_WIDTH_M: f64 = 1.2;

/// The `[wall]` table makes a flat grid of screens, square to the viewer. They are named `r1c1` (top left), `r1c2`
/// and so on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Wall {
    /// The number of screens side by side.
    pub columns: u32,
    /// The number of screens above one another.
    pub rows: u32,
    /// The width and height of one screen, in pixels.
    pub size: [u32; 2],
    /// The width and height of one screen's picture, in metres. Without it, a picture is 1.2 m wide, with square pixels.
    pub panel: Option<[f64; 2]>,
    /// The horizontal and vertical gaps between two pictures, in metres.
    pub bezel: [f64; 2],
    /// The distance from the viewer to the wall's centre, in metres.
    pub distance: f64,
    /// The name of the camera that the screens follow.
    pub camera: String,
    /// The pixels that neighbouring projectors share, horizontally and vertically. Give it in place of `bezel`.
    pub overlap: [u32; 2],
    /// The projectors' gamma, for blending.
    pub gamma: f64,
    /// The projectors' black, as a share of their white.
    pub black_level: f64,
    /// How the pictures of both eyes are packed into each screen.
    pub stereo: Stereo,
    /// Whether the pictures of the two eyes change places.
    pub swap_eyes: bool,
    /// The monitors that the screens fill, in reading order. Without any, the screens are borderless windows side by
    /// side.
    pub monitors: Vec<String>,
    /// The cluster nodes that draw the screens: one for each column, or one for each screen in reading order.
    pub nodes: Vec<String>,
    /// The GPUs that draw the screens: one for each column, or one for each screen in reading order.
    pub gpus: Vec<GpuChoice>,
    /// The name of a window that all the screens of a node share. Give it in place of `monitors`.
    pub window: Option<String>,
}

impl Default for Wall {
    fn default() -> Self {
        let screen = Screen::default();
        Self {
            columns: 1,
            rows: 1,
            size: [1920, 1080],
            panel: None,
            bezel: [0.0; 2],
            distance: 2.5,
            camera: screen.camera,
            overlap: [0; 2],
            gamma: screen.gamma,
            black_level: screen.black_level,
            stereo: screen.stereo,
            swap_eyes: screen.swap_eyes,
            monitors: Vec::new(),
            nodes: Vec::new(),
            gpus: Vec::new(),
            window: None,
        }
    }
}

impl Wall {
    /// Returns the screens in reading order, for a viewer at `viewer` in the room.
    pub(super) fn screens(&self, viewer: DVec3) -> Vec<Screen> {
        (0..self.rows * self.columns).map(|index| self.screen(index, viewer)).collect()
    }

    fn screen(&self, index: u32, viewer: DVec3) -> Screen {
        let cell = self.cell(index);
        let monitor = self.monitors.get(index as usize).cloned();
        Screen {
            name: format!("r{}c{}", cell.y + 1, cell.x + 1),
            size: self.size,
            camera: self.camera.clone(),
            window: self.window.clone(),
            position: if monitor.is_some() { None } else { Some(self.position_px(index)) },
            node: entry_for_screen(&self.nodes, index).cloned(),
            gpu: entry_for_screen(&self.gpus, index).cloned(),
            fullscreen: monitor.is_some(),
            borderless: self.window.is_none(),
            monitor,
            corners: Some(self.corners(cell, viewer)),
            stereo: self.stereo,
            swap_eyes: self.swap_eyes,
            overlap: self.overlap_px(cell),
            gamma: self.gamma,
            black_level: self.black_level,
            ..Screen::default()
        }
    }

    /// Returns the column and the row of the screen with this index in reading order.
    fn cell(&self, index: u32) -> UVec2 {
        UVec2::new(index % self.columns, index / self.columns)
    }

    /// Returns a screen's position on the desktop of its node, whose screens start at the top left corner.
    fn position_px(&self, index: u32) -> [i32; 2] {
        let node = entry_for_screen(&self.nodes, index);
        let on_same_node = (0..self.rows * self.columns).filter(|&other| entry_for_screen(&self.nodes, other) == node);
        let cell = self.cell(index);
        let first_cell = on_same_node.map(|other| self.cell(other)).fold(cell, UVec2::min);
        ((cell - first_cell) * UVec2::from(self.size)).as_ivec2().into()
    }

    fn corners(&self, cell: UVec2, viewer: DVec3) -> Corners {
        let size_px = UVec2::from(self.size).as_dvec2();
        let overlap_px = UVec2::from(self.overlap).as_dvec2();
        let panel_m = self.panel.map_or(size_px / size_px.x * DEFAULT_PANEL_WIDTH_M, DVec2::from);
        let pitch_m = panel_m + DVec2::from(self.bezel) - panel_m * overlap_px / size_px;
        let wall_m = panel_m + pitch_m * (UVec2::new(self.columns, self.rows).as_dvec2() - 1.0);
        let from_centre_m = pitch_m * cell.as_dvec2() - wall_m / 2.0;
        let upper_left = viewer + DVec3::new(from_centre_m.x, -from_centre_m.y, -self.distance);
        let lower_left = upper_left - DVec3::Y * panel_m.y;
        Corners { lower_left, lower_right: lower_left + DVec3::X * panel_m.x, upper_left }
    }

    /// Returns a screen's overlap at the left, right, top and bottom. A side with no neighbour has none.
    fn overlap_px(&self, cell: UVec2) -> [f64; 4] {
        let [horizontal, vertical] = self.overlap.map(f64::from);
        [
            if cell.x > 0 { horizontal } else { 0.0 },
            if cell.x + 1 < self.columns { horizontal } else { 0.0 },
            if cell.y > 0 { vertical } else { 0.0 },
            if cell.y + 1 < self.rows { vertical } else { 0.0 },
        ]
    }
}

/// Returns a screen's entry in a list that is empty, has one for each column, or has one for each screen.
fn entry_for_screen<T>(list: &[T], index: u32) -> Option<&T> {
    list.get(index as usize % list.len().max(1))
}
