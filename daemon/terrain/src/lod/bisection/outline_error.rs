//! The errors of triangles that lie only partly on ground.
//!
//! All of such a triangle is drawn, so ground never shrinks, and its error is how far it can be from the ground under
//! it. Errors on the outline count twice, which leaves room for a boundary skirt of half the tolerance.

use serde::{Deserialize, Serialize};

use crate::camera::view::Magnification;
use crate::tile::{HeightTree, widen_range};

/// A horizontal step spans up to this many times the pixels of a vertical one, in a view of the usual width. The
/// outline's errors are stored for that, and `error_stretch` makes up for wider views.
const HORIZONTAL_STRETCH: f64 = 1.35;

/// The content flag of a region that has some ground.
pub const GROUND: u8 = 1;
/// The content flag of a region that has a void.
pub const VOID: u8 = 2;
/// The content flag of a region that reaches beyond the raster.
pub const OFF_RASTER: u8 = 4;

/// Returns whether a region with those flags has ground and also something else.
pub fn is_mixed(content: u8) -> bool {
    content & GROUND != 0 && content != GROUND
}

/// A cell of an error grid, or a few together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// A union of `GROUND`, `VOID` and `OFF_RASTER`.
    pub content: u8,
    /// The lowest and the highest height of the region's ground.
    pub range_m: [f32; 2],
}

impl Region {
    /// Returns a region with an empty range of heights.
    pub const fn new(content: u8) -> Self {
        Self { content, range_m: [f32::INFINITY, f32::NEG_INFINITY] }
    }

    pub fn union(self, other: Self) -> Self {
        let range_m = [self.range_m[0].min(other.range_m[0]), self.range_m[1].max(other.range_m[1])];
        Self { content: self.content | other.content, range_m }
    }

    /// Widens the range so that it holds some heights, and `margin_m` beyond them.
    pub fn with_heights(self, heights_m: impl IntoIterator<Item = f32>, margin_m: f32) -> Self {
        Self { range_m: widen_range(self.range_m, heights_m, margin_m), ..self }
    }
}

/// Returns the error of a triangle with those corners over two or four cells, each `spacing_m` wide, that together are
/// mixed.
pub fn outline_error_m(cells: &[Region], corners_m: impl IntoIterator<Item = f32>, spacing_m: f32) -> f32 {
    let region = cells.iter().copied().fold(Region::new(0), Region::union).with_heights(corners_m, 0.0);
    let rise_m = region.range_m[1] - region.range_m[0];
    let is_square = cells.len() == 4;
    // This is the square of the farthest that a point can be from ground, in cells.
    let distance_squared = if region.content & VOID == 0 {
        0.0 // Corners beyond the raster move to its edge.
    } else if cells.iter().any(|cell| cell.content == GROUND) {
        if is_square { 2.0 } else { 1.0 }
    } else if is_square {
        8.0
    } else {
        5.0
    };
    let horizontal_squared = distance_squared * (spacing_m * HORIZONTAL_STRETCH as f32).powi(2);
    // The result is the least tolerance that takes in the foot of a skirt half as deep.
    (rise_m + (4.0 * rise_m * rise_m + 3.0 * horizontal_squared).sqrt()) / 1.5
}

/// Returns how many times more pixels a stored error spans than a length that is perpendicular to the view axis. Where
/// a dataset has voids, its errors are partly horizontal.
pub fn error_stretch(tree: &HeightTree, magnification: Magnification, exaggeration: f64) -> f64 {
    let Magnification { perpendicular, vertical, any_direction } = magnification;
    if tree.root().is_some_and(|root| root.has_voids) {
        vertical.max(any_direction / HORIZONTAL_STRETCH) / perpendicular * exaggeration.max(1.0)
    } else {
        vertical / perpendicular * exaggeration
    }
}
