//! Reads points from a text table such as XYZ or CSV, with any separator, decimal mark and header.

use std::io::{self, BufRead};
use std::path::Path;

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::contents::{FileContents, MAX_POINTS, too_many_points_error};
use super::table_dialect::{Dialect, most_numbers};
use super::table_header::{Header, names_depth};
use crate::error::{Error, Result};
use crate::geo::{CompoundCrs, Crs};
use crate::spec::ElevationSpec;
use crate::text_input::table_fields::{
    is_blank_or_comment, is_missing_number, is_not_finite, parse_number, split_fields,
};
use crate::text_input::table_records::RecordReader;
use crate::text_input::text;

/// The dialect is detected from this many of the first lines that are not blank.
const SAMPLE_LINES: usize = 500;
/// The last of fewer rows may have the sums of the others by chance.
const MIN_ROWS_ABOVE_TOTALS: usize = 5;
/// How far a total may be from the sum, as a share of it. Spreadsheets save totals rounded.
const TOTAL_TOLERANCE: f64 = 1e-4;

/// What one record after the preamble turns out to be.
pub enum Row {
    Point(DVec3),
    NoHeight(DVec2),
    NoPosition,
    /// The field in this column, counted from 0, is no number.
    NotANumber {
        column: usize,
    },
}

/// Appends a table's points to `points`.
pub fn read(file: &Path, spec: &ElevationSpec, points: &mut Vec<DVec3>) -> Result<FileContents> {
    let dialect = detect_dialect(file, spec)?;
    let mut contents = interpret_header(file, spec, &dialect)?;

    let mut records = open_after_preamble(file, &dialect).map_err(|cause| unreadable_error(file, cause))?;
    let first_point = points.len();
    let mut omitted = OmittedRows::default();
    while let Some(record) = records.next_record().map_err(|cause| unreadable_error(file, cause))? {
        if is_blank_or_comment(record) {
            continue;
        }
        match parse_row(record, &dialect) {
            Row::Point(point) if Some(point.z) != spec.source.nodata => points.push(point),
            Row::Point(point) => omitted.add_without_height(point.xy()),
            Row::NoHeight(position) => omitted.add_without_height(position),
            Row::NoPosition => omitted.without_position += 1,
            // Tables that have been concatenated repeat their header.
            Row::NotANumber { .. } if Header::parse(record, dialect.separator).is_some() => {}
            Row::NotANumber { column } => {
                let excerpt = text::excerpt(&text::decode(record));
                let cause =
                    format!("has no number in column {} of line {}, {excerpt:?}", column + 1, records.line_number);
                return Err(Error::about(file, format_args!("{cause}; correct or delete that line")));
            }
        }
        if points.len() > MAX_POINTS {
            return Err(too_many_points_error(file));
        }
    }
    if ends_in_totals(&points[first_point..], omitted.position_sum) {
        points.pop();
        contents.notes.push("its last row has the sums of the others, and is left out".into());
    }
    if records.multiline_count > 0 {
        contents.notes.push(format!("{} of its rows have line breaks within quotes", records.multiline_count));
    }
    contents.notes.extend(omitted.notes());
    Ok(contents)
}

/// The rows that make no point.
#[derive(Default)]
struct OmittedRows {
    without_height: usize,
    without_position: usize,
    /// The sum of the positions of those without a height.
    position_sum: DVec2,
}

impl OmittedRows {
    fn add_without_height(&mut self, position: DVec2) {
        self.without_height += 1;
        self.position_sum += position;
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let note =
            |count, lacking| (count > 0).then(|| format!("{count} of its rows have no {lacking}, and are left out"));
        note(self.without_height, "height").into_iter().chain(note(self.without_position, "position"))
    }
}

/// Returns whether the last point is a spreadsheet's row of totals: it has the sum of all the positions, and so lies
/// far beyond them.
fn ends_in_totals(points: &[DVec3], omitted_sum: DVec2) -> bool {
    let Some((last, others)) = points.split_last() else { return false };
    let sum = others.iter().map(|point| point.xy()).sum::<DVec2>() + omitted_sum;
    others.len() >= MIN_ROWS_ABOVE_TOTALS
        && last.xy().distance(sum) <= TOTAL_TOLERANCE * sum.length()
        && others.iter().all(|point| 2.0 * point.xy().length() < sum.length())
}

fn unreadable_error(file: &Path, cause: io::Error) -> Error {
    Error::about(file, format_args!("is no table of points ({cause}); save it as text"))
}

