//! A set of a raster's four edges. It tells whether a tile lies at an edge that faces an eye.

use glam::{BVec2, DVec2};

use crate::geometry::rect::Rect;
use crate::tile::{RasterShape, TileKey};

/// Some of a raster's edges. In each vector, x stands for a column and y for a row.
#[derive(Clone, Copy)]
pub(crate) struct RasterEdges {
    /// The first column and the first row.
    pub first: BVec2,
    /// The last column and the last row.
    pub last: BVec2,
}

impl RasterEdges {
    pub const NONE: Self = Self { first: BVec2::FALSE, last: BVec2::FALSE };
    pub const ALL: Self = Self { first: BVec2::TRUE, last: BVec2::TRUE };

    /// Returns the edges that a tile touches.
    pub fn of_tile(shape: RasterShape, key: TileKey) -> Self {
        let [first, last] = shape.tile_extent(key);
        Self { first: first.cmpeq(DVec2::ZERO), last: last.cmpeq(shape.cells()) }
    }

    /// Returns the edges of a rectangle of the grid that a position lies outside of.
    pub fn facing(position: DVec2, [low, high]: Rect) -> Self {
        Self { first: position.cmplt(low), last: position.cmpgt(high) }
    }

    #[inline]
    pub fn intersection(self, other: Self) -> Self {
        Self { first: self.first & other.first, last: self.last & other.last }
    }

    pub fn union(self, other: Self) -> Self {
        Self { first: self.first | other.first, last: self.last | other.last }
    }

    #[inline]
    pub fn any(self) -> bool {
        (self.first | self.last).any()
    }
}
