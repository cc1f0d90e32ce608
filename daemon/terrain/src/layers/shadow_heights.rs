//! The heights in and around a tile, from which shadows are cast across its borders.

use crate::tile::{APRON, HeightGrid, HeightTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// Samples of the neighbours on each side.
pub const MARGIN: usize = 128;
pub const SIDE: usize = TILE_CELLS as usize + 2 * MARGIN;

pub struct ShadowHeights {
    /// Heights within `range_m`, as 16-bit fractions. Voids are lowest.
    pub texels: Vec<u16>,
    pub range_m: [f32; 2],
}

impl ShadowHeights {
    /// Of a tile of level 0 or above.
    pub fn new(grids: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Self, MissingTile> {
        const TILE: usize = TILE_CELLS as usize;
        let mut nine = HeightGrid::void(3 * TILE + 1, 3 * TILE + 1);
        for (x, y) in (0..9).map(|i| (i % 3, i / 3)) {
            if let Some(node) = key.neighbour(x as i32 - 1, y as i32 - 1).and_then(|key| tree.nodes.get(&key)) {
                let (grid, apron) = (grids.height_grid(node.grid)?, if key.level == 0 { APRON } else { 0 });
                nine.paste(
                    &grid.crop(apron, apron, grid.width - 2 * apron, grid.height - 2 * apron),
                    x * TILE,
                    y * TILE,
                );
            }
        }
        let heights = nine.crop(TILE - MARGIN, TILE - MARGIN, SIDE, SIDE);
        let [low, high] = heights.range().unwrap_or_default();
        let fraction = |height: &f32| ((height - low) / (high - low).max(1e-6) * 65535.0 + 0.5) as u16;
        Ok(Self { texels: heights.values.iter().map(fraction).collect(), range_m: [low, high] })
    }
}
