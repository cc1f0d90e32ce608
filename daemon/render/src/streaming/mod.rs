//! Loads tiles and keeps them on the GPU.

pub mod assets;
pub mod loader;
pub mod refine_worker;
pub mod residency;
pub mod streamer;
pub mod tile_assets;
