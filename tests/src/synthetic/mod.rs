//! Made-up input: rasters, surveys and the scene tables that name them.

pub mod raster;
pub mod survey;
