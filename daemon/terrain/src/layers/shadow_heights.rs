//! The heights in and around a tile as a texture, from which shadows are cast across the tile's borders.

use crate::tile::{APRON, HeightGrid, HeightTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

const TILE_SIDE: usize = TILE_CELLS as usize;
/// The samples that are taken from the neighbours on each side. More allow longer shadows, and take more memory.
pub const MARGIN_TEXELS: usize = 128;
/// The texels along a side.
pub const SIDE: usize = TILE_SIDE + 2 * MARGIN_TEXELS;

/// The heights that can cast a shadow into a tile.
pub struct ShadowHeights {
    /// `SIDE` squared heights, as 16-bit fractions of `range_m`. A void has the lowest.
    pub texels: Vec<u16>,
    /// The heights that the least and the greatest fraction stand for.
    pub range_m: [f32; 2],
}

impl ShadowHeights {
    /// Gathers the heights round a tile of level 0 or above.
    pub fn new(tile_cache: &TileCache, tree: &HeightTree, key: TileKey) -> Result<Self, MissingTile> {
        let heights = with_neighbours(tile_cache, tree, key)?.crop(
            TILE_SIDE - MARGIN_TEXELS,
            TILE_SIDE - MARGIN_TEXELS,
            SIDE,
            SIDE,
        );
        let [low_m, high_m] = heights.range().unwrap_or_default();
        let unorm16 = |height_m: &f32| ((height_m - low_m) / (high_m - low_m).max(1e-6) * 65535.0 + 0.5) as u16;
        Ok(Self { texels: heights.values.iter().map(unorm16).collect(), range_m: [low_m, high_m] })
    }
}

/// Returns one grid of the 3 x 3 tiles round `key`. It is void where there is no tile.
fn with_neighbours(tile_cache: &TileCache, tree: &HeightTree, key: TileKey) -> Result<HeightGrid, MissingTile> {
    let apron = if key.level == 0 { APRON } else { 0 };
    let mut mosaic = HeightGrid::void(3 * TILE_SIDE + 1, 3 * TILE_SIDE + 1);
    for row in 0..3 {
        for column in 0..3 {
            let neighbour = key.neighbour(column as i32 - 1, row as i32 - 1);
            let Some(node) = neighbour.and_then(|key| tree.nodes.get(&key)) else { continue };
            let grid = tile_cache.height_grid(node.grid)?;
            let without_apron = grid.crop(apron, apron, grid.width - 2 * apron, grid.height - 2 * apron);
            mosaic.paste(&without_apron, column * TILE_SIDE, row * TILE_SIDE);
        }
    }
    Ok(mosaic)
}
