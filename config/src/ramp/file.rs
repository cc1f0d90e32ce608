//! Reads ramp files: gdaldem's colour relief and QGIS's colour map, also as spreadsheets save them.

use std::path::Path;

use super::built_in::NAMES;
use super::row_parser::{is_separator, next_field, parse_stop};
use super::spreadsheet::{find_row_with_gap, to_plain_rows};
use super::stops::{Mode, Ramp};
use super::thousands::remove_thousands_marks;
use crate::input::text;
use crate::values::keywords::find_keyword;
use crate::values::suggestion::suggestion;

const MAX_FILE_MIB: u64 = 4;
const MAX_STOPS: usize = 65_536;
/// A row that starts with one of these is a damaged row, although `#` otherwise starts a comment.
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];
/// The names of a first column that only numbers the rows.
const ROW_NUMBER_NAMES: [&str; 7] = ["ID", "INDEX", "NO", "NR", "FID", "OID", "OBJECTID"];

/// Why a ramp file cannot be used.
#[derive(Debug, PartialEq)]
pub struct ParseError {
    /// The number of the line, from 1.
    pub line: usize,
    /// The cause and its cure.
    pub message: String,
}

/// Reads and parses a ramp file.
pub fn load(path: &Path) -> Result<Ramp, String> {
    from_text(&read(path)?, path)
}

/// Returns the text of a ramp file.
pub fn read(path: &Path) -> Result<String, String> {
    text::read(path, MAX_FILE_MIB).map_err(|cause| {
        let hint = suggestion(&path.file_name().unwrap_or_default().to_string_lossy(), NAMES);
        format!("cannot read the ramp {}: {cause}; name a file or one of {}{hint}", path.display(), NAMES.join(", "))
    })
}

/// Parses the text of a ramp file. `path` is used only in messages.
pub fn from_text(text: &str, path: &Path) -> Result<Ramp, String> {
    parse(text).map_err(|error| format!("{}:{}: {}", path.display(), error.line, error.message))
}

/// Parses the text of a ramp file.
pub fn parse(text: &str) -> Result<Ramp, ParseError> {
    let text = to_plain_rows(text);
    if let Some(index) = find_row_with_gap(&text) {
        return Err(ParseError { line: index + 1, message: "a cell is empty; fill it, or delete the row".into() });
    }
    let mut ramp = Ramp { mode: Mode::Interpolated, stops: Vec::new() };
    for (number, line) in (1..).zip(remove_thousands_marks(&text)) {
        parse_line(&line, &mut ramp).map_err(|message| ParseError { line: number, message })?;
    }
    let (Some(first), Some(last)) = (ramp.stops.first(), ramp.stops.last()) else {
        let message = "it has no colours; write rows such as \"1500 110 220 110\", or export a QGIS colour map";
        return Err(ParseError { line: 1, message: message.into() });
    };
    // Rows may descend. Reversing them, unlike sorting, keeps the order of two rows that make a step at one value.
    if first.value > last.value {
        ramp.stops.reverse();
    }
    Ok(ramp)
}

/// Adds a line's stop or mode to `ramp`, and skips comments and headings.
fn parse_line(line: &str, ramp: &mut Ramp) -> Result<(), String> {
    let line = line.trim_matches(|c: char| c.is_whitespace() || c == ',' || c == ';');
    let upper_case = line.to_uppercase().replace('"', "");
    let (first_field, _) = next_field(&upper_case);
    let is_comment = upper_case.starts_with('#') && !SPREADSHEET_ERRORS.contains(&first_field);
    if line.is_empty() || is_comment || line.starts_with("```") {
        return Ok(());
    }
    if let Some(mode) = upper_case.strip_prefix("INTERPOLATION") {
        ramp.mode = parse_mode(mode.trim_matches([':', '=', ',', ';', ' ', '\t']))?;
        return Ok(());
    }
    match parse_stop(line) {
        Ok(stop) => ramp.stops.extend(stop),
        Err(_) if ramp.stops.is_empty() && is_heading(line) => check_column_order(&upper_case)?,
        Err(cause) => return Err(format!("{cause}; a row is a value, then R G B and perhaps A from 0 to 255")),
    }
    if ramp.stops.len() > MAX_STOPS {
        return Err(format!("there are more rows than the limit of {MAX_STOPS}; thin them out"));
    }
    Ok(())
}

fn parse_mode(keyword: &str) -> Result<Mode, String> {
    let index = find_keyword(keyword, &["INTERPOLATED", "DISCRETE", "EXACT"])?;
    Ok([Mode::Interpolated, Mode::Discrete, Mode::Exact][index])
}

/// Returns whether a line is a title or a header, as opposed to a row with an error.
fn is_heading(line: &str) -> bool {
    let is_number = |word: &str| word.parse::<f64>().is_ok();
    let (first_field, _) = next_field(line);
    !is_number(first_field) && line.split(is_separator).filter(|word| is_number(word)).count() < 2
}

