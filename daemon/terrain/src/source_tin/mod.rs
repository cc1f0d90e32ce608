//! The source's own triangles, where it is a TIN or scattered points, or has those set into its raster (Baumann et al.,
//! "A Hybrid, Hierarchical Data Structure for Real-Time Terrain Visualization", section 3).
//!
//! Heights are read from these triangles, and from close by they are what is drawn. At a distance a grid that is
//! rasterized from them takes their place.

mod clipped_mesh;
mod point_location;
mod rasterize;
mod scan_conversion;
pub mod source_tin_codec;
mod stored_triangles;

pub use clipped_mesh::{MAX_TILE_TRIANGLES, SourceMesh};
pub use point_location::PointLocator;
pub use rasterize::{RASTERIZE_MARGIN_CELLS, Rasterization};
pub use scan_conversion::squares_near_triangle;
pub use stored_triangles::SourceTin;
