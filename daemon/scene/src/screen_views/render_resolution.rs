//! How finely a screen's picture must be drawn, given its size, its stereo packing and its warp.

use std::collections::BTreeMap;

use glam::{Mat2, UVec2, Vec2};
use serde::{Deserialize, Serialize};
use terrain_config::warp::{Node, Warp};
use terrain_config::{Projection, Screen, Stereo};

use super::shown_region::{self, MIN_INTENSITY};

/// For a warp that magnifies, the picture is drawn up to so many times as large as the screen.
const MAX_ENLARGEMENT: f32 = 2.0;
/// For the warp's worst place, tiles are chosen up to so many times as fine as that picture needs.
const MAX_DETAIL_FACTOR: f32 = 3.0;
/// No picture is enlarged beyond this side in pixels.
const MAX_ENLARGED_SIDE: f32 = 8192.0;

/// All that a screen's window and warp mean to the choice of tiles. The other nodes of a wall know only this of them.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ScreenSampling {
    /// The screen's size in pixels.
    pub size: UVec2,
    /// The size in pixels of one eye's picture, before it is packed and warped.
    pub picture: UVec2,
    /// Tiles are chosen for a picture that is so many times as large.
    pub(crate) detail_factor: f64,
    /// The proportions of a fisheye's picture.
    pub(crate) fisheye_aspect: UVec2,
    /// A rectangle of the picture that reaches the screen whole, as fractions from its top left corner.
    pub shown_region: [Vec2; 2],
}

/// Samplings by screen. Those that follow from their tables alone are left out.
pub type ScreenSamplings = BTreeMap<String, ScreenSampling>;

impl ScreenSampling {
    /// Returns the sampling of a screen that has its table's size and no warp.
    pub fn of_table(table: &Screen) -> Self {
        Self::new(table, table.size.into(), None)
    }

    pub(crate) fn new(table: &Screen, size: UVec2, warp: Option<&Warp>) -> Self {
        let eye_size = eye_size(table, size);
        let shown_region = shown_region::outside_overlaps(table);
        let mut sampling = Self { size, picture: eye_size, detail_factor: 1.0, fisheye_aspect: size, shown_region };
        let Some(warp) = warp else { return sampling };
        let nodes: Vec<Node> = warp_nodes(warp, size).collect();
        sampling.shown_region = shown_region::through_warp(&nodes, &warp.triangles, shown_region);
        if table.projection == Projection::Fisheye {
            // A fisheye's warp is of a square picture.
            sampling.picture = UVec2::splat(eye_size.max_element());
            sampling.fisheye_aspect = UVec2::ONE;
        }
        // The picture is enlarged for nine tenths of the warp, and finer tiles serve the rest.
        let magnifications = sorted_magnifications(&nodes, &warp.triangles, eye_size, sampling.picture);
        let max_enlargement = MAX_ENLARGEMENT.min(MAX_ENLARGED_SIDE / sampling.picture.max_element() as f32).max(1.0);
        let enlargement = magnifications[magnifications.len() * 9 / 10].clamp(1.0, max_enlargement);
        let worst = magnifications[magnifications.len() - 1];
        sampling.picture = (sampling.picture.as_vec2() * enlargement).round().as_uvec2();
        sampling.detail_factor = (worst / enlargement).clamp(1.0, MAX_DETAIL_FACTOR).into();
        sampling
    }

    /// Returns the size in the screen's pixels that one eye's picture stands for, once the display has stretched a
    /// packed one. The square picture of a warped fisheye spans the screen's longer side.
    pub fn unpacked_size(&self) -> UVec2 {
        if self.fisheye_aspect == UVec2::ONE { UVec2::splat(self.size.max_element()) } else { self.size }
    }

    /// Returns the pixels of one eye's picture, across and down, to one of the screen's.
    pub fn picture_px_per_screen_px(&self) -> Vec2 {
        self.picture.as_vec2() / self.unpacked_size().as_vec2()
    }
}

/// Returns the size of the part of a screen that one eye's picture is packed into.
pub fn eye_size(table: &Screen, screen_size: UVec2) -> UVec2 {
    let eyes = match table.stereo {
        Stereo::SideBySide => UVec2::new(2, 1),
        Stereo::TopBottom => UVec2::new(1, 2),
        _ => UVec2::ONE,
    };
    (screen_size / eyes).max(UVec2::ONE)
}

/// Returns a warp's nodes on a screen of this size. A warp that was made for another aspect keeps its proportions.
pub fn warp_nodes(warp: &Warp, screen_size: UVec2) -> impl Iterator<Item = Node> {
    let x_scale = warp.aspect.map_or(1.0, |aspect| aspect * screen_size.y as f32 / screen_size.x as f32);
    warp.nodes.iter().map(move |node| Node { to: (node.to - 0.5) * Vec2::new(x_scale, 1.0) + 0.5, ..*node })
}

/// Returns how many of the screen's pixels one of the picture's covers, in each lit triangle of a warp. It includes 1.
fn sorted_magnifications(nodes: &[Node], triangles: &[[u32; 3]], eye_size: UVec2, picture_size: UVec2) -> Vec<f32> {
    let edges_px =
        |[a, b, c]: [Vec2; 3], size: UVec2| Mat2::from_cols((b - a) * size.as_vec2(), (c - a) * size.as_vec2());
    let mut magnifications = vec![1.0];
    for triangle in triangles {
        let corners = triangle.map(|index| nodes[index as usize]);
        let on_screen = edges_px(corners.map(|node| node.to), eye_size);
        let in_picture = edges_px(corners.map(|node| node.from), picture_size);
        let screen_from_picture = on_screen * in_picture.inverse();
        let magnification = screen_from_picture.x_axis.length().max(screen_from_picture.y_axis.length());
        if magnification.is_finite() && corners[0].intensity > MIN_INTENSITY {
            magnifications.push(magnification);
        }
    }
    magnifications.sort_by(f32::total_cmp);
    magnifications
}
