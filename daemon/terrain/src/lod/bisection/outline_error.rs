//! Triangles that lie only partly on ground.
//!
//! Such a triangle is drawn whole, so ground never shrinks, and its error is how far it can be from the ground under
//! it. Errors on the outline count twice, which leaves room for a hem of half the tolerance.

use serde::{Deserialize, Serialize};

/// A level step spans up to this many times the pixels of a vertical one, in a view of the usual width. Outlines are
/// graded for that, and wider views make up for the rest.
pub const HORIZONTAL_STRETCH: f64 = 1.35;

pub const GROUND: u8 = 1;
pub const VOID: u8 = 2;
pub const BEYOND: u8 = 4;

/// A cell of a lattice, or a few together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Area {
    /// What it has of `GROUND`, `VOID` and `BEYOND`.
    pub kinds: u8,
    /// Of its ground.
    pub range_m: [f32; 2],
}

impl Area {
    pub const fn bare(kinds: u8) -> Self {
        Self { kinds, range_m: [f32::INFINITY, f32::NEG_INFINITY] }
    }

    pub fn with(self, other: Self) -> Self {
        let range_m = [self.range_m[0].min(other.range_m[0]), self.range_m[1].max(other.range_m[1])];
        Self { kinds: self.kinds | other.kinds, range_m }
    }

    /// Widens its range to some heights, and `margin_m` beyond them.
    pub fn reaching(self, heights_m: impl IntoIterator<Item = f32>, margin_m: f32) -> Self {
        let around = |height_m: f32| Self { kinds: 0, range_m: [height_m - margin_m, height_m + margin_m] };
        heights_m.into_iter().map(around).fold(self, Self::with)
    }
}

pub fn is_mixed(kinds: u8) -> bool {
    kinds & GROUND != 0 && kinds != GROUND
}

/// Of a triangle with those corners over two or four cells, each `pitch_m` wide, that are mixed together.
pub fn error_m(cells: &[Area], corners_m: impl IntoIterator<Item = f32>, pitch_m: f32) -> f32 {
    let all = cells.iter().copied().fold(Area::bare(0), Area::with).reaching(corners_m, 0.0);
    let (rise, is_square) = (all.range_m[1] - all.range_m[0], cells.len() == 4);
    // The square of the farthest that a point can be from ground, in cells. Corners beyond the raster move to its edge.
    let farthest = match (all.kinds & VOID != 0, cells.iter().any(|cell| cell.kinds == GROUND)) {
        (false, _) => 0.0,
        (true, true) => [1.0, 2.0][usize::from(is_square)],
        (true, false) => [5.0, 8.0][usize::from(is_square)],
    };
    // The least tolerance that takes in the foot of a hem half as deep.
    let away = farthest * (pitch_m * HORIZONTAL_STRETCH as f32).powi(2);
    (rise + (4.0 * rise * rise + 3.0 * away).sqrt()) / 1.5
}
