//! Clips vector geometry to the surroundings of a dataset, and reprojects it from its file's CRS to the dataset's grid.
//!
//! - `reprojector` is the entry point. It chooses how each line and ring gets to the grid.
//! - `grid_projection` clips and projects what is continuous, and `projection_cut` finds where a projection is not.
//! - `antimeridian` decides which way round the globe an edge runs, and `longitudes` makes longitudes continuous.
//! - `subdivision` adds the points that let a straight edge bend.

mod antimeridian;
mod grid_projection;
mod longitudes;
mod projection_cut;
mod reprojector;
mod subdivision;

pub use grid_projection::extent_in;
pub use longitudes::could_be_degrees;
pub use reprojector::Reprojector;
