//! What is draped on a tile, besides images: vector features, normals, and the heights that cast shadows.

mod ambient_occlusion;
pub mod building_mesh;
pub mod line_style;
pub mod normal_map;
pub mod shadow_heights;
pub mod simplify;
pub mod value_interpolation;
pub mod vector_features;
mod vector_index;
pub mod vector_raster;
