//! Reads text files of any size, in the encodings and with the line endings that people save them with.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use encoding_rs::{UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// How much of the start of a file is read to guess its encoding and the length of its lines.
const HEAD_BYTES: u64 = 1 << 16;
const READ_BUFFER_BYTES: usize = 1 << 16;
/// The most characters of a file's text that a message quotes.
const MAX_EXCERPT_CHARS: usize = 80;

/// Opens a text file. UTF-16 becomes UTF-8, and a byte-order mark is dropped. All other bytes stay as they are, since
/// only names are not ASCII.
pub fn open(path: &Path) -> io::Result<impl BufRead + use<>> {
    let mut file = File::open(path)?;
    let encoding = terrain_text::detect_unmistakable(&read_head(&mut file)?).filter(|&encoding| encoding != UTF_8);
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file);
    Ok(BufReader::with_capacity(READ_BUFFER_BYTES, decoder))
}

fn read_head(file: &mut File) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    file.rewind()?;
    Ok(head)
}

/// Decodes bytes as UTF-8 if they are that, and otherwise as Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    String::from_utf8(bytes.into()).unwrap_or_else(|_| WINDOWS_1252.decode(bytes).0.into())
}

/// Shortens text for a message.
pub fn excerpt(text: &str) -> String {
    text.chars().take(MAX_EXCERPT_CHARS).collect()
}

/// Estimates the number of a file's lines from the length of the first ones. Returns 0 if it cannot be read.
pub fn estimate_line_count(path: &Path) -> u64 {
    let estimate = || {
        let mut file = File::open(path).ok()?;
        let head = read_head(&mut file).ok()?;
        let head_lines = head.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty()).count() as u64;
        (head_lines * file.metadata().ok()?.len()).checked_div(head.len() as u64)
    };
    estimate().unwrap_or(0)
}

/// Reads lines that end in LF, CR or CRLF.
pub struct LineReader<R> {
    reader: R,
    max_line_bytes: usize,
    /// The number of lines that have been read.
    pub line_count: u64,
    /// Whether the last line ended in CR, so that an LF may still belong to it.
    ended_in_cr: bool,
}

impl<R: BufRead> LineReader<R> {
    pub fn new(reader: R, max_line_bytes: usize) -> Self {
        Self { reader, max_line_bytes, line_count: 0, ended_in_cr: false }
    }

    /// Replaces `line` with the next line, without its ending. Returns false at the end of the file.
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        if self.ended_in_cr && self.reader.fill_buf()?.first() == Some(&b'\n') {
            self.reader.consume(1);
        }
        self.ended_in_cr = false;
        if self.reader.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.line_count += 1;
        loop {
            let buffered = self.reader.fill_buf()?;
            if buffered.is_empty() {
                return Ok(true);
            }
            let line_end = buffered.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let text_bytes = line_end.unwrap_or(buffered.len());
            line.extend_from_slice(&buffered[..text_bytes]);
            if line.len() > self.max_line_bytes {
                let message = format!("line {} has more than {} characters", self.line_count, self.max_line_bytes);
                return Err(io::Error::other(message));
            }
            if let Some(end) = line_end {
                self.ended_in_cr = buffered[end] == b'\r';
                self.reader.consume(end + 1);
                return Ok(true);
            }
            self.reader.consume(text_bytes);
        }
    }
}
