//! Finds out whether a raster is stored with lossy compression.

use std::path::PathBuf;

use gdal::{Dataset, GdalOpenFlags, Metadata};

use crate::gdal_io;
use crate::source_files::{has_extension, is_raster};

/// The compressions that lose something, unless the file says that it is reversible.
const LOSSY_COMPRESSIONS: [&str; 3] = ["JPEG", "WEBP", "JXL"];

/// Returns whether the samples have been through lossy compression. `files` are those that the dataset is read from,
/// and a VRT is judged by its first member.
pub fn is_lossy(dataset: &Dataset, files: &[PathBuf]) -> bool {
    let is_vrt = files.first().is_some_and(|file| has_extension(file, &["vrt"]));
    let member = files.iter().find(|file| is_vrt && is_raster(file) && !has_extension(file, &["vrt"]));
    match member {
        Some(member) => gdal_io::open(member, GdalOpenFlags::GDAL_OF_RASTER).is_ok_and(|member| says_lossy(&member)),
        None => says_lossy(dataset) || files.first().is_some_and(|file| has_extension(file, &["ecw", "sid"])),
    }
}

fn says_lossy(dataset: &Dataset) -> bool {
    const DOMAIN: &str = "IMAGE_STRUCTURE";
    if let Some(reversibility) = dataset.metadata_item("COMPRESSION_REVERSIBILITY", DOMAIN) {
        return reversibility.starts_with("LOSSY");
    }
    let of_first_band = || dataset.rasterband(1).ok()?.metadata_item("COMPRESSION", DOMAIN);
    let compression = dataset.metadata_item("COMPRESSION", DOMAIN).or_else(of_first_band).unwrap_or_default();
    LOSSY_COMPRESSIONS.iter().any(|name| compression.contains(name))
}
