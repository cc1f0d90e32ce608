//! Streams geometry that loader threads build for each tile of a layer, such as lines: selects its tiles, and keeps
//! their meshes on the GPU.

mod box_cache;
pub mod pool;
pub mod selection;
