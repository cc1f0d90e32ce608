//! The three level-of-detail (LOD) methods, and what they share.
//!
//! | Method | Its meshes are made | Its unit of change |
//! |---|---|---|
//! | [`tin`] | By the bake, as a chain of TINs for each tile | A tile switches to another mesh |
//! | [`nested`] | On loading, from the [`bisection`] | Each vertex morphs, in the vertex shader |
//! | [`continuous`] | For each view, from the [`bisection`] | Each vertex is split or merged, on the CPU |
//!
//! They stand behind [`interface::DrawMethod`], which [`draw_method`] returns for a dataset. Selection is asked a
//! [`selection_query`] and answers with a [`draw`] for each tile. [`tile_bounds`] turns a mesh's accuracy into pixels
//! for all methods, and [`mesh_choice_cache`] keeps their choices from frame to frame.

pub mod bisection;
pub mod continuous;
mod dispatch;
pub mod draw;
pub mod interface;
pub mod mesh_choice_cache;
pub mod nested;
pub mod selection_query;
pub mod tile_bounds;
pub mod tin;

pub use dispatch::{draw_method, load_patch, vertex_file};
