//! Georeferencing: coordinate reference systems, units, the grids of rasters, and the transforms between them.

mod crs;
pub mod crs_checks;
mod crs_transform;
mod distortion;
mod grid;
mod grid_transform;
mod planet;
mod projection_notes;
pub mod units;
mod vertical_axis;
mod world_frame;

pub use crs::{CompoundCrs, Crs, CrsKind};
pub use crs_transform::{CrsTransform, wrap_longitude_near};
pub use distortion::Distortion;
pub use grid::Grid;
pub use grid_transform::GridTransform;
pub use projection_notes::projection_notes;
pub use vertical_axis::{VerticalAxis, VerticalDirection};
pub use world_frame::{WorldChoice, WorldFrame};
