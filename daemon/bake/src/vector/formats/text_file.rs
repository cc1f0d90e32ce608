//! Reads a vector file that is text, in whatever encoding it was saved.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};

use super::vector_paths::VectorPath;
use super::vsi::VsiReader;
use crate::error::{Error, Result};

/// The largest file that is decoded. It is held in memory.
pub const MAX_TEXT_MIB: u64 = 1024;
const CHUNK_BYTES: u64 = 1 << 16;
/// The byte with which DOS ends a text file.
const END_OF_FILE_MARK: u8 = 0x1a;

/// The whole text of a file.
pub struct TextFile {
    /// It has no byte-order mark.
    pub text: String,
    /// The note for the user, if the encoding is a guess.
    pub note: Option<String>,
}

impl TextFile {
    /// Returns `None` if the file is larger than [`MAX_TEXT_MIB`].
    pub fn read(path: &VectorPath) -> Result<Option<Self>> {
        let max_bytes = MAX_TEXT_MIB << 20;
        if path.gdal_path.metadata().is_ok_and(|metadata| metadata.len() > max_bytes) {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        VsiReader::open(&path.gdal_path)
            .and_then(|reader| reader.take(max_bytes + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::damaged_file(&path.name, cause))?;
        if bytes.len() as u64 > max_bytes {
            return Ok(None);
        }
        let encoding = terrain_text::detect_encoding(&bytes);
        let is_stated =
            Encoding::for_bom(&bytes).is_some() || terrain_text::declared_code_page(&bytes) == Some(encoding);
        let is_plain_utf8 = encoding == UTF_8 && str::from_utf8(&bytes).is_ok();
        let note = (!is_stated && !is_plain_utf8).then(|| guessed_encoding_note(path, encoding, "save it as UTF-8"));
        Ok(Some(Self { text: terrain_text::decode_as(&bytes, encoding), note }))
    }

    /// Returns the text without the padding that editors and DOS leave round it.
    pub fn trimmed(&self) -> &str {
        self.text.trim_matches(|letter: char| {
            letter.is_whitespace() || ['\0', END_OF_FILE_MARK.into(), '\u{feff}'].contains(&letter)
        })
    }
}

/// Returns the note on a file whose encoding is a guess.
pub fn guessed_encoding_note(path: &VectorPath, encoding: &'static Encoding, cure: &str) -> String {
    format!("the text of {} is taken to be {}; if names look wrong, {cure}", path.name.display(), encoding.name())
}

/// Returns the size of a file if it is UTF-8 with no padding, which GDAL reads as it is. It holds little in memory.
pub fn plain_utf8_bytes(path: &VectorPath) -> Option<usize> {
    let mut reader = VsiReader::open(&path.gdal_path).ok()?;
    let mut unchecked = Vec::new();
    let mut total_bytes = 0;
    loop {
        let new_bytes = reader.by_ref().take(CHUNK_BYTES).read_to_end(&mut unchecked).ok()?;
        if new_bytes == 0 {
            return unchecked.is_empty().then_some(total_bytes);
        }
        total_bytes += new_bytes;
        let valid_bytes = match str::from_utf8(&unchecked) {
            _ if unchecked.contains(&0) || unchecked.contains(&END_OF_FILE_MARK) => return None,
            Ok(text) => text.len(),
            // The chunk ends within a character.
            Err(error) if error.error_len().is_none() => error.valid_up_to(),
            Err(_) => return None,
        };
        unchecked.drain(..valid_bytes);
    }
}
