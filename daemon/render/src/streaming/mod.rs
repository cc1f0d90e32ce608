//! Loads tiles and keeps them on the GPU.

pub mod assets;
pub mod geometry;
pub mod geometry_pool;
pub mod loader;
pub mod prefetch;
pub mod refine_worker;
pub mod residency;
pub mod streamer;
pub mod tile_assets;
pub mod tile_table;
pub mod wants;
