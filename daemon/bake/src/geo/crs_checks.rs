//! The threshold and the messages with which rasters and surveys check that their coordinates suit their CRS.

use std::path::Path;

use crate::error::Error;
use crate::spec::SourceSpec;

/// Samples without a CRS that are closer together than this, and lie within the range of longitudes and latitudes, are
/// more likely in degrees than in metres.
pub const MAX_DEGREE_SPACING: f64 = 0.05;
/// The note for a dataset that has no CRS.
pub const NO_CRS_NOTE: &str = "it has no CRS; its coordinates are taken as metres unless crs is set";

/// Makes the error of a file that has no CRS and seems to be in degrees.
pub fn looks_like_degrees_error(source: &SourceSpec, file: &Path) -> Error {
    let key = "crs = \"EPSG:4326\" (or crs = \"local\", if they are metres)";
    source.missing_key_error(file, "has no CRS, and its coordinates look like degrees", key)
}

/// Makes the error of a file whose CRS is geographic, and whose coordinates cannot be degrees. `key` is the cure.
pub fn beyond_poles_error(source: &SourceSpec, file: &Path, key: &str) -> Error {
    source.missing_key_error(file, "is said to be in degrees, but lies beyond the poles", key)
}
