//! Addresses in a dataset's quadtree. Grid coordinates count cells from the centre of the first sample.

use std::fmt;

use glam::{DVec2, Vec2};
use serde::{Deserialize, Serialize};

/// Cells along the side of a level-0 tile, and texels along the side of any tile's texture.
pub const TILE_CELLS: u32 = 256;
/// The deepest level: 1,024 tiles along a cell, which keeps tile numbers within 32 bits.
pub const DEEPEST_LEVEL: i8 = -18;
/// The most samples along one side of a raster.
pub const MAX_RASTER_SIDE: u32 = 1 << 20;

/// A square of `256 * 2^level` cells. Levels from 0 up are stored; lower ones are cut from level 0 on loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TileKey {
    pub level: i8,
    pub x: u32,
    pub y: u32,
}

impl TileKey {
    /// Cells along one side.
    pub fn side_cells(self) -> f64 {
        f64::from(TILE_CELLS) * self.texel_cells()
    }

    /// Cells along one texel of this tile's texture.
    pub fn texel_cells(self) -> f64 {
        // This is two to the power of the level, without the loop of `powi`.
        f64::from_bits(((1023 + i64::from(self.level)) as u64) << 52)
    }

    pub fn origin(self) -> DVec2 {
        DVec2::new(self.x.into(), self.y.into()) * self.side_cells()
    }

    /// In reading order.
    pub fn children(self) -> [Self; 4] {
        [0, 1, 2, 3].map(|i| Self { level: self.level - 1, x: self.x * 2 + i % 2, y: self.y * 2 + i / 2 })
    }

    /// The tile at `level` that holds this one; itself if it is at least that coarse.
    pub fn ancestor(self, level: i8) -> Self {
        let up = (level - self.level).max(0);
        Self { level: self.level + up, x: self.x.unbounded_shr(up as u32), y: self.y.unbounded_shr(up as u32) }
    }

    pub fn neighbour(self, dx: i32, dy: i32) -> Option<Self> {
        Some(Self { x: self.x.checked_add_signed(dx)?, y: self.y.checked_add_signed(dy)?, ..self })
    }

    /// The corner and side of this tile within `ancestor`, as fractions of its side.
    pub fn region_in(self, ancestor: Self) -> (DVec2, f64) {
        ((self.origin() - ancestor.origin()) / ancestor.side_cells(), self.side_cells() / ancestor.side_cells())
    }
}

/// The size of a raster in samples, at least 2 x 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RasterShape {
    pub columns: u32,
    pub rows: u32,
}

impl RasterShape {
    pub fn sample_count(self) -> u64 {
        u64::from(self.columns) * u64::from(self.rows)
    }

    pub fn cells(self) -> DVec2 {
        DVec2::new(self.columns.into(), self.rows.into()) - 1.0
    }

    pub fn root(self) -> TileKey {
        let blocks = (self.columns.max(self.rows) - 1).div_ceil(TILE_CELLS);
        TileKey { level: blocks.next_power_of_two().ilog2() as i8, x: 0, y: 0 }
    }

    pub fn has_tile(self, key: TileKey) -> bool {
        key.origin().cmplt(self.cells()).all()
    }

    pub fn contains(self, at: DVec2) -> bool {
        at.cmpge(DVec2::ZERO).all() && at.cmple(self.cells()).all()
    }

    /// The first and last corner of the part of a tile that lies on the raster.
    pub fn tile_extent(self, key: TileKey) -> (DVec2, DVec2) {
        (key.origin(), (key.origin() + key.side_cells()).min(self.cells()))
    }

    /// The share of a tile's sides that lies on the raster.
    pub fn covered_fraction(self, key: TileKey) -> Vec2 {
        ((self.tile_extent(key).1 - key.origin()) / key.side_cells()).as_vec2()
    }

    pub fn is_at_edge(self, key: TileKey) -> bool {
        key.x == 0 || key.y == 0 || self.tile_extent(key).1.cmpeq(self.cells()).any()
    }

    /// Cells of a tile on the raster, counted at the resolution of `level`. A part cell counts whole.
    pub fn tile_cell_counts(self, key: TileKey, level: i8) -> [usize; 2] {
        let (first, last) = self.tile_extent(key);
        ((last - first) / 2f64.powi(level.into())).ceil().to_array().map(|cells| cells as usize)
    }

    /// Tiles across and down at a level.
    pub fn tile_counts(self, level: i8) -> [u32; 2] {
        (self.cells() / TileKey { level, x: 0, y: 0 }.side_cells()).ceil().to_array().map(|tiles| tiles as u32)
    }

    /// Every tile of a level, in reading order.
    pub fn tiles(self, level: i8) -> impl Iterator<Item = TileKey> {
        let [across, down] = self.tile_counts(level);
        (0..down).flat_map(move |y| (0..across).map(move |x| TileKey { level, x, y }))
    }

    /// The tile of a level that holds a point of the raster.
    pub fn tile_at(self, at: DVec2, level: i8) -> TileKey {
        let [across, down] = self.tile_counts(level);
        let index = at / TileKey { level, x: 0, y: 0 }.side_cells();
        TileKey { level, x: (index.x as u32).min(across - 1), y: (index.y as u32).min(down - 1) }
    }
}

/// Names a payload by what went into it: its input samples and the settings.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest(pub [u8; 16]);

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_is_the_smallest_tile_that_holds_the_raster() {
        for (columns, level) in [(2, 0), (257, 0), (258, 1), (1025, 2), (1026, 3), (MAX_RASTER_SIDE, 12)] {
            assert_eq!(RasterShape { columns, rows: 2 }.root().level, level, "{columns} columns");
        }
    }

    #[test]
    fn the_last_sample_belongs_to_the_last_tile() {
        let shape = RasterShape { columns: 513, rows: 300 };
        assert_eq!(shape.tile_at(shape.cells(), 0), TileKey { level: 0, x: 1, y: 1 });
        assert_eq!(shape.tile_cell_counts(TileKey { level: 0, x: 1, y: 1 }, 0), [256, 43]);
        assert_eq!(shape.tile_cell_counts(shape.root(), 1), [256, 150]);
    }
}
