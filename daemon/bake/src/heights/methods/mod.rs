//! The last step of a dataset's bake, with one module for each LOD method: `tin`, `nested` and `continuous`.
//!
//! Each takes the finished pyramid of grids, stores what its method needs besides, and returns the `LodMethod` for the
//! manifest. The last two share the longest-edge bisection whose errors `error_grids` bakes.

pub mod continuous;
pub mod error_grids;
pub mod nested;
pub mod tin;
