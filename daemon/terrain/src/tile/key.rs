//! The address of a tile in a dataset's quadtree.

use glam::DVec2;
use serde::{Deserialize, Serialize};

/// The number of cells along the side of a level-0 tile, and of texels along the side of any tile's texture.
pub const TILE_CELLS: u32 = 256;
/// The deepest level has 1,024 tiles along a cell, which keeps tile numbers within 32 bits.
pub const DEEPEST_LEVEL: i8 = -18;

/// A square of `256 * 2^level` cells. Levels from 0 up are stored; lower ones are cut from level 0 on loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TileKey {
    /// A higher level is coarser. At level 0 a texel is one cell of the source.
    pub level: i8,
    /// The tile's column within its level.
    pub x: u32,
    /// The tile's row within its level.
    pub y: u32,
}

impl TileKey {
    /// Returns the length of the tile's side in cells.
    pub fn side_cells(self) -> f64 {
        f64::from(TILE_CELLS) * self.texel_cells()
    }

    /// Returns the length in cells of one texel of the tile's texture.
    pub fn texel_cells(self) -> f64 {
        // This is two to the power of the level, without the loop of `powi`.
        f64::from_bits(((1023 + i64::from(self.level)) as u64) << 52)
    }

    /// Returns the tile's first corner in grid coordinates.
    pub fn origin(self) -> DVec2 {
        DVec2::new(self.x.into(), self.y.into()) * self.side_cells()
    }

    /// Returns the four children in reading order.
    pub fn children(self) -> [Self; 4] {
        [0, 1, 2, 3].map(|i| Self { level: self.level - 1, x: self.x * 2 + i % 2, y: self.y * 2 + i / 2 })
    }

    /// Returns the tile at `level` that holds this one, or this one if it is at least that coarse.
    pub fn ancestor(self, level: i8) -> Self {
        let levels_up = (level - self.level).max(0);
        Self {
            level: self.level + levels_up,
            x: self.x.unbounded_shr(levels_up as u32),
            y: self.y.unbounded_shr(levels_up as u32),
        }
    }

    /// Returns the tile so many columns and rows away, or `None` if it would lie before the first.
    pub fn neighbour(self, dx: i32, dy: i32) -> Option<Self> {
        Some(Self { x: self.x.checked_add_signed(dx)?, y: self.y.checked_add_signed(dy)?, ..self })
    }

    /// Returns the first corner and the side of this tile within `ancestor`, as fractions of the ancestor's side.
    pub fn region_in(self, ancestor: Self) -> (DVec2, f64) {
        let corner = (self.origin() - ancestor.origin()) / ancestor.side_cells();
        let side = self.side_cells() / ancestor.side_cells();
        (corner, side)
    }
}
