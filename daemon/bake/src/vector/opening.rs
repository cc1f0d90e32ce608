//! Opens vector files with GDAL.

use std::path::Path;

use gdal::{Dataset, GdalOpenFlags};

use crate::gdal_io::{open, zip_path};
use crate::source_files::has_extension;

/// Opens a vector file. Returns `None` unless it has a table of features.
pub fn open_vectors(file: &Path) -> Option<Dataset> {
    let gdal_path = if has_extension(file, &["zip"]) { zip_path(file) } else { file.into() };
    open(&gdal_path, GdalOpenFlags::GDAL_OF_VECTOR).ok().filter(|dataset| dataset.layer_count() > 0)
}
