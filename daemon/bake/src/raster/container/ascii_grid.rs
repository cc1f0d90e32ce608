//! Checks the text of an Arc/Info ASCII grid, in which GDAL takes any word for 0 and stops at a thousands mark.

use std::io::Read;
use std::path::Path;

use gdal::Dataset;

use crate::error::{Error, Result};
use crate::text_input::table_fields::is_not_finite;
use crate::text_input::text::{self, LineReader};

/// The rest of a grid is not checked once a line is longer than this.
const MAX_LINE_BYTES: usize = 64 << 20;
/// How much of a file is read to recognize its header.
const HEAD_BYTES: u64 = 1024;

/// Returns the cause and the cure if a file that GDAL does not recognize is an ASCII grid saved in another way.
pub fn explain_refusal(file: &Path) -> Option<Error> {
    let mut head = Vec::new();
    text::open(file).ok()?.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
    let head = text::decode(&head).to_lowercase();
    let cause = "is an ASCII grid that GDAL cannot read";
    let cure = "save it as plain ASCII with no byte-order mark, with ncols first and blanks between its values";
    (head.contains("ncols") && head.contains("nrows")).then(|| Error::about(file, format_args!("{cause}; {cure}")))
}

/// Refuses an ASCII grid with a value that GDAL would misread, or with longer rows than its header states. Other
/// formats pass.
pub fn check(dataset: &Dataset, file: &Path) -> Result<()> {
    if dataset.driver().short_name() != "AAIGrid" {
        return Ok(());
    }
    let Ok(reader) = text::open(file) else { return Ok(()) };
    let mut lines = LineReader::new(reader, MAX_LINE_BYTES);
    let mut line = Vec::new();
    let mut scan = ValueScan::new(dataset);
    while lines.read_line(&mut line).unwrap_or(false) {
        if let Err(word) = scan.add_line(&line) {
            let cause =
                format!("has {:?} for a value in line {}", text::excerpt(&text::decode(word)), lines.line_count);
            return Err(Error::about(file, format_args!("{cause}; write a plain number there, or its NODATA_value")));
        }
    }
    let (columns, rows) = dataset.raster_size();
    if scan.value_count >= scan.cell_count + rows && scan.first_row_len != columns {
        let cause = format!("has {} values for its {columns} x {rows} cells", scan.value_count);
        return Err(Error::about(file, format_args!("{cause}; correct ncols and nrows")));
    }
    Ok(())
}

/// The state of a pass over a grid's lines.
struct ValueScan {
    cell_count: usize,
    /// GDAL reads a grid with no decimal mark as integers, and then NaN becomes 0.
    is_integer: bool,
    /// The header's nodata value, as it is written.
    nodata: Vec<u8>,
    value_count: usize,
    first_row_len: usize,
}

impl ValueScan {
    fn new(dataset: &Dataset) -> Self {
        let (columns, rows) = dataset.raster_size();
        let is_integer = dataset.rasterband(1).is_ok_and(|band| band.band_type().is_integer());
        Self { cell_count: columns * rows, is_integer, nodata: Vec::new(), value_count: 0, first_row_len: 0 }
    }

    /// Counts a line's values, or returns the first that is no number. Words after the last cell do no harm.
    fn add_line<'a>(&mut self, line: &'a [u8]) -> std::result::Result<(), &'a [u8]> {
        let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).peekable();
        let is_key = |word: &&[u8]| word[0].is_ascii_alphabetic() && !self.is_void(word);
        if self.value_count == 0
            && let Some(key) = words.next_if(is_key)
        {
            if key.eq_ignore_ascii_case(b"nodata_value") {
                self.nodata = words.next().unwrap_or_default().to_vec();
            }
            return Ok(());
        }
        let is_first_row = self.value_count == 0;
        for word in words {
            if self.value_count < self.cell_count && !is_plain_number(word) && !self.is_void(word) {
                return Err(word);
            }
            self.value_count += 1;
        }
        if is_first_row {
            self.first_row_len = self.value_count;
        }
        Ok(())
    }

    fn is_void(&self, word: &[u8]) -> bool {
        word == self.nodata || word == b"null" || (is_not_finite(word) && !self.is_integer)
    }
}

/// Returns whether a word has only what a number has, with at most one decimal mark. A separator may follow it.
fn is_plain_number(word: &[u8]) -> bool {
    let number = word.strip_suffix(b",").or(word.strip_suffix(b";")).unwrap_or(word);
    let mut has_digit = false;
    let mut mark_count = 0;
    for byte in number {
        match byte {
            b'0'..=b'9' => has_digit = true,
            b'.' | b',' => mark_count += 1,
            b'+' | b'-' | b'e' | b'E' => {}
            _ => return false,
        }
    }
    has_digit && mark_count <= 1
}
