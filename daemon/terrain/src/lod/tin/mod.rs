//! Meshers: from a grid of heights to triangles with a measured error.

mod delaunay;
mod greedy_insertion;
mod grid_patch;
pub mod grid_patch_codec;
mod lod_chain;
mod patch_loader;
mod range_pyramid;
pub mod tin_codec;
mod triangle_error;

pub(crate) use delaunay::Delaunay;
pub use greedy_insertion::{MeshGoal, greedy_tin};
pub use grid_patch::GridPatchChain;
pub use lod_chain::{MAX_CELLS, MAX_POINTS, TinChain, TinLod, TinPoint};
pub(crate) use patch_loader::{Draft, load_patch, tile_tolerance_m};
pub use patch_loader::{EXACT_LEVEL, mesh_goal};
pub use range_pyramid::RangePyramid;
