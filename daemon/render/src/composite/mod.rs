//! Blends a tile's layers and its shading into one cached *surface texture*, which is all that the main pass samples.
//!
//! The idea is from Baumann et al., "A Hybrid, Hierarchical Data Structure for Real-Time Terrain Visualization".

pub mod compositor;
pub mod horizon_map;
pub mod pass_description;
pub mod recipe;
mod relief;
pub mod texture_arrays;
pub mod texture_cache;
