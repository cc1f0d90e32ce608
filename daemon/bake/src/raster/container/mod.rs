//! Finds the rasters in a source's files, opens them with GDAL, and reads where they lie.
//!
//! Start at `inspection`, which picks a grid with `variables` and places it with `cf_placement` or `ground_control`.

mod array_store;
mod ascii_grid;
mod cf_placement;
mod cf_roles;
mod control_points;
mod coordinate_arrays;
mod georeferencing;
mod ground_control;
mod inspection;
mod placement;
mod raster_path;
mod raw_heightmap;
mod rectification;
mod variables;
mod virtual_raster;
mod world_file;

pub use inspection::{InspectedRaster, inspect};
pub use raster_path::{RasterPath, find_rasters};
