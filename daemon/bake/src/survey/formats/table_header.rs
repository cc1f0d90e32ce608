//! Finds the columns of x, y and z among the names in a table's header, with their units.

use crate::geo::units::parse_unit_m;
use crate::text_input::table_fields::{ColumnLabel, SEPARATORS, X_NAMES, Y_NAMES, Z_NAMES, split_fields};
use crate::text_input::text;

/// A column whose name has one of these words in it holds depths.
const DEPTH_WORDS: [&str; 7] = ["depth", "sounding", "tiefe", "diepte", "profond", "profund", "dybde"];

/// A line that names the columns. It may have another separator than the rows.
#[derive(Clone, PartialEq)]
pub struct Header {
    /// The label of each column.
    labels: Vec<ColumnLabel>,
    /// The columns of x, y and z, counted from 0.
    pub columns: [usize; 3],
    /// The number of its fields that are not empty.
    pub width: usize,
}

impl Header {
    /// Returns the last of the lines before the rows that names the columns. A line below it may give their units.
    pub fn find(preamble: &[Vec<u8>]) -> Option<Self> {
        for (index, line) in preamble.iter().enumerate().rev() {
            for separator in SEPARATORS {
                if let Some(mut header) = Self::parse(line, separator) {
                    for line in &preamble[index + 1..] {
                        header.add_units(line, separator);
                    }
                    return Some(header);
                }
            }
        }
        None
    }

    /// Returns `None` if a line does not name x, y and z.
    pub fn parse(line: &[u8], separator: u8) -> Option<Self> {
        let mut labels: Vec<ColumnLabel> = Vec::new();
        for field in split_fields(without_comment_mark(line), separator) {
            let label = ColumnLabel::parse(field);
            // With blanks as separators, a unit in brackets is a field of its own, and is no column.
            if !field.starts_with(b"(") && !field.starts_with(b"[") {
                labels.push(label);
            } else if let Some(previous) = labels.last_mut() {
                previous.unit = label.unit;
            }
        }
        let column_named =
            |known: &[&str]| known.iter().find_map(|known| labels.iter().position(|label| label.name == *known));
        let x = column_named(&X_NAMES)?;
        let y = column_named(&Y_NAMES)?;
        let z = match column_named(&Z_NAMES) {
            Some(z) => z,
            // Of just three columns, the one that is left is the height, whatever its name.
            None if labels.len() == 3 => (0..3).find(|&column| column != x && column != y)?,
            None => return None,
        };
        let width = split_fields(line, separator).filter(|field| !field.is_empty()).count();
        Some(Self { labels, columns: [x, y, z], width })
    }

    /// Gives the labels that have no unit those in a line such as `m,m,ft`.
    fn add_units(&mut self, line: &[u8], separator: u8) {
        for (label, field) in self.labels.iter_mut().zip(split_fields(without_comment_mark(line), separator)) {
            let unit = text::decode(field).to_lowercase().replace(['(', ')', '[', ']'], "");
            if label.unit.is_empty() && parse_unit_m(&unit).is_some() {
                label.unit = unit;
            }
        }
    }

    pub fn label(&self, column: usize) -> ColumnLabel {
        self.labels.get(column).cloned().unwrap_or_default()
    }
}

/// Returns whether a column is named as one of depths.
pub fn names_depth(label: &ColumnLabel) -> bool {
    DEPTH_WORDS.iter().any(|word| label.name.contains(word))
}

fn without_comment_mark(line: &[u8]) -> &[u8] {
    &line[line.iter().take_while(|byte| b"#/% ".contains(byte)).count()..]
}
