//! Decides whether tables of points can be read as a raster, which GDAL does for those that fill a regular grid.
//!
//! GDAL knows only some names of columns and no units, and takes any word for 0. A table that it would misread is read
//! as points, which gives the same height at each of them.

use std::path::Path;

use gdal::{Dataset, GeoTransformEx};
use glam::DVec3;

use super::contents::FileContents;
use super::point_table::{Row, coordinate_fields, detect_dialect, interpret_header, open_after_preamble, parse_row};
use super::table_dialect::Dialect;
use crate::gdal_io;
use crate::geo::units::is_distinct_unit_ratio;
use crate::spec::ElevationSpec;
use crate::text_input::table_fields::{DecimalMark, is_blank_or_comment};
use crate::text_input::text;

/// This many of a table's first rows are looked up in GDAL's raster.
const COMPARED_ROWS: usize = 200;
/// How far GDAL's single-precision value may be from a row's, as a share of it.
const VALUE_TOLERANCE: f64 = 1e-6;
/// A depth below this is a fill value, whose sign says nothing.
const MIN_DEPTH: f64 = -9998.0;

/// Returns whether files that are named like tables make a raster. The first must fill most of its grid, unless it is
/// of some other raster format, and GDAL must read all of them rightly.
pub fn are_raster(files: &[&Path], spec: &ElevationSpec) -> bool {
    let Some(Ok(first)) = files.first().map(|file| gdal_io::open_raster(file, file)) else { return false };
    if first.driver().short_name() != "XYZ" {
        return true;
    }
    let (columns, rows) = first.raster_size();
    if columns.min(rows) < 2 || (columns * rows) as u64 > 2 * text::estimate_line_count(files[0]) {
        return false;
    }
    let mut first = Some(first);
    let mut verified = Vec::new();
    for file in files {
        let raster = first.take();
        let Ok(dialect) = detect_dialect(file, spec) else { continue };
        let Ok(header) = interpret_header(file, spec, &dialect) else { return false };
        if states_unknown_to_gdal(&header, spec) || !has_plain_rows(file, &dialect, &header, spec) {
            return false;
        }
        // Opening a table costs GDAL a pass over it, so only one of each dialect is compared.
        if !verified.contains(&dialect) {
            let raster = raster.or_else(|| gdal_io::open_raster(file, file).ok());
            if !raster.is_some_and(|raster| has_first_rows(&raster, file, &dialect)) {
                return false;
            }
            verified.push(dialect);
        }
    }
    true
}

/// Returns whether a header gives a CRS or a unit that no key of the scene file overrides.
fn states_unknown_to_gdal(header: &FileContents, spec: &ElevationSpec) -> bool {
    let is_not_metre = |unit_m: Option<f64>| unit_m.is_some_and(is_distinct_unit_ratio);
    let places_points = header.crs.is_some() || is_not_metre(header.xy_unit_m);
    let has_key_for_heights = spec.z_unit_m.is_some() || spec.z_scale.is_some();
    (places_points && spec.source.crs.is_none() && spec.spacing.is_none())
        || (is_not_metre(header.z_unit_m) && !has_key_for_heights)
}

/// Returns whether every row has bare numbers, and whether they are heights rather than positive depths.
fn has_plain_rows(file: &Path, dialect: &Dialect, header: &FileContents, spec: &ElevationSpec) -> bool {
    let Ok(mut records) = open_after_preamble(file, dialect) else { return false };
    let may_be_depths = header.has_depth_column && spec.z_scale.is_none();
    let mut sign_balance = 0;
    loop {
        let record = match records.next_record() {
            Ok(Some(record)) if is_blank_or_comment(record) => continue,
            Ok(Some(record)) => record,
            Ok(None) => return sign_balance <= 0,
            Err(_) => return false,
        };
        let [Some(x), Some(y), Some(z)] = coordinate_fields(record, dialect) else { return false };
        let is_bare = |field| is_bare_number(field, dialect.decimal_mark);
        if record.contains(&b'"') || !is_bare(x) || !is_bare(y) || !(is_bare(z) || z.eq_ignore_ascii_case(b"nan")) {
            return false;
        }
        if may_be_depths
            && let Row::Point(DVec3 { z, .. }) = parse_row(record, dialect)
            && z > MIN_DEPTH
        {
            sign_balance += i64::from(z > 0.0) - i64::from(z < 0.0);
        }
    }
}

fn is_bare_number(field: &[u8], mark: DecimalMark) -> bool {
    let mark = if mark == DecimalMark::Comma { b',' } else { b'.' };
    field.iter().any(u8::is_ascii_digit)
        && field.iter().all(|&byte| byte.is_ascii_digit() || byte == mark || matches!(byte, b'+' | b'-' | b'e' | b'E'))
}

/// Returns whether a raster has the points of a table's first rows.
fn has_first_rows(raster: &Dataset, file: &Path, dialect: &Dialect) -> bool {
    let Ok(mut records) = open_after_preamble(file, dialect) else { return false };
    for _ in 0..COMPARED_ROWS {
        let Ok(Some(record)) = records.next_record() else { break };
        if let Row::Point(point) = parse_row(record, dialect)
            && !value_at(raster, point).is_some_and(|value| (value - point.z).abs() <= VALUE_TOLERANCE * point.z.abs())
        {
            return false;
        }
    }
    true
}

fn value_at(raster: &Dataset, point: DVec3) -> Option<f64> {
    let (column, row) = raster.geo_transform().ok()?.invert().ok()?.apply(point.x, point.y);
    let cell = (column.floor() as isize, row.floor() as isize);
    Some(raster.rasterband(1).ok()?.read_as::<f64>(cell, (1, 1), (1, 1), None).ok()?.data()[0])
}
