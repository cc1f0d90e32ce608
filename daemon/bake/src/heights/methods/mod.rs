//! The last step of a dataset's bake, with one module for each LOD method: `tin`, `nested` and `continuous`.

pub mod error_grids;
