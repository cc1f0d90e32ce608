//! Bakes the tile pyramid of a raster layer. The finest tiles are warped from the source into the dataset's grid, and
//! each coarser tile is downsampled from the tiles below it.

pub mod builder;
pub mod lanczos;
pub mod value_stats;
pub mod warp;