pub fn detect_dialect(file: &Path, spec: &ElevationSpec) -> Result<Dialect> {
    let sample = read_sample(file).map_err(|cause| unreadable_error(file, cause))?;
    Dialect::detect(&sample, spec.columns).map_err(|cause| Error::about(file, cause))
}

/// Returns the first records that are not blank. A grid may begin with a wide margin that has no heights. In that case
/// the first rows after the margin are added.
fn read_sample(file: &Path) -> io::Result<Vec<Vec<u8>>> {
    let mut records = RecordReader::new(text::open(file)?);
    let mut sample = Vec::new();
    while sample.len() < SAMPLE_LINES
        && let Some(record) = records.next_record()?
    {
        if !record.trim_ascii().is_empty() {
            sample.push(record.to_vec());
        }
    }
    let is_all_margin = sample.last().is_some_and(|record| most_numbers(record) == 2)
        && sample.iter().all(|record| most_numbers(record) < 3);
    while is_all_margin
        && sample.len() < 2 * SAMPLE_LINES
        && let Some(record) = records.next_record()?
    {
        if most_numbers(record) >= 3 {
            sample.push(record.to_vec());
        }
    }
    Ok(sample)
}

pub fn open_after_preamble(file: &Path, dialect: &Dialect) -> io::Result<RecordReader<impl BufRead + use<>>> {
    let mut records = RecordReader::new(text::open(file)?);
    let mut skipped = 0;
    while skipped < dialect.preamble_lines
        && let Some(record) = records.next_record()?
    {
        if !record.trim_ascii().is_empty() {
            skipped += 1;
        }
    }
    Ok(records)
}

/// Returns what the names of the columns imply about the CRS and the units.
pub fn interpret_header(file: &Path, spec: &ElevationSpec, dialect: &Dialect) -> Result<FileContents> {
    let [x, y, z] = &dialect.labels;
    let mut contents = FileContents {
        format: "Table of points",
        xy_unit_m: x.unit_m(),
        z_unit_m: z.unit_m(),
        has_depth_column: names_depth(z),
        ..FileContents::default()
    };
    let has_geographic_prj =
        || CompoundCrs::read_prj_sidecar(file).is_ok_and(|crs| crs.is_some_and(|crs| crs.horizontal.is_geographic()));
    if x.name.starts_with('l') && y.name.starts_with("lat") && !has_geographic_prj() {
        contents.crs = Some(Crs::wgs84()?);
        if spec.source.crs.is_none() {
            contents.notes.push("its longitudes and latitudes are taken to be on WGS 84 unless crs is set".into());
        }
    }
    if !z.unit.is_empty() && contents.z_unit_m.is_none() && spec.z_unit_m.is_none() {
        contents.notes.push(format!("its header's {:?} is no unit that is known; z_unit gives one", z.unit));
    }
    Ok(contents)
}

/// Returns the fields of x, y and z. One is `None` if the record ends before it.
pub fn coordinate_fields<'a>(record: &'a [u8], dialect: &Dialect) -> [Option<&'a [u8]>; 3] {
    let needed_columns = dialect.columns.into_iter().max().unwrap_or(0) + 1;
    let mut fields = [None; 3];
    for (column, field) in split_fields(record, dialect.separator).take(needed_columns).enumerate() {
        for (slot, wanted_column) in fields.iter_mut().zip(dialect.columns) {
            if column == wanted_column {
                *slot = Some(field);
            }
        }
    }
    fields
}

pub fn parse_row(record: &[u8], dialect: &Dialect) -> Row {
    let [x_column, y_column, z_column] = dialect.columns;
    let [x_field, y_field, z_field] = coordinate_fields(record, dialect);
    let number = |field: Option<&[u8]>| parse_number(field?, dialect.decimal_mark);
    let position = match (number(x_field), number(y_field)) {
        (Some(x), Some(y)) => DVec2::new(x, y),
        _ if lacks_position(x_field, y_field) => return Row::NoPosition,
        (None, _) => return Row::NotANumber { column: x_column },
        (_, None) => return Row::NotANumber { column: y_column },
    };
    match number(z_field) {
        Some(z) => Row::Point(position.extend(z)),
        None if z_field.is_none_or(is_missing_number) => Row::NoHeight(position),
        None => Row::NotANumber { column: z_column },
    }
}

/// Programs leave a missing coordinate empty or write NaN. A word in place of just one is more likely a slip.
fn lacks_position(x_field: Option<&[u8]>, y_field: Option<&[u8]>) -> bool {
    let (Some(x), Some(y)) = (x_field, y_field) else { return false };
    [x, y].into_iter().any(|field| field.is_empty() || is_not_finite(field))
        || [x, y].into_iter().all(is_missing_number)
}
