//! Splits one line of a text table into fields, and parses them as numbers or as the names of columns.

use std::cmp::Ordering;

use super::text;
use crate::geo::units::parse_unit_m;

/// The separators that a table may have. A space stands for any run of blanks. An earlier separator wins a tie, since a
/// comma may be a decimal mark.
pub const SEPARATORS: [u8; 5] = *b";\t| ,";
const COMMENT_MARKS: [&[u8]; 5] = [b"#", b"//", b">", b"%", b"```"];
/// What a blank row may have besides separators: quotes, zeros as padding, the byte with which DOS ends a text file,
/// and the bytes of a no-break space.
const BLANK_BYTES: [u8; 5] = *b"\"\0\x1a\xc2\xa0";

/// The words that stand for a missing number, in any case.
const MISSING_NUMBER_WORDS: [&str; 9] = ["", "na", "n/a", "#n/a", "#nv", "null", "none", "nodata", "-"];
/// How programs print the floating-point values that are not finite, without a sign and in any case.
const NOT_FINITE_WORDS: [&str; 8] = ["nan", "nan(ind)", "1.#qnan", "1.#ind", "1.#inf", "inf", "infinity", "∞"];

// These are the names of the three columns, the likeliest first, in lower case and without a unit.
pub const X_NAMES: [&str; 13] = [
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
];
pub const Y_NAMES: [&str; 11] =
    ["y", "northing", "north", "n", "hochwert", "nordwert", "nord", "ycoord", "pointy", "lat", "latitude"];
pub const Z_NAMES: [&str; 18] = [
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
    "waterdepth",
    "tiefe",
    "sounding",
];

/// The character before a number's fraction.
#[derive(Clone, Copy, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
}

/// Splits a record into fields, without their quotes and the blanks around them. Only a quote at the start of a field
/// hides separators, so an inch mark does not.
pub fn split_fields(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let is_blank_separated = separator == b' ';
    let is_separator = move |&byte: &u8| byte == separator || (is_blank_separated && byte == b'\t');
    let mut rest = Some(line);
    let fields = std::iter::from_fn(move || {
        let text = rest?;
        let indent = text.iter().take_while(|byte| byte.is_ascii_whitespace() && !is_separator(byte)).count();
        let closing = text[indent..].strip_prefix(b"\"").and_then(closing_quote);
        let quoted_end = closing.map_or(0, |closing| indent + closing + 2);
        let end = text[quoted_end..].iter().position(is_separator).map(|offset| quoted_end + offset);
        rest = end.map(|end| &text[end + 1..]);
        Some(text[..end.unwrap_or(text.len())].trim_ascii())
    });
    fields.filter(move |field| !(is_blank_separated && field.is_empty())).map(unquote)
}

/// Returns the index of the quote that ends the quoted field within which `text` starts. A doubled quote does not.
pub fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut start = 0;
    loop {
        let quote = start + text[start..].iter().position(|&byte| byte == b'"')?;
        if text.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        start = quote + 2;
    }
}

fn unquote(field: &[u8]) -> &[u8] {
    match field {
        [b'"', inner @ .., b'"'] => inner.trim_ascii(),
        _ => field,
    }
}

/// Parses a finite number. Its thousands may be set apart by the other mark, a space or an apostrophe.
pub fn parse_number(field: &[u8], mark: DecimalMark) -> Option<f64> {
    if let Ok(text) = std::str::from_utf8(field)
        && (mark == DecimalMark::Point || !text.contains('.'))
        && let Some(number) = parse_finite(text)
    {
        return Some(number);
    }
    parse_localized_number(field, mark)
}

fn parse_finite(text: &str) -> Option<f64> {
    text.parse::<f64>().ok().filter(|number| number.is_finite())
}

fn parse_localized_number(field: &[u8], mark: DecimalMark) -> Option<f64> {
    const MINUS_SIGN: char = '\u{2212}';
    const NO_BREAK_SPACE: char = '\u{a0}';
    const NARROW_NO_BREAK_SPACE: char = '\u{202f}';
    let decimal_mark = if mark == DecimalMark::Comma { ',' } else { '.' };
    let other_mark = if mark == DecimalMark::Comma { '.' } else { ',' };
    let text = text::decode(field).replace(MINUS_SIGN, "-");
    let (integer, fraction) = text.split_once(decimal_mark).unwrap_or((&text, "0"));
    let groups: Vec<&str> = integer.split([other_mark, ' ', '\'', NO_BREAK_SPACE, NARROW_NO_BREAK_SPACE]).collect();
    // The first group may have a sign besides its three digits.
    let is_well_grouped =
        groups.len() == 1 || (groups[0].len() <= 4 && groups[1..].iter().all(|group| group.len() == 3));
    if !is_well_grouped || !field.iter().any(u8::is_ascii_digit) {
        return None;
    }
    parse_finite(&format!("{}.{fraction}", groups.concat()))
}

