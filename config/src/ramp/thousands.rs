//! Removes the marks between thousands from the values of a ramp that a spreadsheet has saved.
//!
//! `1,250` alone has a decimal comma. The comma sets thousands apart only if the other values show that.

use super::row_parser::is_separator;

const SPACES: [char; 4] = [' ', '\u{a0}', '\u{202f}', '\''];

/// Returns the lines of a ramp file, with plain values.
pub fn remove_thousands_marks(text: &str) -> impl Iterator<Item = String> {
    let values: Vec<&str> = text.lines().filter_map(delimited_value).collect();
    let mark = [',', '.'].into_iter().find(|&mark| is_thousands_mark(mark, &values));
    text.lines().map(move |line| {
        let Some(value) = delimited_value(line) else { return line.into() };
        let is_mark = |character: char| SPACES.contains(&character) || Some(character) == mark;
        if is_grouped(value, is_mark) { line.replacen(value, &value.replace(is_mark, ""), 1) } else { line.into() }
    })
}

/// Returns the first field of a row, if it is written as a number and a whole colour follows it.
fn delimited_value(line: &str) -> Option<&str> {
    let (value, rest) = match line.trim_start().strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?,
        None if line.contains(';') => line.split_once(';')?,
        // Such a row may also have a blank between its value and its colour.
        None => {
            line.split_once(['\t', '|']).or(line.split_once(',')).filter(|(value, _)| !value.trim().contains(' '))?
        }
    };
    let is_number = value.chars().all(|c| c.is_ascii_digit() || SPACES.contains(&c) || "+-.,".contains(c));
    let channel_count = rest.split(is_separator).filter(|word| word.parse::<f64>().is_ok()).count();
    (is_number && matches!(channel_count, 0 | 3..)).then_some(value.trim()).filter(|value| !value.is_empty())
}

/// Returns whether the whole part of a value is in groups of three digits, with marks between them.
fn is_grouped(value: &str, is_mark: impl Fn(char) -> bool) -> bool {
    let unsigned = value.trim_start_matches(['+', '-']);
    let whole = unsigned.split(|c: char| !c.is_ascii_digit() && !is_mark(c)).next().unwrap_or_default();
    let groups: Vec<&str> = whole.split(&is_mark).collect();
    let is_leading_group = (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0');
    groups.len() > 1 && is_leading_group && groups[1..].iter().all(|group| group.len() == 3)
}

/// A mark that always stands before three digits sets thousands apart if the other mark occurs too, if it occurs twice
/// in a value, or if the values are in order only so.
fn is_thousands_mark(mark: char, values: &[&str]) -> bool {
    let other_mark = if mark == ',' { '.' } else { ',' };
    let marked: Vec<&str> = values.iter().copied().filter(|value| value.contains(mark)).collect();
    if marked.is_empty() || !marked.iter().all(|value| is_grouped(value, |c| c == mark)) {
        return false;
    }
    let is_in_order = |replacement: &str| {
        let numbers: Vec<f64> =
            values.iter().filter_map(|value| value.replace(mark, replacement).parse().ok()).collect();
        numbers.is_sorted() || numbers.iter().rev().is_sorted()
    };
    values.iter().any(|value| value.contains(other_mark) || value.matches(mark).count() > 1)
        || (is_in_order("") && !is_in_order("."))
}
