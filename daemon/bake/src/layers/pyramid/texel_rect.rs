//! The rectangle of a tile's texels that lie on the dataset, and the clamping that fills the rest from its edges.

use glam::{DVec2, USizeVec2};
use serde::Serialize;
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::tile::{RasterShape, TileKey};

/// A rectangle within a square of texels. It goes into tiles' digests.
#[derive(Clone, Copy, Serialize)]
pub struct TexelRect {
    pub start: USizeVec2,
    /// The first column and the first row beyond the rectangle.
    pub end: USizeVec2,
}

impl TexelRect {
    /// Returns the texels of a tile and its gutter that lie on the dataset.
    pub fn on_dataset(shape: RasterShape, key: TileKey) -> Self {
        let texel_at = |grid_position: DVec2| {
            let texel = (grid_position - key.origin()) / key.texel_cells() + GUTTER as f64;
            texel.clamp(DVec2::ZERO, DVec2::splat(TEXTURE_SIDE as f64))
        };
        Self {
            start: texel_at(DVec2::ZERO).as_usizevec2(),
            end: texel_at(shape.cells()).round().as_usizevec2().max(USizeVec2::splat(GUTTER + 1)),
        }
    }

    /// Repeats the texels on the rectangle's edges outward over a square of `SIDE` squared, so that filtering does not
    /// fade the dataset's edge.
    pub fn extend_edges<const SIDE: usize, T: Copy>(self, texels: &mut [T]) {
        if self.start == USizeVec2::ZERO && self.end == USizeVec2::splat(SIDE) {
            return;
        }
        for i in 0..SIDE * SIDE {
            let nearest = USizeVec2::new(i % SIDE, i / SIDE).clamp(self.start, self.end - 1);
            texels[i] = texels[nearest.y * SIDE + nearest.x];
        }
    }
}
