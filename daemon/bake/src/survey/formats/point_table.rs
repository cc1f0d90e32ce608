//! Points in a text table: XYZ, CSV and the like, with any separator, decimal mark and header.

use std::path::Path;

use glam::DVec3;

use super::text::{self, Lines};
use crate::error::{Error, Result};
use crate::geo::crs::Crs;
use crate::spec::ElevationSpec;
use crate::survey::loader::{MOST_POINTS, Stated, too_many};

/// The table's form is told from so many of its first lines that are not empty.
const SAMPLE_LINES: usize = 500;
/// A space stands for any run of blanks. An earlier one wins a tie, since a comma may be a decimal mark.
const SEPARATORS: [u8; 5] = *b";\t| ,";
/// For x, y and z, the likeliest first, in lower case and without a unit.
const NAMES: [&[&str]; 3] = [
    &[
        "x",
        "easting",
        "east",
        "e",
        "rechtswert",
        "ostwert",
        "ost",
        "xcoord",
        "pointx",
        "lon",
        "long",
        "lng",
        "longitude",
    ],
    &["y", "northing", "north", "n", "hochwert", "nordwert", "nord", "ycoord", "pointy", "lat", "latitude"],
    &[
        "z",
        "elevation",
        "elev",
        "height",
        "h",
        "altitude",
        "alt",
        "level",
        "rl",
        "höhe",
        "hoehe",
        "zcoord",
        "pointz",
        "ele",
        "depth",
    ],
];
/// What stands for a missing height.
const MISSING: [&str; 7] = ["", "nan", "na", "n/a", "#n/a", "null", "-"];

#[derive(Clone, Copy)]
struct Form {
    separator: u8,
    has_decimal_comma: bool,
    /// From 0.
    columns: [usize; 3],
}

/// Without their quotes and blanks.
fn fields(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut is_quoted = false;
    let parts = line.split(move |&byte| {
        is_quoted ^= byte == b'"';
        !is_quoted && (byte == separator || separator == b' ' && byte == b'\t')
    });
    let bare = parts.map(|field| field.trim_ascii()).filter(move |field| separator != b' ' || !field.is_empty());
    bare.map(|field| field.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(field).trim_ascii())
}

/// Thousands may be set apart by the other mark, a space or an apostrophe.
fn number(field: &[u8], has_decimal_comma: bool) -> Option<f64> {
    let parsed = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
    let (mark, other) = if has_decimal_comma { (',', '.') } else { ('.', ',') };
    std::str::from_utf8(field).ok().filter(|text| !has_decimal_comma || !text.contains('.')).and_then(parsed).or_else(
        || {
            let text = text::decode(field).replace('\u{2212}', "-");
            let (whole, fraction) = text.split_once(mark).unwrap_or((&text, "0"));
            let groups: Vec<&str> = whole.split([other, ' ', '\'', '\u{a0}', '\u{202f}']).collect();
            let is_grouped =
                groups[1..].iter().all(|group| group.len() == 3) && (groups.len() == 1 || groups[0].len() <= 4);
            (is_grouped && field.iter().any(u8::is_ascii_digit))
                .then(|| parsed(&format!("{}.{fraction}", groups.concat())))?
        },
    )
}

fn is_number(field: &[u8]) -> bool {
    field.last().is_some_and(|last| *last != b',') && number(field, false).or(number(field, true)).is_some()
}

fn is_empty(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    line.iter().all(|byte| b";\t| ,\"\x1a".contains(byte))
        || [&b"#"[..], b"//", b">", b"%"].iter().any(|mark| line.starts_with(mark)) && !has_failed_cell(line)
}

/// Whether it opens with a spreadsheet's error, such as `#DIV/0!` or `#N/A`, and not with a comment.
fn has_failed_cell(line: &[u8]) -> bool {
    let end = line.iter().position(|byte| b";\t| ,".contains(byte)).unwrap_or(line.len());
    let (cell, rest) = line.split_at(end);
    let is_error = matches!(cell, [b'#', b'A'..=b'Z', .., b'!' | b'?'] | b"#N/A" | b"#NV" | b"#N/D");
    is_error && rest.iter().any(u8::is_ascii_digit) && !line.iter().any(u8::is_ascii_lowercase)
}

