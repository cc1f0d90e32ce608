//! Finds the rasters in a source's files, opens them with GDAL, and reads where they lie.

mod georeferencing;
mod inspection;
mod raster_path;

pub use inspection::{InspectedRaster, inspect};
pub use raster_path::{RasterPath, find_rasters};
