//! Parses one row of a ramp file: a value, a colour and perhaps a label, with any common separator.

use super::stops::Stop;
use crate::values::colour::Colour;

/// Returns whether `c` separates fields.
pub fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | ':' | '|' | '"')
}

/// Returns the next field, and the text that follows it.
pub fn next_field(text: &str) -> (&str, &str) {
    let text = text.trim_start_matches(is_separator);
    text.split_at(text.find(is_separator).unwrap_or(text.len()))
}

/// Parses a row. Returns `None` for the row of the nodata value, which is always transparent.
pub fn parse_stop(line: &str) -> Result<Option<Stop>, String> {
    let (value, rest) = split_off_value(line);
    if ["nv", "nodata", "nan"].iter().any(|word| value.eq_ignore_ascii_case(word)) {
        return Ok(None);
    }
    let relative = value.ends_with('%');
    let digits = value.strip_suffix('%').unwrap_or(value);
    let number = match digits.replace(',', ".").parse::<f64>() {
        Ok(percent) if relative && percent.is_finite() => percent / 100.0,
        Ok(number) if !relative && !number.is_nan() => number,
        _ => return Err(format!("{value:?} is not a number")),
    };
    let (colour, label) = split_off_colour(rest)?;
    let label = label.trim_matches(is_separator).replace(char::is_control, " ");
    Ok(Some(Stop { value: number, relative, colour, label }))
}

/// Returns a row's value, which may have a decimal comma, and the text that follows it.
fn split_off_value(line: &str) -> (&str, &str) {
    let line = line.trim_start_matches(is_separator);
    let (_, rest) = next_field(line);
    let rest = skip_decimal_fraction(rest).unwrap_or(rest);
    line.split_at(line.len() - rest.len())
}

/// Skips a decimal comma and its digits at the start of `text`. A comma is decimal if something else separates the
/// fields that follow, and if they still make a colour.
fn skip_decimal_fraction(text: &str) -> Option<&str> {
    let fraction = text.strip_prefix(',').filter(|fraction| fraction.starts_with(|c: char| c.is_ascii_digit()))?;
    let (_, rest) = next_field(fraction);
    let has_other_separator =
        rest.starts_with([';', '\t', '"', '|']) || (rest.starts_with(' ') && !rest.trim_start().starts_with(','));
    let (channels, _) = split_off_channels(rest);
    (has_other_separator && channels.len() != 2).then_some(rest)
}

/// Returns the colour at the start of `text`, given as channels or by name, and the text that follows it.
fn split_off_colour(text: &str) -> Result<(Colour, &str), String> {
    let (channels, rest) = split_off_channels(text);
    if channels.is_empty() {
        let (name, rest) = next_field(text);
        let colour = named_colour(name).ok_or(format!("{name:?} is not a colour"))?;
        return Ok((colour, rest));
    }
    if channels.len() < 3 {
        return Err("the colour is incomplete".into());
    }
    if let Some(wrong) = channels.iter().find(|channel| !(0.0..=255.0).contains(*channel)) {
        return Err(format!("{wrong} is not a colour's part"));
    }
    let rgba = std::array::from_fn(|i| channels.get(i).map_or(255, |channel| channel.round() as u8));
    Ok((Colour(rgba), rest))
}

/// Returns up to four numbers from the start of `text`, and the text that follows them.
fn split_off_channels(mut text: &str) -> (Vec<f64>, &str) {
    let mut channels = Vec::new();
    while channels.len() < 4 {
        let (field, rest) = next_field(text);
        let Ok(channel) = field.parse() else { break };
        channels.push(channel);
        text = rest;
    }
    (channels, text)
}

/// Looks up a colour by its name in gdaldem where that differs from CSS, and by its name in CSS otherwise.
fn named_colour(name: &str) -> Option<Colour> {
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
