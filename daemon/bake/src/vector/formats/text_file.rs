//! Reads a vector file that is text, in whatever encoding it was saved.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};

use super::vector_paths::VectorPath;
use super::vsi::VsiReader;
use crate::error::{Error, Result};

/// The largest file that is decoded. It is held in memory.
pub const MAX_TEXT_MIB: u64 = 1024;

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
        let note = (!is_stated && !is_plain_utf8).then(|| {
            let name = path.name.display();
            format!("the text of {name} is taken to be {}; if names look wrong, save it as UTF-8", encoding.name())
        });
        Ok(Some(Self { text: terrain_text::decode_as(&bytes, encoding), note }))
    }

    /// Returns the text without the padding that editors and DOS leave round it.
    pub fn trimmed(&self) -> &str {
        self.text.trim_matches(|letter: char| letter.is_whitespace() || ['\0', '\u{1a}', '\u{feff}'].contains(&letter))
    }
}