/// A header's word in lower case, and what follows it in brackets or after a mark.
fn name(field: &[u8]) -> (String, String) {
    let text = text::decode(field).to_lowercase();
    let (word, unit) = text
        .split_once(['(', '['])
        .or(text.rsplit_once(['_', ' ']).filter(|(_, unit)| ["m", "ft", "deg"].contains(unit)))
        .unwrap_or((&text, ""));
    (word.chars().filter(|letter| letter.is_alphabetic()).collect(), unit.trim_end_matches([')', ']', ' ']).into())
}

/// The columns that a line names as x, y and z.
fn header(line: &[u8], separator: u8) -> Option<[usize; 3]> {
    let line = &line[line.iter().position(|byte| !b"#/% ".contains(byte))?..];
    let words: Vec<String> = fields(line, separator)
        .filter(|field| !field.starts_with(b"(") && !field.starts_with(b"["))
        .map(|field| name(field).0)
        .collect();
    let [x, y, z] = NAMES.map(|names| names.iter().find_map(|name| words.iter().position(|word| word == name)));
    let mut others = (0..words.len()).filter(|&column| Some(column) != x && Some(column) != y);
    Some([x?, y?, z.or(others.next().filter(|_| words.len() == 3))?])
}

impl Form {
    /// With the number of its first row among the lines, and its header if it has one.
    fn find(lines: &[Vec<u8>], told: Option<[usize; 3]>) -> std::result::Result<(Self, usize, Option<&[u8]>), String> {
        let count = |line: &[u8], separator: u8| fields(line, separator).filter(|field| is_number(field)).count();
        let rows = |separator: u8| lines.iter().filter(|line| !is_empty(line) && count(line, separator) >= 3).count();
        let separator =
            SEPARATORS.into_iter().rev().max_by_key(|&separator| rows(separator)).filter(|&best| rows(best) > 0);
        let separator =
            separator.ok_or("has no rows of three numbers; save the points as x, y and z, one to a line")?;
        // A title may have numbers too, but not as the rows have them.
        let pattern = |line: &[u8]| fields(line, separator).map(is_number).take(3).collect::<Vec<bool>>();
        let data: Vec<&[u8]> =
            lines.iter().map(Vec::as_slice).filter(|line| !is_empty(line) && count(line, separator) >= 3).collect();
        let usual = data[data.len() / 2];
        let first = lines
            .iter()
            .position(|line| !is_empty(line) && count(line, separator) >= 3 && pattern(line) == pattern(usual))
            .unwrap_or(0);
        // A row with one field amiss is no title.
        let is_row = |line: &&Vec<u8>| {
            !is_empty(line)
                && count(line, separator) + 1 == count(usual, separator)
                && fields(line, separator).count() == fields(usual, separator).count()
                && (separator != b' ' || fields(line, separator).skip(1).any(|field| field.contains(&b'.')))
        };
        let first = first - lines[..first].iter().rev().take_while(is_row).count();
        let named = lines[..first]
            .iter()
            .rev()
            .find_map(|line| SEPARATORS.iter().find_map(|&own| Some((header(line, own)?, &line[..], own))));
        let numeric: Vec<usize> =
            fields(usual, separator).enumerate().filter(|(_, field)| is_number(field)).map(|(i, _)| i).collect();

        let is_whole = |column: usize| {
            data.iter().all(|row| {
                fields(row, separator).nth(column).is_none_or(|field| !field.iter().any(|byte| b".,".contains(byte)))
            })
        };
        let width = |line: &[u8], separator: u8| fields(line, separator).filter(|field| !field.is_empty()).count();
        let is_torn = named
            .map_or(told.is_none() && numeric.len() == 6, |(_, line, own)| width(usual, separator) > width(line, own));
        if separator == b',' && is_torn && numeric.iter().all(|&column| is_whole(column)) {
            return Err(
                "seems to have commas both between and within its numbers; save it with semicolons between them".into(),
            );
        }
        let columns = match (told, named) {
            (Some(told), _) => told.map(|column| column - 1),
            (None, Some((columns, ..))) => columns,
            (None, None) if numeric.len() > 3 && is_whole(numeric[0]) && !is_whole(numeric[1]) || numeric[0] > 0 => {
                return Err("has no header, and its rows begin with a name or number; add a header, or columns = [2, 3, 4] (x, y and z)".into());
            }
            (None, None) => [numeric[0], numeric[1], numeric[2]],
        };
        let all =
            || data.iter().flat_map(|row| fields(row, separator).enumerate().filter(|(i, _)| columns.contains(i)));
        let fit =
            |has_decimal_comma: bool| all().filter(|(_, field)| number(field, has_decimal_comma).is_some()).count();
        let has_points = all().any(|(_, field)| field.contains(&b'.'));
        let has_decimal_comma = fit(true) > fit(false)
            || fit(true) == fit(false) && !has_points && all().any(|(_, field)| field.contains(&b','));
        Ok((Self { separator, has_decimal_comma, columns }, first, named.map(|(_, line, _)| line)))
    }

