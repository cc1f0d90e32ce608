//! Reads rasters and mosaics window by window, and interprets elevation rasters as heights in metres.
//!
//! `container` finds and opens the files, `file` reads one of them, and `grids` joins them.
//! `mosaic` puts these together.

mod container;
mod elevation;
mod elevation_georeference;
mod file;
mod globe_padding;
mod grids;
mod height_decoding;
mod mosaic;
mod nodata_detection;
mod window;

pub use container::{find_rasters, inspect};
pub use elevation::{ElevationRaster, ReadFindings};
pub use file::{Band, BandSelection, NodataMatch, Palette, RasterFile, SampleReader, SampleType, mask_near_nodata};
pub use grids::Sampling;
pub use mosaic::Mosaic;
pub use nodata_detection::{FillGuess, NodataDetector};
pub use window::Window;
