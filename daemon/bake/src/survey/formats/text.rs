//! Reads text of any size as people save it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

const HEAD_BYTES: u64 = 1 << 16;

fn head(file: &mut File) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    file.rewind().map(|()| head)
}

/// UTF-16 becomes UTF-8, and a byte-order mark goes. All else stays as it is, since only names are not ASCII.
pub fn open(path: &Path) -> io::Result<impl BufRead + use<>> {
    let mut file = File::open(path)?;
    let head = head(&mut file)?;
    let is_zero_from =
        |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > head.len() / 4;
    let encoding =
        [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(first, _)| is_zero_from(first)).map(|found| found.1);
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file);
    Ok(BufReader::with_capacity(1 << 16, decoder))
}

/// As UTF-8 if it is that, and else in the Western code page.
pub fn decode(bytes: &[u8]) -> String {
    String::from_utf8(bytes.into()).unwrap_or_else(|_| WINDOWS_1252.decode(bytes).0.into())
}

/// From the length of the first ones.
pub fn lines_about(path: &Path) -> u64 {
    let count = |mut file: File| {
        let head = head(&mut file).ok()?;
        let lines = head.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty()).count() as u64;
        (lines * file.metadata().ok()?.len()).checked_div(head.len() as u64)
    };
    File::open(path).ok().and_then(count).unwrap_or(0)
}

/// Lines with any of the three endings.
pub struct Lines<R> {
    reader: R,
    line: Vec<u8>,
    /// Of the last one, from 1.
    pub number: u64,
    after_return: bool,
}

impl<R: BufRead> Lines<R> {
    pub fn new(reader: R) -> Self {
        Self { reader, line: Vec::new(), number: 0, after_return: false }
    }

    pub fn next(&mut self) -> io::Result<Option<&[u8]>> {
        self.line.clear();
        self.number += 1;
        loop {
            let rest = self.reader.fill_buf()?;
            if std::mem::take(&mut self.after_return) && rest.first() == Some(&b'\n') {
                self.reader.consume(1);
                continue;
            }
            let end = rest.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            self.line.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
            self.after_return = end.is_some_and(|end| rest[end] == b'\r');
            let (is_over, used) = (rest.is_empty(), end.map_or(rest.len(), |end| end + 1));
            self.reader.consume(used);
            if self.line.len() as u64 > HEAD_BYTES {
                return Err(io::Error::other(format!("line {} has more than {HEAD_BYTES} characters", self.number)));
            } else if end.is_some() || is_over {
                return Ok((!is_over || !self.line.is_empty()).then_some(&self.line));
            }
        }
    }
}
