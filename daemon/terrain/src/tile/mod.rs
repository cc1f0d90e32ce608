//! A dataset's quadtree: tile keys, grids of heights, and the trees that describe what a bake has stored.
//!
//! A *sample* is one height of the source raster, and a *cell* is the square between four samples. *Grid coordinates*
//! count cells from the centre of the first sample. A *void* is a sample with no height, and *ground* is the cells
//! whose four corners all have one. *Reading order* is row by row, from the lowest x and y.

mod digest;
mod downsample;
mod error_bounds;
mod height_grid;
mod height_tree;
mod key;
mod layer_tree;
mod level_window;
mod raster_shape;
mod side;
mod subtile_mask;

pub use digest::{Digest, StoredTile};
pub use error_bounds::{Accuracy, Deviation};
pub use height_grid::{APRON, HeightGrid, floor_power_of_two, interpolate_in_cell, splits_on_main_diagonal};
pub(crate) use height_grid::{EMPTY_RANGE, cell_triangles, widen_range};
pub use height_tree::{HeightNode, HeightTree, LodMethod, PatchKind, ReferenceGrid, SourceTinIndex, StoredChain};
pub use key::{DEEPEST_LEVEL, TILE_CELLS, TileKey};
pub use layer_tree::{LayerTree, StoredLayer};
pub(crate) use level_window::LevelWindow;
pub use raster_shape::{MAX_RASTER_SIDE, RasterShape};
pub use side::TileSide;
pub use subtile_mask::{SUBTILE_LEVEL, SubtileMask};
