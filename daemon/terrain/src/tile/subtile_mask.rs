//! A bit mask that marks parts of a stored tile, such as those with voids.

use serde::{Deserialize, Serialize};

use super::height_grid::APRON;
use super::key::{TILE_CELLS, TileKey};

/// A subtile is a tile of this level. 8 x 8 of them make one tile of level 0.
pub const SUBTILE_LEVEL: i8 = -3;

/// At level 0 the mask has a bit for each of the tile's subtiles, in reading order. Above level 0 it is zero only if
/// the masks of all the tile's descendants are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SubtileMask(pub u64);

impl SubtileMask {
    /// Returns whether any part of a tile is marked. `key` is the mask's own tile, or one below level 0 within it.
    pub fn intersects(self, key: TileKey) -> bool {
        if key.level >= 0 || self.0 == 0 {
            return self.0 != 0;
        }
        let (corner, side) = key.ancestor(SUBTILE_LEVEL).region_in(key.ancestor(0));
        let first = (corner * 8.0).as_uvec2();
        let count = (side * 8.0) as u32;
        let row_bits = (1 << count) - 1;
        (first.y..first.y + count).any(|row| self.0 >> (8 * row + first.x) & row_bits != 0)
    }

    /// Marks the subtiles that hold a sample or lie beside it. `x` and `y` count samples of a grid with the apron.
    pub fn mark_near_sample(&mut self, x: usize, y: usize) {
        let subtile_cells = (TILE_CELLS >> -SUBTILE_LEVEL) as usize;
        let near = |sample: usize| sample.saturating_sub(APRON + 2) / subtile_cells..=(sample / subtile_cells).min(7);
        for row in near(y) {
            for column in near(x) {
                self.0 |= 1 << (8 * row + column);
            }
        }
    }
}
