//! Loads tiles and keeps them on the GPU.

pub mod asset_requests;
pub mod assets;
pub mod geometry;
pub mod index;
pub mod residency;
pub mod streamer;
pub mod threads;
