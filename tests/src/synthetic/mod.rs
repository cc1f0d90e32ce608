//! Made-up input: rasters, surveys and the scene tables that name them.

pub mod raster;
pub mod scene_tables;
pub mod survey;
