//! Detects the dialect of a text table from its first lines: its separator, decimal mark, header and columns.

use super::table_header::Header;
use crate::text_input::table_fields::{
    ColumnLabel, DecimalMark, SEPARATORS, guess_decimal_mark, is_blank_or_comment, is_number, split_fields,
};

const UNKNOWN_COLUMNS: &str =
    "has no header, and its rows begin with a name or number; add a header, or columns = [2, 3, 4] (x, y and z)";

/// How a table of points is written.
#[derive(PartialEq)]
pub struct Dialect {
    pub separator: u8,
    pub decimal_mark: DecimalMark,
    /// The columns of x, y and z, counted from 0.
    pub columns: [usize; 3],
    /// The number of lines before the first row, not counting lines of only white space.
    pub preamble_lines: usize,
    /// What the header calls x, y and z. They are empty if there is no header.
    pub labels: [ColumnLabel; 3],
}

impl Dialect {
    /// Detects the dialect from a table's first lines, apart from those of only white space. `given_columns` are those
    /// of the scene file, counted from 1. An error is the rest of a sentence whose subject is the file.
    pub fn detect(lines: &[Vec<u8>], given_columns: Option<[usize; 3]>) -> Result<Self, &'static str> {
        let sample = Sample::with_best_separator(lines)
            .ok_or("has no rows of three numbers; save the points as x, y and z, one to a line")?;
        let preamble_lines = sample.first_row_index();
        let header = Header::find(&lines[..preamble_lines]);
        let header = header.as_ref();
        if sample.has_decimal_commas_as_separators(header, given_columns) {
            return Err(
                "seems to have commas both between and within its numbers; save it with semicolons between them",
            );
        }
        let columns = match (given_columns, header) {
            (Some(given), _) => given.map(|column| column - 1),
            (None, Some(header)) => header.columns,
            (None, None) => sample.guess_columns().ok_or(UNKNOWN_COLUMNS)?,
        };
        Ok(Self {
            separator: sample.separator,
            decimal_mark: sample.guess_decimal_mark(columns),
            columns,
            preamble_lines,
            labels: columns.map(|column| header.map(|header| header.label(column)).unwrap_or_default()),
        })
    }
}

/// Returns the most numbers that a line has with any separator.
pub fn most_numbers(line: &[u8]) -> usize {
    let separators = SEPARATORS.into_iter().filter(|separator| line.contains(separator));
    separators.map(|separator| number_count(line, separator)).max().unwrap_or(0)
}

fn number_count(line: &[u8], separator: u8) -> usize {
    split_fields(line, separator).filter(|field| is_number(field)).count()
}

fn is_row(line: &[u8], separator: u8) -> bool {
    !is_blank_or_comment(line) && number_count(line, separator) >= 3
}

/// A table's first lines, read with one separator.
struct Sample<'a> {
    lines: &'a [Vec<u8>],
    separator: u8,
    /// The lines that have at least three numbers.
    rows: Vec<&'a [u8]>,
}

impl<'a> Sample<'a> {
    /// Chooses the separator that gives the most rows. Returns `None` if none gives any.
    fn with_best_separator(lines: &'a [Vec<u8>]) -> Option<Self> {
        let mut best = Self { lines, separator: SEPARATORS[0], rows: Vec::new() };
        for separator in SEPARATORS {
            let rows: Vec<&[u8]> = lines.iter().map(Vec::as_slice).filter(|line| is_row(line, separator)).collect();
            if rows.len() > best.rows.len() {
                best = Self { lines, separator, rows };
            }
        }
        (!best.rows.is_empty()).then_some(best)
    }

    fn fields<'l>(&self, line: &'l [u8]) -> impl Iterator<Item = &'l [u8]> + use<'l> {
        split_fields(line, self.separator)
    }

    /// Returns the middle row, which is unlikely to be a title.
    fn typical_row(&self) -> &'a [u8] {
        self.rows[self.rows.len() / 2]
    }

    /// Returns the columns in which the typical row has numbers. There are at least three.
    fn numeric_columns(&self) -> Vec<usize> {
        let fields = self.fields(self.typical_row()).enumerate();
        fields.filter(|(_, field)| is_number(field)).map(|(column, _)| column).collect()
    }

    /// Returns whether no row has a point or a comma in a column.
    fn is_integer_column(&self, column: usize) -> bool {
        let mut fields = self.rows.iter().filter_map(|row| self.fields(row).nth(column));
        fields.all(|field| !field.contains(&b'.') && !field.contains(&b','))
    }

    /// Returns the index of the line at which the rows begin.
    fn first_row_index(&self) -> usize {
        // A title may have numbers too, but not in the same fields as the rows.
        let pattern = |line: &[u8]| -> Vec<bool> { self.fields(line).map(is_number).take(3).collect() };
        let typical_pattern = pattern(self.typical_row());
        let is_typical = |line: &Vec<u8>| is_row(line, self.separator) && pattern(line) == typical_pattern;
        let first_typical = self.lines.iter().position(is_typical).unwrap_or(0);
        let damaged_rows = self.lines[..first_typical].iter().rev().take_while(|line| self.is_damaged_row(line));
        first_typical - damaged_rows.count()
    }

    /// Returns whether a line is a row in which one field is no number. Such a line is not to be skipped as a title.
    fn is_damaged_row(&self, line: &[u8]) -> bool {
        let typical = self.typical_row();
        let lacks_one_number = number_count(line, self.separator) + 1 == number_count(typical, self.separator);
        let has_all_fields = self.fields(line).count() == self.fields(typical).count();
        // Blanks also separate the words of a title, so then it takes a decimal point to make a row.
        let could_be_title = self.separator == b' ' && !self.fields(line).skip(1).any(|field| field.contains(&b'.'));
        !is_blank_or_comment(line) && lacks_one_number && has_all_fields && !could_be_title
    }

    /// Returns whether the rows are like `1,5,2,5,3,5`: all integers, and more of them than there should be columns.
    fn has_decimal_commas_as_separators(&self, header: Option<&Header>, given_columns: Option<[usize; 3]>) -> bool {
        let width = self.fields(self.typical_row()).filter(|field| !field.is_empty()).count();
        let numeric_columns = self.numeric_columns();
        let has_too_many_fields = match header {
            Some(header) => width > header.width,
            None => given_columns.is_none() && numeric_columns.len() == 6,
        };
        self.separator == b','
            && has_too_many_fields
            && numeric_columns.iter().all(|&column| self.is_integer_column(column))
    }

    /// Takes the first three numeric columns for x, y and z. Returns `None` if the rows begin with a point's name or
    /// number, since the order of the columns after one varies.
    fn guess_columns(&self) -> Option<[usize; 3]> {
        let numeric = self.numeric_columns();
        let begins_with_name = numeric[0] > 0;
        let begins_with_number =
            numeric.len() > 3 && self.is_integer_column(numeric[0]) && !self.is_integer_column(numeric[1]);
        (!begins_with_name && !begins_with_number).then(|| [numeric[0], numeric[1], numeric[2]])
    }

    fn guess_decimal_mark(&self, columns: [usize; 3]) -> DecimalMark {
        let mut coordinates = Vec::new();
        for row in &self.rows {
            let fields = self.fields(row).enumerate();
            coordinates.extend(fields.filter(|(column, _)| columns.contains(column)).map(|(_, field)| field));
        }
        guess_decimal_mark(&coordinates)
    }
}
