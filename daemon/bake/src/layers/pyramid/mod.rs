//! Bakes the tile pyramid of a raster layer. The finest tiles are warped from the source into the dataset's grid, and
//! each coarser tile is downsampled from the tiles below it.

mod builder;
pub mod lanczos;
mod texel_rect;
mod texel_source;
mod value_stats;
mod warp;

pub use builder::{bake, serve_subjobs};
pub use texel_source::{FILTER_MARGIN, FINE_SIDE, TexelSource};
pub use value_stats::ValueStats;
pub use warp::{Warp, WarpBlock};