/// A header that names no column as the value, and is given in upper case, must have the usual order.
fn check_column_order(header: &str) -> Result<(), String> {
    let words: Vec<&str> = header.split(is_separator).filter(|word| !word.is_empty()).collect();
    let column_of = |name: &str| words.iter().position(|&word| word == name || word == &name[..1]);
    if let [Some(red), Some(green), Some(blue)] = ["RED", "GREEN", "BLUE"].map(column_of)
        && (red == 0 || (red > 1 && ROW_NUMBER_NAMES.contains(&words[0])) || green != red + 1 || blue != red + 2)
    {
        return Err("the columns are in another order; make them value, red, green, blue".into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::colour_at;
    use super::*;

    fn at(text: &str, value: f32) -> [u8; 4] {
        colour_at(&parse(text).unwrap().resolved(None, [100.0, 300.0]).control_points(), value).0
    }

    #[test]
    fn gdaldem_rows_take_any_separator_order_and_name() {
        let clean = parse("0.5 0 0 255\n10 255 0 0 128\n").unwrap();
        for text in [
            "10:255:0:0:128\nnv 0 0 0 0\n0.5\tBlue",
            "Flood depth\nvalue;r;g;b;a\n\n0,5;0;0;255;\n;;;;\n10;255;0;0;128",
            "# note\n\"0,5\",\"0\",\"0\",\"255\"\n10, 255, 0, 0, 128",
            "0,5 0 0 255\n10,255,0,0,128",
        ] {
            assert_eq!(parse(text).as_ref(), Ok(&clean), "{text}");
        }
        assert_eq!(at("0% black\n100% white", 150.0), [64, 64, 64, 255]);
    }

    #[test]
    fn a_header_may_name_the_columns_in_any_order_and_a_label_may_span_lines() {
        let clean = parse("0.5,1,2,3,255,7\n10,4,5,6,255,very deep\n").unwrap();
        for text in [
            "label,b,g,r,value\n7,3,2,1,0.5\n\"very\ndeep\",6,5,4,10",
            ";Value;Red;Green;Blue;Label\n0;0,5;1;2;3;7\n;;;;;\n1;10;4;5;6;very deep",
            "value,r,g,b,label\n0.5,1,2,3,7\n10,4,5,6,\"very\ndeep\"",
        ] {
            assert_eq!(parse(text).as_ref(), Ok(&clean), "{text}");
        }
    }

    #[test]
    fn an_empty_cell_does_not_shift_its_row() {
        for bad in [",1,2,3,255", "5,,2,3,255"] {
            assert_eq!(parse(&format!("0,1,2,3,255\n{bad}\n")).unwrap_err().line, 2, "{bad}");
        }
        assert_eq!(parse(",0,1,2,3\n,5,1,2,3").unwrap().stops.len(), 2);
    }

    #[test]
    fn marks_between_thousands_are_told_from_decimal_marks() {
        let values = |rows: &[&str], colour: &str| {
            let text: String = rows.iter().map(|value| format!("{value}{colour}\n")).collect();
            parse(&text).unwrap().stops.iter().map(|stop| stop.value).collect::<Vec<_>>()
        };
        assert_eq!(values(&["0.5", "\"1,000.25\"", "\"2,000\""], ",1,2,3"), [0.5, 1000.25, 2000.0]);
        assert_eq!(values(&["0,5", "2.000"], ";1;2;3"), [0.5, 2000.0]);
        assert_eq!(values(&["-1\u{a0}000,25", "2 000"], ";1;2;3"), [-1000.25, 2000.0]);
        assert_eq!(values(&["0", "500", "1,000", "1,500"], "\t1\t2\t3"), [0.0, 500.0, 1000.0, 1500.0]);
        assert_eq!(values(&["0", "1,250", "2"], ";1;2;3"), [0.0, 1.25, 2.0]);
        assert_eq!(values(&["0.125", "1.250"], " 1 2 3"), [0.125, 1.25]);
        assert_eq!(values(&["5 100", "7 200"], "\t2\t3"), [5.0, 7.0]);
    }

    #[test]
    fn qgis_modes_keep_their_meaning() {
        let rows = "1,10,0,0,255,low, or none\n2,20,0,0,255,2\n";
        let of = |mode: &str, last: &str, value| at(&format!("# Datei\nINTERPOLATION:{mode}\n{rows}{last}"), value)[0];
        assert_eq!([0.0, 1.5, 9.0].map(|value| of("INTERPOLATED", "", value)), [10, 15, 20]);
        assert_eq!([0.0, 1.0, 1.5, 2.0, 9.0].map(|v| of("DISCRETE", "inf,30,0,0,255,> 2", v)), [10, 10, 20, 20, 30]);
        assert_eq!([0.0, 1.0, 1.5, 2.0, 9.0].map(|value| of("EXACT", "", value)), [0, 10, 0, 20, 0]);
        assert_eq!(parse(rows).unwrap().label(1.0), Some("low, or none"));
    }

    #[test]
    fn a_bad_row_is_named_by_its_line() {
        for bad in ["5 300 0 0", "5 10 20", "5 blurple", "five 1 2 3", "#N/A,1,2,3"] {
            assert_eq!(parse(&format!("0 0 0 0\n{bad}\n")).unwrap_err().line, 2, "{bad}");
            assert_eq!(parse(&format!("{bad}\n9 0 0 0\n")).unwrap_err().line, 1, "{bad}");
        }
        assert!(parse("").is_err() && parse("r,g,b,rain\n1,2,3,4").is_err());
        assert!(parse("id,rain,r,g,b\n1,50,2,3,4").is_err());
    }
}
