//! Blends a tile's layers into one texture.

pub mod compositor;
pub mod recipe;
pub mod texture_arrays;
pub mod texture_cache;
