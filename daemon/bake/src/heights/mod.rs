//! Bakes a dataset's quadtree: first a pyramid of height grids, and then what its LOD method makes patches from.
//!
//! - `bake` has the entry points, and shows the order of the steps.
//! - `raster_leaves` and `raster_subtree` read a raster's level-0 tiles, and `voids` fills the holes in them.
//! - `raster_description` reads them only to describe the raster.
//! - `source_tin` makes level-0 tiles from the triangles of a survey.
//! - `pyramid` stores those tiles and builds the levels above, with `grid_merge`, `patch_choice` and `node_cache`.
//! - `methods` has one module for each LOD method, behind one trait.
//! - `subjobs` sends steps of a raster's bake to other machines.

mod bake;
mod grid_merge;
mod methods;
mod node_cache;
mod patch_choice;
mod pyramid;
mod raster_description;
mod raster_leaves;
mod raster_subtree;
mod resampling_meter;
mod source_tin;
mod subjobs;
mod voids;

pub use bake::{BakedHeights, ReadExtent, bake_heights, describe_heights, payload_digests, serve_height_subjobs};
pub use methods::continuous::ensure_vertex_file;
