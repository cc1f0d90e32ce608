//! The three level-of-detail (LOD) methods, and what they share.

pub mod bisection;
pub mod continuous;
pub mod draw;
pub mod nested;
pub mod query;
pub mod tile_bounds;
pub mod tin;
