//! Loads the assets that plans ask for, and keeps them on the GPU within the memory limits.
//!
//! `streamer` drives it all. A selection asks `index` what is resident, and lists what it needs in `asset_requests`.
//! The `threads` load what is missing, and `residency` decides what is evicted to make room.

pub mod asset_requests;
pub mod assets;
pub mod continuous_mesh_request;
pub mod geometry;
pub mod index;
pub mod memory_limits;
pub mod residency;
pub mod streamer;
pub mod threads;
