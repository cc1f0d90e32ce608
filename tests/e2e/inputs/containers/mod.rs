//! Files with several grids, raw heightmaps, and files that are placed by something other than a geotransform.

mod array_files;
mod cf_coordinates;
mod command_line;
mod control_points;
mod raw_heightmaps;
mod reading;
mod variables;
mod vrt_members;
