//! Chooses the parser for a survey file by its extension.

use std::path::Path;

use glam::DVec3;

use super::contents::FileContents;
use super::{landxml, lidar, point_table};
use crate::error::Result;
use crate::source_files::{LANDXML_EXTENSIONS, LIDAR_EXTENSIONS, has_extension};
use crate::spec::ElevationSpec;

/// Parses a file, and appends the points that belong to no surface to `points`. An unknown extension means a table.
pub fn read(file: &Path, spec: &ElevationSpec, points: &mut Vec<DVec3>) -> Result<FileContents> {
    if has_extension(file, &LIDAR_EXTENSIONS) {
        lidar::read(file, spec, points)
    } else if has_extension(file, &LANDXML_EXTENSIONS) {
        landxml::read(file)
    } else {
        point_table::read(file, spec, points)
    }
}
