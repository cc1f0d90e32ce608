//! Reads the files in `tests/fixtures/v1`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use zip::ZipArchive;

/// Returns the path of a fixture.
pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/v1").join(name)
}

/// Reads a fixture that is a text file.
pub fn text(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap()
}

/// Opens a fixture that is a zip file.
pub fn archive(name: &str) -> ZipArchive<File> {
    ZipArchive::new(File::open(path(name)).unwrap()).unwrap()
}
