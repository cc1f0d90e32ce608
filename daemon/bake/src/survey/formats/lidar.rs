//! Reads the points of some classes from a LAS or LAZ file.

use std::collections::BTreeSet;
use std::path::Path;

use glam::DVec3;
use las::{Header, Reader};

use super::contents::{FileContents, MAX_POINTS, too_many_points_error};
use super::las_geokeys;
use crate::error::{Error, Result};
use crate::geo::CompoundCrs;
use crate::spec::ElevationSpec;

/// The classes below this one mean that a point is not classified.
const GROUND_CLASS: u8 = 2;
const NOISE_CLASSES: [u8; 2] = [7, 18];
/// The class that LAS 1.2 has for points where flight lines overlap.
const OVERLAP_CLASS: u8 = 12;
/// A file with more points than this is refused unread, since even one class of it would be too many.
const MAX_FILE_POINTS: u64 = 20 * MAX_POINTS as u64;
const BATCH_POINTS: u64 = 1 << 16;

/// Appends the points of the classes that `spec` names to `points`. If it names none, the ground is read.
pub fn read(file: &Path, spec: &ElevationSpec, points: &mut Vec<DVec3>) -> Result<FileContents> {
    let header = open(file)?.header().clone();
    if header.number_of_points() > MAX_FILE_POINTS {
        return Err(too_many_points_error(file));
    }
    let mut contents = read_crs(&header);

    let count_before = points.len();
    let wanted_classes = if spec.classes.is_empty() { &[GROUND_CLASS][..] } else { &spec.classes };
    let found_classes = read_points(file, spec.source.nodata, |class| wanted_classes.contains(&class), points)?;
    if points.len() == count_before {
        // A file that has been classified, and has no ground, is a lake or a roof among its neighbours.
        let is_unclassified = found_classes.iter().all(|class| *class < GROUND_CLASS || NOISE_CLASSES.contains(class));
        if is_unclassified && spec.classes.is_empty() {
            read_points(file, spec.source.nodata, |class| !NOISE_CLASSES.contains(&class), points)?;
            contents.notes.push("its points are not classified, so all are taken for ground".into());
        } else {
            contents.notes.push(format!("{} has only points of the classes {found_classes:?}", file.display()));
        }
    }
    Ok(contents)
}

fn open(file: &Path) -> Result<Reader> {
    Reader::from_path(file).map_err(|cause| Error::damaged_file(file, cause))
}

/// Reads the CRS from the header's WKT, or else from its GeoTIFF keys.
fn read_crs(header: &Header) -> FileContents {
    let from_wkt =
        header.get_wkt_crs_bytes().and_then(|wkt| CompoundCrs::parse_embedded(&String::from_utf8_lossy(wkt)));
    let crs = from_wkt.or_else(|| las_geokeys::read_crs(header));
    let z_unit_m = crs.as_ref().and_then(|crs| crs.vertical_unit_m).or(las_geokeys::read_vertical_unit_m(header));
    FileContents { format: "LAS", crs: crs.map(|crs| crs.horizontal), z_unit_m, ..FileContents::default() }
}

/// Appends the points of the wanted classes, and returns the classes of all the file's usable points.
fn read_points(
    file: &Path,
    nodata: Option<f64>,
    is_wanted: impl Fn(u8) -> bool,
    points: &mut Vec<DVec3>,
) -> Result<BTreeSet<u8>> {
    let mut reader = open(file)?;
    let has_overlap_class = !reader.header().point_format().is_extended;
    let mut remaining = reader.header().number_of_points();
    let mut found_classes = BTreeSet::new();
    let mut batch = Vec::new();
    while remaining > 0 {
        batch.clear();
        let count = reader.read_points_into(remaining.min(BATCH_POINTS), &mut batch);
        let count = count.map_err(|cause| Error::damaged_file(file, cause))?;
        if count == 0 {
            return Err(Error::damaged_file(file, format_args!("{remaining} of its points are missing")));
        }
        remaining = remaining.saturating_sub(count);
        for point in batch.iter().filter(|point| !point.is_withheld && Some(point.z) != nodata) {
            let class = if point.is_overlap && has_overlap_class { OVERLAP_CLASS } else { point.classification.into() };
            found_classes.insert(class);
            if is_wanted(class) {
                points.push(DVec3::new(point.x, point.y, point.z));
            }
        }
        if points.len() > MAX_POINTS {
            return Err(too_many_points_error(file));
        }
    }
    Ok(found_classes)
}
