//! The three level-of-detail (LOD) methods, and what they share.

pub mod bisection;
pub mod continuous;
pub mod draw;
mod load_patch;
pub mod nested;
pub mod query;
pub mod tile_bounds;
pub mod tin;

pub use load_patch::load_patch;
