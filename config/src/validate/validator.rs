//! Collects the problems in a file's tables, and has the kinds of check that several tables use.

use std::fmt;
use std::ops::RangeInclusive;

use crate::values::byte_size::Bytes;
use crate::values::icon::check_icon;

const MAX_NAME_CHARS: usize = 100;
/// The limit on a coordinate or a distance. It is ten times the distance to the Moon.
pub const MAX_DISTANCE_M: f64 = 4e9;

// These ranges hold wherever their key is set: in its table, in a bookmark and in a tour.
pub const COORDINATE_RANGE: RangeInclusive<f64> = -MAX_DISTANCE_M..=MAX_DISTANCE_M;
pub const HEIGHT_RANGE_M: RangeInclusive<f64> = -1e7..=1e7;
pub const ANGLE_RANGE_DEG: RangeInclusive<f64> = -1e6..=1e6;
pub const PITCH_RANGE_DEG: RangeInclusive<f64> = -90.0..=90.0;
pub const GEOMETRY_THRESHOLD_RANGE_PX: RangeInclusive<f64> = 0.1..=1000.0;
pub const TEXTURE_THRESHOLD_RANGE_PX: RangeInclusive<f64> = 0.25..=1000.0;

/// A key with a value that cannot be used.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// The name of the table, such as `layer`.
    pub table: &'static str,
    /// The table's index, if it is in an array of tables.
    pub index: Option<usize>,
    /// The key, which is empty for a problem with the whole table.
    pub key: &'static str,
    /// A message for the user that names the table, the cause and the cure.
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// Collects problems. Each check is about the table that was entered last.
#[derive(Default)]
pub struct Validator {
    table: &'static str,
    index: Option<usize>,
    /// How messages name the current table, such as `layer "roads"`.
    title: String,
    problems: Vec<Problem>,
}

impl Validator {
    /// Starts on a table of which there is only one.
    pub fn enter(&mut self, table: &'static str) {
        self.table = table;
        self.index = None;
        self.title = table.into();
    }

    /// Starts on the table at `index` of an array. Messages will call it `title`.
    pub fn enter_item(&mut self, table: &'static str, index: usize, title: String) {
        self.table = table;
        self.index = Some(index);
        self.title = title;
    }

    /// Starts on the table at `index` of an array, and checks that its name is usable and is not among `taken`.
    pub fn enter_named<'a>(
        &mut self,
        table: &'static str,
        index: usize,
        name: &str,
        mut taken: impl Iterator<Item = &'a String>,
    ) {
        let short_name: String = name.chars().take(MAX_NAME_CHARS).collect();
        self.enter_item(table, index, format!("{table} {short_name:?}"));
        self.require_name("name", name);
        if taken.any(|other| other == name) {
            self.report("name", format_args!("there is a {table} of that name already; choose another"));
        }
    }

    /// Records a problem with `key` in the current table.
    pub fn report(&mut self, key: &'static str, message: impl fmt::Display) {
        let message = format!("{}: {message}", self.title);
        self.problems.push(Problem { table: self.table, index: self.index, key, message });
    }

    /// Reports the first of `values` that is outside `range`. NaN is outside every range.
    pub fn require_in_range(
        &mut self,
        key: &'static str,
        values: impl IntoIterator<Item = f64>,
        range: RangeInclusive<f64>,
    ) {
        if let Some(value) = values.into_iter().find(|value| !range.contains(value)) {
            let [value, low, high] = [value, *range.start(), *range.end()].map(format_number);
            self.report(key, format_args!("{key} cannot be {value}; give a number from {low} to {high}"));
        }
    }

    /// Reports a name that is blank, is too long or has control characters.
    pub fn require_name(&mut self, key: &'static str, name: &str) {
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARS || name.contains(char::is_control) {
            self.report(key, format_args!("give it a {key} of 1 to {MAX_NAME_CHARS} printable characters"));
        }
    }

    /// Reports the first of `icons` that is neither a path nor the name of a built-in icon.
    pub fn require_icons<'a>(&mut self, icons: impl IntoIterator<Item = &'a String>) {
        if let Some(cause) = icons.into_iter().find_map(|icon| check_icon(icon).err()) {
            self.report("icon", cause);
        }
    }

    /// Reports a size below `min_mib`.
    pub fn require_min_size(&mut self, key: &'static str, size: Bytes, min_mib: u64) {
        if size.0 < min_mib << 20 {
            self.report(key, format_args!("{key} is too small; give \"{min_mib} MiB\" or more"));
        }
    }

    /// Reports a pair that is not a finite `[low, high]`.
    pub fn require_ascending(&mut self, key: &'static str, pair: Option<[f64; 2]>) {
        let Some([low, high]) = pair else { return };
        self.require_in_range(key, [low, high], -1e30..=1e30);
        if low >= high {
            self.report(key, format_args!("{key} must be [low, high]"));
        }
    }

    /// Reports a reference to something that is not among `names`.
    pub fn require_one_of<'a>(
        &mut self,
        key: &'static str,
        name: Option<&String>,
        names: impl IntoIterator<Item = &'a String>,
    ) {
        let Some(name) = name else { return };
        let names: Vec<&String> = names.into_iter().collect();
        if !names.contains(&name) {
            self.report(key, format_args!("{key} = {name:?} names nothing in the scene; there are {names:?}"));
        }
    }

    pub fn problem_count(&self) -> usize {
        self.problems.len()
    }

    pub fn into_problems(self) -> Vec<Problem> {
        self.problems
    }
}

fn format_number(number: f64) -> String {
    if number.abs() < 1e7 { number.to_string() } else { format!("{number:e}") }
}
