//! Fills the voids of an elevation raster.
//!
//! - `sample_kinds` sorts a tile's void samples by the width of their void, with the help of `bit_mask`.
//! - `regions` labels the connected samples of each kind, and measures each region's `shape`.
//! - `scan` gathers the regions of all tiles, and `connectivity` joins them across the tiles' borders.
//! - `fill_plan` decides which of them are filled, with the rule in `dropouts`.
//! - `membrane` interpolates heights for those.

mod bit_mask;
mod connectivity;
mod dropouts;
mod fill_plan;
mod membrane;
mod regions;
mod sample_kinds;
mod scan;
mod shape;

pub use fill_plan::{FillPlan, TileFill};
pub use membrane::{CoarseSums, Membrane, block_sums};
pub use sample_kinds::LeafSamples;
pub use scan::VoidScan;
