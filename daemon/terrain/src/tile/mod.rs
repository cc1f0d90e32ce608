//! A dataset's quadtree: tile keys, grids of heights, and the trees that describe what a bake has stored.

mod height_grid;
mod height_tree;
mod key;

pub use height_grid::{Deviation, HeightGrid, floor_power_of_two, interpolate_in_cell, splits_on_main_diagonal};
pub use height_tree::{
    APRON, Accuracy, HeightNode, HeightTree, LayerTree, LodMethod, PatchKind, ReferenceGrid, SUBTILE_LEVEL,
    StoredLayer, SubtileMask,
};
pub use key::{DEEPEST_LEVEL, Digest, MAX_RASTER_SIDE, RasterShape, TILE_CELLS, TileKey};
