//! Reads the points of some classes from a LAS or LAZ file.

use std::collections::BTreeSet;
use std::path::Path;

use glam::DVec3;
use las::{Header, Reader};

use super::contents::{FileContents, MAX_POINTS, too_many_points_error};
use super::las_geokeys;
use crate::error::{Error, Result};
use crate::geo::units::is_distinct_unit_ratio;
use crate::geo::{CompoundCrs, Crs};
use crate::spec::ElevationSpec;

/// The classes below this one mean that a point is not classified.
const GROUND_CLASS: u8 = 2;
/// The class of the ground points that a thinned model keeps. They are taken out of the ground class.
const KEY_POINT_CLASS: u8 = 8;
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
    let mut contents = read_crs_and_units(&header);

    let count_before = points.len();
    let wanted_classes = if spec.classes.is_empty() { &[GROUND_CLASS, KEY_POINT_CLASS][..] } else { &spec.classes };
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

/// Reads the CRS from the header's WKT, or else from its GeoTIFF keys. A unit's own key wins over the unit of a CRS:
/// writers commonly name a vertical CRS in metres, such as NAVD88, only for its datum.
fn read_crs_and_units(header: &Header) -> FileContents {
    let mut contents = FileContents { format: "LAS", ..FileContents::default() };
    let from_wkt =
        header.get_wkt_crs_bytes().and_then(|wkt| CompoundCrs::parse_embedded(&String::from_utf8_lossy(wkt)));
    if let Some(crs) = from_wkt.or_else(|| las_geokeys::read_crs(header)) {
        contents.set_crs(crs);
    }
    if contents.vertical_axis.is_none()
        && let Some(vertical) = las_geokeys::read_vertical_crs(header)
    {
        contents.vertical_axis = vertical.vertical_axis;
        contents.z_unit_m = vertical.vertical_unit_m;
    }
    if let Some(unit_m) = las_geokeys::read_vertical_unit_m(header) {
        if contents.z_unit_m.is_some_and(|crs_unit_m| is_distinct_unit_ratio(unit_m / crs_unit_m)) {
            contents.notes.push(format!(
                "its heights are in units of {unit_m:.6} m as its GeoKey says, and not in those of its vertical CRS, \
                 unless z_unit is set"
            ));
        }
        contents.z_unit_m = Some(unit_m);
    }
    // A unit of length says nothing about degrees.
    if !contents.crs.as_ref().is_some_and(Crs::is_geographic) {
        contents.crs_unit_m = las_geokeys::read_linear_unit_m(header).filter(|&unit_m| {
            let crs_unit_m = contents.crs.as_ref().and_then(Crs::unit_m).unwrap_or(1.0);
            is_distinct_unit_ratio(unit_m / crs_unit_m)
        });
    }
    if let Some(unit_m) = contents.crs_unit_m {
        contents.notes.push(format!("its x and y are in units of {unit_m:.6} m as its GeoKey says, unless crs is set"));
    }
    contents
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
