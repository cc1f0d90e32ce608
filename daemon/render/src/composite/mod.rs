//! Blends a tile's layers into one texture.

pub mod recipe;
pub mod texture_cache;
