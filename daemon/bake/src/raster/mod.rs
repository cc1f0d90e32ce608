//! Reads rasters and mosaics window by window, and interprets elevation rasters as heights in metres.

mod band;
mod container;
mod elevation;
mod elevation_georeference;
mod globe_padding;
mod mosaic;
mod mosaic_layout;
mod nodata_detection;
mod open_files;
mod raster_file;
mod window;

pub use band::{Band, ColourTag, SampleType};
pub use container::{find_rasters, inspect};
pub use elevation::{ElevationRaster, ReadFindings};
pub use mosaic::Mosaic;
pub use nodata_detection::{FillGuess, NodataDetector};
pub use window::Window;
