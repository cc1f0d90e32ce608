//! Lists the rasters that a source's paths stand for, with the names by which GDAL opens them.

use std::path::PathBuf;

use gdal::Dataset;

use crate::error::Result;
use crate::gdal_io;
use crate::source_files::{FolderFilter, find_members};
use crate::spec::SourceSpec;

/// Where a raster is.
pub struct RasterPath {
    /// The file on disk, which messages name.
    pub file: PathBuf,
    /// The path by which GDAL opens the raster. It differs from `file` within an archive.
    pub gdal_path: PathBuf,
    /// Whether the file was found in a folder, and not asked for by its name or by a glob.
    pub is_from_folder: bool,
}

impl RasterPath {
    pub fn open(&self) -> Result<Dataset> {
        gdal_io::open_raster(&self.gdal_path, &self.file)
    }
}

/// Returns the rasters in the files, globs and folders of `paths`, which are some of `source`'s.
pub fn find_rasters(_source: &SourceSpec, paths: &[PathBuf]) -> Result<Vec<RasterPath>> {
    let mut rasters = Vec::new();
    for member in find_members(paths, FolderFilter::Rasters)? {
        for gdal_path in gdal_io::raster_paths(&member.path) {
            rasters.push(RasterPath { file: member.path.clone(), gdal_path, is_from_folder: member.is_from_folder });
        }
    }
    Ok(rasters)
}
