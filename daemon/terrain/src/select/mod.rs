//! LOD selection: chooses which tiles to draw and to load. The result is a pure function of a tree, some views and what
//! is resident. A `NodeCache` only saves it from working out again what does not depend on the views.
//!
//! 1. A tile is left out if it is under a later dataset, or if each view has it outside, hidden or in an impostor.
//! 2. A tile is refined if its finest mesh is over the geometry threshold, or its texels are over the texture
//!    threshold and finer ones exist. Rough ground below level 0 is refined without being meshed if the error that its
//!    meshing aims at is well over the threshold.
//! 3. Where a tile is missing, its nearest resident ancestor is drawn, so there is never a hole. If other descendants of
//!    that ancestor are there, only the missing tile's part of it is.
//! 4. A tile is drawn with its coarsest mesh that meets the geometry threshold, and with the texture of its coarsest
//!    ancestor that meets the texture threshold.
//! 5. Nearer children come first, and what is drawn hides what comes later. A stored tile that is fine enough does that
//!    for all its descendants.
//! 6. A tile gets a boundary skirt if a ray can reach its outline from outside: at a void, or at an edge that faces an
//!    eye.
//! 7. A nested tile is also refined until it is small beside its distance, so that it spans no more than three levels.
//! 8. A continuous mesh comes with its tiles chosen, and only rules 1, 5, 6 and the textures' part of 4 apply.
//! 9. Where several GPUs or nodes share a view, a tile is left out too if only the others draw it.

mod ancestor_fallback;
mod cached_node;
mod candidate;
mod continuous;
mod node_cache;
mod quadtree_traversal;
mod refinement;
mod residency;
mod select_tiles;
mod walk_state;

pub use node_cache::NodeCache;
pub use residency::{ResidentTiles, TileRequest, TileResource};
pub use select_tiles::{select, select_requests};
pub use walk_state::Selection;
