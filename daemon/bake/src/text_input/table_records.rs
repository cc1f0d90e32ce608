//! Reads the records of a text table. A record is a line, or several if a quoted field has line breaks in it.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use super::table_fields::{SEPARATORS, closing_quote, is_blank_or_comment};
use super::text::LineReader;

const DEFAULT_MAX_LINE_BYTES: usize = 1 << 16;
/// A quote that is not closed within this many further lines is an ordinary character.
const MAX_CONTINUATION_LINES: usize = 100;

/// How the quotes of some text stand at its end.
#[derive(Clone, Copy, PartialEq)]
enum Quoting {
    Closed,
    /// A quoted field goes on in the next line.
    Open,
    /// A quoted field ends in the middle of a field, so that its first quote was not meant as one.
    Malformed,
}

/// Reads records, whatever their separator is. A stray quote, such as a ditto mark, joins no lines.
pub struct RecordReader<R> {
    lines: LineReader<R>,
    /// The lines that were read in search of a closing quote, and are not yet part of a record.
    lookahead: VecDeque<Vec<u8>>,
    record: Vec<u8>,
    /// The number of the line at which the last record began, counted from 1.
    pub line_number: u64,
    /// The number of records so far that had several lines.
    pub multiline_count: u64,
}

impl<R: BufRead> RecordReader<R> {
    pub fn new(reader: R) -> Self {
        Self::with_max_bytes(reader, DEFAULT_MAX_LINE_BYTES)
    }

    /// Makes a reader that refuses lines of more than `max_line_bytes`.
    pub fn with_max_bytes(reader: R, max_line_bytes: usize) -> Self {
        let lines = LineReader::new(reader, max_line_bytes);
        Self { lines, lookahead: VecDeque::new(), record: Vec::new(), line_number: 0, multiline_count: 0 }
    }

    /// Returns the next record, with a line feed for each line break within it, or `None` at the end of the file.
    pub fn next_record(&mut self) -> io::Result<Option<&[u8]>> {
        self.line_number = self.lines.line_count + 1 - self.lookahead.len() as u64;
        if let Some(line) = self.lookahead.pop_front() {
            self.record = line;
        } else if !self.lines.read_line(&mut self.record)? {
            return Ok(None);
        }
        if self.record.contains(&b'"') && !is_blank_or_comment(&self.record) && scan(&self.record) == Quoting::Open {
            self.join_continuation()?;
        }
        Ok(Some(&self.record))
    }

    /// Appends the lines up to the one that closes the record's open quote, if one does.
    fn join_continuation(&mut self) -> io::Result<()> {
        for index in 0..MAX_CONTINUATION_LINES {
            if index == self.lookahead.len() {
                let mut line = Vec::new();
                if !self.lines.read_line(&mut line)? {
                    break;
                }
                self.lookahead.push_back(line);
            }
            let line = &self.lookahead[index];
            if ends_in_lone_quote(&self.record) && ends_in_lone_quote(line) {
                break;
            }
            match scan_continuation(line) {
                Quoting::Open => {}
                Quoting::Malformed => break,
                Quoting::Closed => {
                    for line in self.lookahead.drain(..=index) {
                        self.record.push(b'\n');
                        self.record.extend(line);
                    }
                    self.multiline_count += 1;
                    break;
                }
            }
        }
        Ok(())
    }
}

/// Scans text that starts outside quotes. Only a quote at the start of a field opens one.
fn scan(mut text: &[u8]) -> Quoting {
    loop {
        let starts_field = |index: usize| index == 0 || SEPARATORS.contains(&text[index - 1]);
        let Some(opening) = (0..text.len()).find(|&index| text[index] == b'"' && starts_field(index)) else {
            return Quoting::Closed;
        };
        match after_quoted_field(&text[opening + 1..]) {
            Ok(rest) => text = rest,
            Err(quoting) => return quoting,
        }
    }
}

/// Scans a line that starts within quotes.
fn scan_continuation(line: &[u8]) -> Quoting {
    after_quoted_field(line).map_or_else(|quoting| quoting, scan)
}

/// Returns what follows the quoted field within which `text` starts, or else why the field has no proper end.
fn after_quoted_field(text: &[u8]) -> Result<&[u8], Quoting> {
    let rest = &text[closing_quote(text).ok_or(Quoting::Open)? + 1..];
    if rest.first().is_none_or(|next| SEPARATORS.contains(next)) { Ok(rest) } else { Err(Quoting::Malformed) }
}

fn ends_in_lone_quote(line: &[u8]) -> bool {
    matches!(line.trim_ascii_end(), [.., before, b'"'] if SEPARATORS.contains(before))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn records(text: &str) -> Vec<String> {
        let mut reader = RecordReader::new(text.as_bytes());
        let mut found = Vec::new();
        while let Some(record) = reader.next_record().unwrap() {
            let record = String::from_utf8_lossy(record).into_owned();
            found.push(format!("{}:{record}", reader.line_number));
        }
        found
    }

    #[test]
    fn a_quoted_field_may_span_lines() {
        assert_eq!(records("\"a\r\n\r\n1,2,3\",4\r\n5"), ["1:\"a\n\n1,2,3\",4", "4:5"]);
        assert_eq!(records("1;\"a \"\"\nb\"\"\";\"c\nd\"\n2"), ["1:1;\"a \"\"\nb\"\"\";\"c\nd\"", "4:2"]);
    }

    #[test]
    fn stray_quotes_join_nothing() {
        for text in ["1,5\" pipe\n2,6\"", "1,\"\n2,\"", "1,\"a\n2,\"b\"", "1,\"a\n2,b", "# \"a\n2,b\""] {
            let lines: Vec<String> = (1..).zip(text.lines()).map(|(number, line)| format!("{number}:{line}")).collect();
            assert_eq!(records(text), lines);
        }
    }
}
