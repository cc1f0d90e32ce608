//! Ramp files: gdaldem's colour relief and QGIS's colour map.

use std::path::Path;

use super::{Mode, NAMES, Ramp, Stop};
use crate::text;
use crate::validate::suggestion;
use crate::values::colour::Colour;
use crate::values::keywords::choose;

const LIMIT_MIB: u64 = 4;
const MOST_STOPS: usize = 65_536;

pub fn load(path: &Path) -> Result<Ramp, String> {
    from_text(&read(path)?, path)
}

pub fn read(path: &Path) -> Result<String, String> {
    text::read(path, LIMIT_MIB).map_err(|cause| {
        let hint = suggestion(&path.file_name().unwrap_or_default().to_string_lossy(), NAMES);
        format!("cannot read the ramp {}: {cause}; name a file or one of {}{hint}", path.display(), NAMES.join(", "))
    })
}

/// `path` is for messages only.
pub fn from_text(text: &str, path: &Path) -> Result<Ramp, String> {
    parse(text).map_err(|(line, cause)| format!("{}:{line}: {cause}", path.display()))
}

/// An error has the number of its line.
pub fn parse(text: &str) -> Result<Ramp, (usize, String)> {
    let mut ramp = Ramp { mode: Mode::Interpolated, stops: Vec::new() };
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.trim_matches(|c: char| c.is_whitespace() || c == ',' || c == ';');
        let upper = line.to_uppercase().replace('"', "");
        let is_spreadsheet_error =
            ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"].contains(&field(&upper).0);
        if line.is_empty() || upper.starts_with('#') && !is_spreadsheet_error {
            continue;
        }
        if let Some(word) = upper.strip_prefix("INTERPOLATION") {
            let mode =
                choose(word.trim_matches([':', '=', ',', ';', ' ', '\t']), &["INTERPOLATED", "DISCRETE", "EXACT"]);
            ramp.mode = [Mode::Interpolated, Mode::Discrete, Mode::Exact][mode.map_err(|cause| (number, cause))?];
            continue;
        }
        match stop(line) {
            Ok(stop) => ramp.stops.extend(stop),
            Err(_) if ramp.stops.is_empty() && is_heading(line) => {
                check_header(&upper).map_err(|cause| (number, cause))?
            }
            Err(cause) => {
                return Err((number, format!("{cause}; a row is a value, then R G B and perhaps A from 0 to 255")));
            }
        }
        if ramp.stops.len() > MOST_STOPS {
            return Err((number, format!("there are more rows than the limit of {MOST_STOPS}; thin them out")));
        }
    }
    // Rows may descend. Turning them round keeps the order of two rows that make a step at one value.
    if ramp.stops.first().zip(ramp.stops.last()).is_some_and(|(first, last)| first.value > last.value) {
        ramp.stops.reverse();
    }
    match ramp.stops.is_empty() {
        true => {
            Err((1, "it has no colours; write rows such as \"1500 110 220 110\", or export a QGIS colour map".into()))
        }
        false => Ok(ramp),
    }
}

/// A title or a header, and not a row with a fault.
fn is_heading(line: &str) -> bool {
    let is_number = |word: &&str| word.parse::<f64>().is_ok();
    !is_number(&field(line).0) && line.split(is_separator).filter(is_number).count() < 2
}

/// Columns are known by their place, so a header must not say otherwise.
fn check_header(upper: &str) -> Result<(), String> {
    let words: Vec<&str> = upper.split(is_separator).filter(|word| !word.is_empty()).collect();
    let places =
        ["RED", "GREEN", "BLUE"].map(|name| words.iter().position(|word| *word == name || *word == &name[..1]));
    match places {
        [Some(red), Some(green), Some(blue)] if red == 0 || green != red + 1 || blue != red + 2 => {
            Err("the columns are in another order; make them value, red, green, blue".into())
        }
        _ => Ok(()),
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | ':' | '|' | '"')
}

/// The next field and what follows it.
fn field(text: &str) -> (&str, &str) {
    let text = text.trim_start_matches(is_separator);
    text.split_at(text.find(is_separator).unwrap_or(text.len()))
}

/// `None` for the row of the nodata value, which is always clear here.
fn stop(line: &str) -> Result<Option<Stop>, String> {
    let (mut value, mut rest) = field(line);
    // One comma between digits is a decimal comma if something else parts the fields that follow.
    if let Some((fraction, after)) = rest.strip_prefix(',').map(field)
        && rest[1..].starts_with(|c: char| c.is_ascii_digit())
        && (after.starts_with([';', '\t', '"', '|']) || after.starts_with(' ') && !after.trim_start().starts_with(','))
        && channels(after).0.len() != 2
    {
        let start = line.len() - rest.len() - value.len();
        (value, rest) = (&line[start..][..value.len() + 1 + fraction.len()], after);
    }
    if ["nv", "nodata", "nan"].iter().any(|word| value.eq_ignore_ascii_case(word)) {
        return Ok(None);
    }
    let (digits, relative) = value.strip_suffix('%').map_or((value, false), |digits| (digits, true));
    let number: f64 = digits.replace(',', ".").parse().map_err(|_| format!("{value:?} is not a number"))?;
    if number.is_nan() || relative && !number.is_finite() {
        return Err(format!("{value:?} is not a number"));
    }

    let (colour, label) = match channels(rest) {
        (channels, label) if channels.len() >= 3 => {
            if let Some(wrong) = channels.iter().find(|channel| !(0.0..=255.0).contains(*channel)) {
                return Err(format!("{wrong} is not a colour's part"));
            }
            (Colour([0, 1, 2, 3].map(|i| channels.get(i).map_or(255, |channel| channel.round() as u8))), label)
        }
        (channels, _) if channels.is_empty() => {
            let (name, label) = field(rest);
            (named(name).ok_or(format!("{name:?} is not a colour"))?, label)
        }
        _ => return Err("the colour is incomplete".into()),
    };
    let label = label.trim_matches(is_separator).replace(char::is_control, " ");
    Ok(Some(Stop { value: if relative { number / 100.0 } else { number }, relative, colour, label }))
}

/// Up to four numbers, and what follows them.
fn channels(mut rest: &str) -> (Vec<f64>, &str) {
    let mut channels = Vec::new();
    while let (word, after) = field(rest)
        && let Some(channel) = word.parse::<f64>().ok().filter(|_| channels.len() < 4)
    {
        channels.push(channel);
        rest = after;
    }
    (channels, rest)
}

/// gdaldem's names, where they differ from those of CSS.
fn named(name: &str) -> Option<Colour> {
    Some(Colour::hex(match name.to_lowercase().as_str() {
        "green" => 0x00ff00,
        "aqua" => 0x00bfbf,
        "grey" | "gray" => 0xbfbfbf,
        "orange" => 0xff7f00,
        "brown" => 0xbf7f3f,
        "purple" | "violet" => 0x7f00ff,
        "indigo" => 0x007fff,
        other => return Colour::try_from(other.to_owned()).ok(),
    }))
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
            assert_eq!(parse(&format!("0 0 0 0\n{bad}\n")).unwrap_err().0, 2, "{bad}");
            assert_eq!(parse(&format!("{bad}\n9 0 0 0\n")).unwrap_err().0, 1, "{bad}");
        }
        assert!(parse("").is_err() && parse("r,g,b,value\n1,2,3,4").is_err());
    }
}
