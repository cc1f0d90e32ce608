//! Reads points from a text table such as XYZ or CSV, with any separator, decimal mark and header.

use std::io::{self, BufRead};
use std::path::Path;

use glam::DVec3;

use super::contents::{FileContents, MAX_POINTS, too_many_points_error};
use super::table_dialect::Dialect;
use super::table_fields::{
    ColumnLabel, is_blank_or_comment, is_missing_number, parse_header, parse_number, split_fields,
};
use super::table_records::RecordReader;
use super::text;
use crate::error::{Error, Result};
use crate::geo::Crs;
use crate::geo::units::parse_unit_m;
use crate::spec::ElevationSpec;

/// The dialect is detected from this many of the first lines that are not blank.
const SAMPLE_LINES: usize = 500;

/// What one line after the preamble turns out to be.
enum Row {
    Point(DVec3),
    NoHeight,
    /// The field in this column, counted from 0, is no number.
    NotANumber {
        column: usize,
    },
}

/// Appends a table's points to `points`.
pub fn read(file: &Path, spec: &ElevationSpec, points: &mut Vec<DVec3>) -> Result<FileContents> {
    let sample = read_sample(file).map_err(|cause| unreadable_error(file, cause))?;
    let dialect = Dialect::detect(&sample, spec.columns).map_err(|cause| Error::about(file, cause))?;
    let mut contents = interpret_header(&dialect)?;

    let mut lines = open_after_preamble(file, &dialect).map_err(|cause| unreadable_error(file, cause))?;
    let mut rows_without_height = 0;
    while let Some(line) = lines.next_record().map_err(|cause| unreadable_error(file, cause))? {
        if is_blank_or_comment(line) {
            continue;
        }
        match parse_row(line, &dialect) {
            Row::Point(point) if Some(point.z) != spec.source.nodata => points.push(point),
            Row::Point(_) | Row::NoHeight => rows_without_height += 1,
            // Tables that have been concatenated repeat their header.
            Row::NotANumber { .. } if parse_header(line, dialect.separator).is_some() => {}
            Row::NotANumber { column } => {
                let excerpt = text::excerpt(&text::decode(line));
                let cause =
                    format!("has no number in column {} of line {}, {excerpt:?}", column + 1, lines.line_number);
                return Err(Error::about(file, format_args!("{cause}; correct or delete that line")));
            }
        }
        if points.len() > MAX_POINTS {
            return Err(too_many_points_error(file));
        }
    }
    if lines.multiline_count > 0 {
        contents.notes.push(format!("{} of its rows have line breaks within quotes", lines.multiline_count));
    }
    if rows_without_height > 0 {
        contents.notes.push(format!("{rows_without_height} of its rows have no height, and are left out"));
    }
    Ok(contents)
}

fn unreadable_error(file: &Path, cause: io::Error) -> Error {
    Error::about(file, format_args!("is no table of points ({cause}); save it as text"))
}

fn read_sample(file: &Path) -> io::Result<Vec<Vec<u8>>> {
    let mut lines = RecordReader::new(text::open(file)?);
    let mut sample = Vec::new();
    while let Some(line) = lines.next_record()?
        && sample.len() < SAMPLE_LINES
    {
        if !line.trim_ascii().is_empty() {
            sample.push(line.to_vec());
        }
    }
    Ok(sample)
}

fn open_after_preamble(file: &Path, dialect: &Dialect) -> io::Result<RecordReader<impl BufRead + use<>>> {
    let mut lines = RecordReader::new(text::open(file)?);
    let mut skipped = 0;
    while skipped < dialect.preamble_lines
        && let Some(line) = lines.next_record()?
    {
        if !line.trim_ascii().is_empty() {
            skipped += 1;
        }
    }
    Ok(lines)
}

/// Returns what the names of the columns imply about the CRS and the units.
fn interpret_header(dialect: &Dialect) -> Result<FileContents> {
    let label_of = |column: usize| {
        let field = split_fields(dialect.header_line?, dialect.separator).nth(column)?;
        Some(ColumnLabel::parse(field))
    };
    let [x, y, z] = dialect.columns.map(|column| label_of(column).unwrap_or_default());
    let is_lon_lat = x.name.starts_with('l') && y.name.starts_with("lat");
    let mut contents = FileContents {
        format: "Table of points",
        crs: if is_lon_lat { Some(Crs::wgs84()?) } else { None },
        xy_unit_m: parse_unit_m(&x.unit),
        z_unit_m: parse_unit_m(&z.unit),
        ..FileContents::default()
    };
    if z.name == "depth" {
        contents.notes.push("its depths are taken as heights unless z_scale = -1 is set".into());
    }
    Ok(contents)
}

fn parse_row(line: &[u8], dialect: &Dialect) -> Row {
    let [x_column, y_column, z_column] = dialect.columns;
    let needed_columns = x_column.max(y_column).max(z_column) + 1;
    let mut fields: [&[u8]; 3] = [b""; 3];
    for (column, field) in split_fields(line, dialect.separator).take(needed_columns).enumerate() {
        for (slot, wanted_column) in fields.iter_mut().zip(dialect.columns) {
            if column == wanted_column {
                *slot = field;
            }
        }
    }
    let [x_field, y_field, z_field] = fields;
    let number = |field| parse_number(field, dialect.decimal_mark);
    let Some(x) = number(x_field) else { return Row::NotANumber { column: x_column } };
    let Some(y) = number(y_field) else { return Row::NotANumber { column: y_column } };
    match number(z_field) {
        Some(z) => Row::Point(DVec3::new(x, y, z)),
        None if is_missing_number(z_field) => Row::NoHeight,
        None => Row::NotANumber { column: z_column },
    }
}
