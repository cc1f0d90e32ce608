//! The steps of a dataset's bake that depend on its LOD method, with one module for each: `tin`, `nested` and
//! `continuous`.
//!
//! Each implements the trait in `interface`, and `dispatch` picks one. The last two share the longest-edge bisection
//! whose errors `error_grids` bakes.

pub mod continuous;
mod dispatch;
pub mod error_grids;
mod interface;
mod nested;
pub mod tin;

pub use dispatch::bake_method;
pub use interface::MethodInputs;