    /// `Ok(None)` for a row without a height. `Err` has the column that is no number.
    fn point(&self, line: &[u8]) -> std::result::Result<Option<DVec3>, usize> {
        let mut own: [&[u8]; 3] = [b""; 3];
        for (i, field) in
            fields(line, self.separator).enumerate().take(self.columns.iter().max().map_or(0, |last| last + 1))
        {
            (0..3).filter(|&axis| self.columns[axis] == i).for_each(|axis| own[axis] = field);
        }
        let value = |axis: usize| number(own[axis], self.has_decimal_comma).ok_or(self.columns[axis]);
        let at = DVec3::new(value(0)?, value(1)?, 0.0);
        match value(2) {
            Err(_) if MISSING.iter().any(|word| own[2].eq_ignore_ascii_case(word.as_bytes())) => Ok(None),
            z => Ok(Some(at.with_z(z?))),
        }
    }
}

pub fn read(file: &Path, spec: &ElevationSpec, points: &mut Vec<DVec3>) -> Result<Stated> {
    let unreadable =
        |cause: std::io::Error| Error::about(file, format_args!("is no table of points ({cause}); save it as text"));
    let (mut lines, mut sample) = (Lines::new(text::open(file).map_err(unreadable)?), Vec::new());
    while let Some(line) = lines.next().map_err(unreadable)?.filter(|_| sample.len() < SAMPLE_LINES) {
        sample.extend((!line.trim_ascii().is_empty()).then(|| line.to_vec()));
    }
    let (form, first, named) = Form::find(&sample, spec.columns).map_err(|cause| Error::about(file, cause))?;

    let mut stated = Stated { format: "Table of points", ..Stated::default() };
    let label = |axis: usize| {
        named.and_then(|line| fields(line, form.separator).nth(form.columns[axis])).map(name).unwrap_or_default()
    };
    stated.crs = (label(0).0.starts_with('l') && label(1).0.starts_with("lat")).then(|| Crs::epsg(4326)).transpose()?;
    [stated.unit_m, stated.z_unit_m] = [0, 2].map(|axis| crate::raster::elevation::unit_named(&label(axis).1));
    stated
        .notes
        .extend((label(2).0 == "depth").then(|| "its depths are taken as heights unless z_scale = -1 is set".into()));

    let (mut lines, mut before, mut missing) = (Lines::new(text::open(file).map_err(unreadable)?), first, 0);
    while let Some(line) = lines.next().map_err(unreadable)? {
        if before > 0 || is_empty(line) {
            before -= usize::from(before > 0 && !line.trim_ascii().is_empty());
            continue;
        }
        match form.point(line) {
            Ok(Some(point)) if Some(point.z) != spec.source.nodata => points.push(point),
            Ok(_) => missing += 1,
            Err(_) if header(line, form.separator).is_some() => {}
            Err(column) => {
                let shown: String = text::decode(line).chars().take(80).collect();
                let (line, column) = (lines.number, column + 1);
                return Err(Error::about(
                    file,
                    format_args!(
                        "has no number in column {column} of line {line}, {shown:?}; correct or delete that line"
                    ),
                ));
            }
        }
        if points.len() > MOST_POINTS {
            return Err(too_many(file));
        }
    }
    stated.notes.extend((missing > 0).then(|| format!("{missing} of its rows have no height, and are left out")));
    Ok(stated)
}
