//! The size of a dataset's raster, and which tiles of the quadtree lie on it.

use glam::{DVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::key::{TILE_CELLS, TileKey};
use crate::geometry::rect::Rect;

/// The most samples along one side of a raster.
pub const MAX_RASTER_SIDE: u32 = 1 << 20;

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

    /// Returns the number of cells across and down, which is also the last sample's position.
    pub fn cells(self) -> DVec2 {
        DVec2::new(self.columns.into(), self.rows.into()) - 1.0
    }

    /// Returns the smallest tile that holds all of the raster. Its level is at least 0.
    pub fn root(self) -> TileKey {
        let tiles_along_side = (self.columns.max(self.rows) - 1).div_ceil(TILE_CELLS);
        TileKey { level: tiles_along_side.next_power_of_two().ilog2() as i8, x: 0, y: 0 }
    }

    /// Returns whether some of a tile lies on the raster.
    pub fn has_tile(self, key: TileKey) -> bool {
        key.origin().cmplt(self.cells()).all()
    }

    /// Returns whether a position in grid coordinates lies on the raster or on its edge.
    pub fn contains(self, position: DVec2) -> bool {
        position.cmpge(DVec2::ZERO).all() && position.cmple(self.cells()).all()
    }

    /// Returns the first and the last corner of the part of a tile that lies on the raster.
    pub fn tile_extent(self, key: TileKey) -> Rect {
        [key.origin(), self.last_corner(key)]
    }

    fn last_corner(self, key: TileKey) -> DVec2 {
        (key.origin() + key.side_cells()).min(self.cells())
    }

    /// Returns the fractions of a tile's width and height that lie on the raster.
    pub fn covered_fraction(self, key: TileKey) -> Vec2 {
        ((self.last_corner(key) - key.origin()) / key.side_cells()).as_vec2()
    }

    /// Returns whether a tile touches the raster's edge.
    pub fn is_at_edge(self, key: TileKey) -> bool {
        key.x == 0 || key.y == 0 || self.last_corner(key).cmpeq(self.cells()).any()
    }

    /// Counts a tile's cells on the raster, across and down, at the resolution of `level`. A partial cell counts as
    /// one.
    pub fn tile_cell_counts(self, key: TileKey, level: i8) -> [usize; 2] {
        let [first, last] = self.tile_extent(key);
        ((last - first) / 2f64.powi(level.into())).ceil().to_array().map(|cells| cells as usize)
    }

    /// Counts the tiles of a level, across and down.
    pub fn tile_counts(self, level: i8) -> [u32; 2] {
        (self.cells() / tile_side_cells(level)).ceil().to_array().map(|tiles| tiles as u32)
    }

    /// Returns every tile of a level, in reading order.
    pub fn tiles(self, level: i8) -> impl Iterator<Item = TileKey> {
        let [across, down] = self.tile_counts(level);
        (0..down).flat_map(move |y| (0..across).map(move |x| TileKey { level, x, y }))
    }

    /// Returns the tile of a level that holds a position on the raster.
    pub fn tile_at(self, position: DVec2, level: i8) -> TileKey {
        let [across, down] = self.tile_counts(level);
        let index = position / tile_side_cells(level);
        TileKey { level, x: (index.x as u32).min(across - 1), y: (index.y as u32).min(down - 1) }
    }
}

fn tile_side_cells(level: i8) -> f64 {
    TileKey { level, x: 0, y: 0 }.side_cells()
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
