//! Loads a tour file in any of its formats, and validates it.

use std::path::Path;

use super::{kml, kmz};
use crate::input::text;
use crate::scene_file::parse::parse_toml;
use crate::tables::tour::TourFile;

const MAX_FILE_MIB: u64 = 64;

impl TourFile {
    /// Reads, parses and validates a TOML, KML or KMZ file.
    pub fn load(path: &Path) -> Result<Self, String> {
        Self::from_text(&Self::read(path)?, path)
    }

    /// Returns the text of a file, or of the KML within a KMZ archive.
    pub fn read(path: &Path) -> Result<String, String> {
        let unreadable =
            |cause| format!("cannot read the tour {}: {cause}; check its path, or save it again", path.display());
        if kmz::is_archive(path) {
            return kmz::read_tour(path, MAX_FILE_MIB).map_err(unreadable);
        }
        text::read(path, MAX_FILE_MIB).map_err(unreadable)
    }

    /// Parses and validates TOML or KML. `path` is used only in messages.
    pub fn from_text(text: &str, path: &Path) -> Result<Self, String> {
        if !text.trim_start().starts_with('<') {
            return Self::parse(text, path);
        }
        let tour = kml::parse(text).map_err(|cause| format!("{}: {cause}", path.display()))?;
        match tour.problems().first() {
            Some(problem) => Err(format!("{}: {problem}", path.display())),
            None => Ok(tour),
        }
    }

    /// Parses and validates TOML. `path` is used only in messages.
    pub fn parse(text: &str, path: &Path) -> Result<Self, String> {
        parse_toml(text, path, Self::problems).map_err(|error| error.to_string())
    }
}