/// Chooses the mark with which more of the fields parse. A tie goes to the comma if they have commas and no points.
pub fn guess_decimal_mark(fields: &[&[u8]]) -> DecimalMark {
    let parsed_count = |mark| fields.iter().filter(|field| parse_number(field, mark).is_some()).count();
    let any_has = |byte: u8| fields.iter().any(|field| field.contains(&byte));
    match parsed_count(DecimalMark::Comma).cmp(&parsed_count(DecimalMark::Point)) {
        Ordering::Greater => DecimalMark::Comma,
        Ordering::Equal if any_has(b',') && !any_has(b'.') => DecimalMark::Comma,
        _ => DecimalMark::Point,
    }
}

/// Returns whether a field is a number with either decimal mark. One that ends in a comma has been split wrongly.
pub fn is_number(field: &[u8]) -> bool {
    let parses_with = |mark| parse_number(field, mark).is_some();
    !field.ends_with(b",") && (parses_with(DecimalMark::Point) || parses_with(DecimalMark::Comma))
}

/// Returns whether a field is NaN or an infinity.
pub fn is_not_finite(field: &[u8]) -> bool {
    let unsigned = field.strip_prefix(b"-").or(field.strip_prefix(b"+")).unwrap_or(field);
    NOT_FINITE_WORDS.iter().any(|word| unsigned.eq_ignore_ascii_case(word.as_bytes()))
}

/// Returns whether a field is empty, is not finite, or has a word such as `n/a` that stands for a missing number.
pub fn is_missing_number(field: &[u8]) -> bool {
    is_not_finite(field) || MISSING_NUMBER_WORDS.iter().any(|word| field.eq_ignore_ascii_case(word.as_bytes()))
}

/// Returns whether a line has only separators and quotes, or is a comment.
pub fn is_blank_or_comment(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    let is_blank = line.iter().all(|&byte| SEPARATORS.contains(&byte) || BLANK_BYTES.contains(&byte));
    is_blank || (COMMENT_MARKS.iter().any(|mark| line.starts_with(mark)) && !starts_with_spreadsheet_error(line))
}

/// Returns whether a line opens with a spreadsheet's error, such as `#DIV/0!` or `#N/A`, and so is no comment.
fn starts_with_spreadsheet_error(line: &[u8]) -> bool {
    let first_field_end = line.iter().position(|byte| SEPARATORS.contains(byte)).unwrap_or(line.len());
    let (first_field, rest) = line.split_at(first_field_end);
    let is_error = matches!(first_field, [b'#', b'A'..=b'Z', .., b'!' | b'?'] | b"#N/A" | b"#NV" | b"#N/D");
    is_error && rest.iter().any(u8::is_ascii_digit) && !line.iter().any(u8::is_ascii_lowercase)
}

/// A field of a header, such as `Height (ft)`, in lower case.
#[derive(Clone, Default, PartialEq)]
pub struct ColumnLabel {
    /// The letters of the name.
    pub name: String,
    /// What follows the name in brackets, or as a known suffix such as `_m`. It may be empty.
    pub unit: String,
}

impl ColumnLabel {
    pub fn parse(field: &[u8]) -> Self {
        let text = text::decode(field).to_lowercase();
        let in_brackets = text.split_once(['(', '[']);
        let as_suffix =
            text.rsplit_once(['_', ' ']).filter(|(_, suffix)| *suffix == "deg" || parse_unit_m(suffix).is_some());
        let (name, unit) = in_brackets.or(as_suffix).unwrap_or((&text, ""));
        Self {
            name: name.chars().filter(|letter| letter.is_alphabetic()).collect(),
            unit: unit.trim_end_matches([')', ']', ' ']).into(),
        }
    }

    /// Returns the length of the unit, which may be followed by other words, as in `ft NAVD88`.
    pub fn unit_m(&self) -> Option<f64> {
        let mut words = self.unit.split([' ', ',', '_']).filter(|&word| word != "in");
        parse_unit_m(&self.unit).or_else(|| words.find_map(parse_unit_m))
    }
}
