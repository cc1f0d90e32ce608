//! Finds what a pixel of a screen shows, by undoing the screen's stereo packing and its warp.

use glam::{DVec2, Mat2, UVec2, Vec2};
use serde::{Deserialize, Serialize};
use terrain_config::Stereo;
use terrain_config::warp::Warp;

use super::render_resolution::{ScreenSampling, eye_size, warp_nodes};
use crate::state::scene_state::SceneState;

/// A point on the edge between two of a warp's triangles is in both, in spite of rounding.
const EDGE_TOLERANCE: f32 = 1e-4;

/// One pixel of a screen.
#[derive(Clone, Serialize, Deserialize)]
pub struct ScreenPixel {
    /// The screen's name.
    pub screen: String,
    /// The size at which the screen is drawn, which a window's user may have changed.
    pub size: UVec2,
    /// The column and the row, from the top left corner.
    pub pixel: UVec2,
}

/// A point of one eye's picture, before that is packed and warped.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PicturePoint {
    pub sampling: ScreenSampling,
    /// The index of the eye, in the order of the screen's packing.
    pub eye: usize,
    /// The position from 0 to 1, from the top left corner.
    pub position: DVec2,
}

impl ScreenPixel {
    /// Returns what the pixel's centre shows, or `None` if it stays black. Only the screen's own node has its warp. A
    /// pixel of an anaglyph shows both eyes, and the first is taken.
    pub fn picture_point(&self, scene: &SceneState) -> Option<PicturePoint> {
        let Self { size, pixel, .. } = *self;
        let table = scene.find_screen(&self.screen).ok()?;
        let warp = scene.aux_files().corrections(table).warp;
        let eye_size = eye_size(table, size);
        let second_origin = size.saturating_sub(eye_size);
        let is_second = match table.stereo {
            Stereo::SideBySide | Stereo::TopBottom => pixel.cmpge(second_origin).all(),
            Stereo::Interlaced => pixel.y % 2 == 1,
            Stereo::Off | Stereo::Anaglyph => false,
        };
        let origin = if is_second { second_origin } else { UVec2::ZERO };
        let on_screen = ((pixel - origin).as_dvec2() + 0.5) / eye_size.as_dvec2();
        let position = match &warp {
            Some(warp) => unwarped(warp, size, on_screen.as_vec2())?.as_dvec2(),
            None => on_screen,
        };
        let is_in_picture = position.min_element() >= 0.0 && position.max_element() < 1.0;
        let sampling = ScreenSampling::new(table, size, warp.as_deref());
        is_in_picture.then_some(PicturePoint { sampling, eye: is_second.into(), position })
    }
}

/// Returns the position in the picture that a warp draws at a position on the screen.
fn unwarped(warp: &Warp, screen_size: UVec2, on_screen: Vec2) -> Option<Vec2> {
    let nodes: Vec<_> = warp_nodes(warp, screen_size).collect();
    warp.triangles.iter().find_map(|triangle| {
        let [a, b, c] = triangle.map(|index| nodes[index as usize]);
        let weights = Mat2::from_cols(b.to - a.to, c.to - a.to).inverse() * (on_screen - a.to);
        let is_inside = weights.min_element() >= -EDGE_TOLERANCE && weights.element_sum() <= 1.0 + EDGE_TOLERANCE;
        is_inside.then(|| a.from + Mat2::from_cols(b.from - a.from, c.from - a.from) * weights)
    })
}
