//! What a tile's texture is composited from, besides images: vector features, normals, and the heights that cast shadows.

pub mod normal_map;
pub mod shadow_heights;
pub mod vector_features;
mod vector_index;
pub mod vector_raster;
