//! A dataset's quadtree: tile keys, grids of heights, and the trees that describe what a bake has stored.

mod height_grid;
mod height_tree;
mod key;

pub use height_grid::{Deviation, HeightGrid, binary_step, in_cell, splits_forward};
pub use height_tree::{
    APRON, Accuracy, Basis, Blocks, Drape, HeightNode, HeightTree, LayerTree, Method, PatchKind, VOID_LEVEL,
};
pub use key::{BLOCK, DEEPEST_LEVEL, Digest, MAX_SIDE, Shape, TileKey};
