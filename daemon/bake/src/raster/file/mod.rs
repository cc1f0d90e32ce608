//! Reads one raster file: the metadata of its bands, and windows of its samples with nodata and masks applied.

mod band;
mod band_axis;
mod compression;
mod lossy_collar;
mod open_files;
mod raster_file;
mod sample_reader;

pub use band::{Band, ColourTag, Palette, SampleType};
pub use open_files::OpenFiles;
pub use raster_file::RasterFile;
pub use sample_reader::{BandSelection, NodataMatch, SampleReader, mask_near_nodata};
