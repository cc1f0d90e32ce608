//! What the end-to-end tests and the benchmarks stand on.

pub mod cluster;
pub mod daemon;
pub mod depth_check;
pub mod memory_cache;
pub mod picture;
pub mod site;
pub mod survey;
pub mod terrain;
pub mod test_gpu;
pub mod trials;
pub mod walker;
