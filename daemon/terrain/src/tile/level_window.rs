//! Gathers a rectangle of one level's samples from the stored tiles that it reaches into.

use glam::I64Vec2;

use super::height_grid::{APRON, HeightGrid};
use super::key::{TILE_CELLS, TileKey};

/// A rectangle of the samples of one level, which are `2^level` cells apart. It may reach beyond the raster.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LevelWindow {
    pub level: i8,
    /// The first and the last sample, counted from the raster's first.
    pub first: I64Vec2,
    pub last: I64Vec2,
}

impl LevelWindow {
    pub fn expanded(self, samples: i64) -> Self {
        Self { first: self.first - samples, last: self.last + samples, ..self }
    }

    /// Returns a grid of the window's size whose samples are all void.
    pub fn void_grid(self) -> HeightGrid {
        let size = (self.last - self.first + 1).as_usizevec2();
        HeightGrid::void(size.x, size.y)
    }

    /// Returns the tiles that have a cell in the window.
    pub fn tiles(self) -> impl Iterator<Item = TileKey> {
        let tile_of = |cell: I64Vec2| (cell.max(I64Vec2::ZERO) / i64::from(TILE_CELLS)).as_uvec2();
        let first = tile_of(self.first);
        let last = tile_of(self.last - 1);
        (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| TileKey { level: self.level, x, y }))
    }

    /// Copies what lies in the window of a tile's stored grid, without its apron, into the window's grid.
    pub fn copy_tile(self, key: TileKey, stored: &HeightGrid, target: &mut HeightGrid) {
        let apron = if key.level == 0 { APRON as i64 } else { 0 };
        let tile_first = I64Vec2::new(key.x.into(), key.y.into()) * i64::from(TILE_CELLS);
        let tile_last = tile_first + I64Vec2::new(stored.width as i64, stored.height as i64) - 1 - 2 * apron;
        let first = self.first.max(tile_first);
        let last = self.last.min(tile_last);
        if first.cmpgt(last).any() {
            return;
        }
        let size = (last - first + 1).as_usizevec2();
        let from = (first - tile_first + apron).as_usizevec2();
        let to = (first - self.first).as_usizevec2();
        target.paste(&stored.crop(from.x, from.y, size.x, size.y), to.x, to.y);
    }
}
