//! Fills the voids of an elevation raster. `connectivity` finds those that are enclosed by ground, and `membrane`
//! interpolates heights for them.

mod connectivity;
mod membrane;

pub use connectivity::{TileVoids, VoidLabels, find_outside_voids};
pub use membrane::{CoarseSums, Membrane, block_sums};
