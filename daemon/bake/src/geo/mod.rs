//! Georeferencing: coordinate reference systems, units, the grids of rasters, and the transforms between them.

pub mod crs;
pub mod grid;
