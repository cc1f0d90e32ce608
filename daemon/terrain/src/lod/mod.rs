//! The three level-of-detail (LOD) methods, and what they share. A method only decides where a tile's patch comes from.
//!
//! | Method | Its meshes are made | Its unit of change |
//! |---|---|---|
//! | [`tin`] | By the bake, as a chain of TINs for each tile | A tile switches to another mesh |
//! | [`nested`] | On loading, from the [`bisection`] | Each vertex morphs, in the vertex shader |
//! | [`continuous`] | For each view, from the [`bisection`] | Each vertex is split or merged, on the CPU |
//!
//! Every method is asked a [`query`] and answers with a [`draw`] for each tile. [`tile_bounds`] turns a mesh's accuracy
//! into pixels for all of them.

pub mod bisection;
pub mod continuous;
pub mod draw;
mod load_patch;
pub mod nested;
pub mod query;
pub mod tile_bounds;
pub mod tin;

pub use load_patch::load_patch;
