//! The TIN method: Roland Wahl, Manuel Massing, Patrick Degener, Michael Guthe and Reinhard Klein, "Scalable
//! Compression and Rendering of Textured Terrain Data", with the grid patches of Konstantin Baumann, Jürgen Döllner,
//! Klaus Hinrichs and Oliver Kersting, "A Hybrid, Hierarchical Data Structure for Real-Time Terrain Visualization".
//!
//! Each tile of the quadtree is simplified on its own into a triangulated irregular network (TIN) whose error is about
//! one of the tile's texels. Here a tile has a chain of such meshes, each with a measured error, and a frame draws the
//! coarsest one that meets the threshold. Tiles from level 0 up are meshed by the bake. Those below are meshed on
//! loading, down to the grid itself.
//!
//! | File | Holds |
//! |---|---|
//! | `method` | The implementation of the LOD interface |
//! | `lod_chain` | A tile's chain of TINs |
//! | `mesh_goal` | The tolerances and limits that a chain is made for |
//! | `delaunay` | Incremental Delaunay triangulation |
//! | `triangle_error` | The exact distance between a triangle and a grid |
//! | `greedy_insertion` | The mesher that makes TINs |
//! | `grid_patch`, `grid_patch_refinement` | Chains of regular and non-regular grids, and their mesher |
//! | `grid_patch_estimate` | A quick guess at whether such a grid would beat a TIN |
//! | `tin_codec`, `grid_patch_codec` | The stored forms of the two kinds of chain |
//! | `patch_loader` | Makes a tile's patch from what is stored |
//! | `range_pyramid` | The ranges of heights of the tiles below level 0 |

mod delaunay;
mod greedy_insertion;
mod grid_patch;
pub mod grid_patch_codec;
mod grid_patch_estimate;
mod grid_patch_refinement;
mod lod_chain;
mod mesh_goal;
mod method;
mod patch_loader;
mod range_pyramid;
pub mod tin_codec;
mod triangle_error;

pub use greedy_insertion::greedy_tin;
pub use grid_patch::{GridPatchChain, GridPatchLod};
pub use lod_chain::{TinChain, TinLod, TinPoint};
pub(crate) use mesh_goal::tile_tolerance_m;
pub use mesh_goal::{EXACT_LEVEL, MeshGoal, mesh_goal};
pub(super) use method::TinMethod;
pub use range_pyramid::RangePyramid;
