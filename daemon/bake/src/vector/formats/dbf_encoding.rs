//! Guesses the encoding of a shapefile's attributes from the text in its dBASE table, where nothing states it.

use std::io::{self, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, WINDOWS_1252};
use gdal::Metadata;
use gdal::vector::Layer as Table;

use super::vsi::VsiReader;

/// The language driver that stands for the ANSI code page of whichever system wrote the file.
const ANSI_LANGUAGE_DRIVER: &str = "87";
/// This much text that is not ASCII is enough to guess by.
const MAX_SAMPLE_BYTES: usize = 1 << 16;
/// The size of the table's header, and of each field's descriptor after it.
const DESCRIPTOR_BYTES: usize = 32;
const FIELD_NAME_BYTES: usize = 11;
const FIELD_WIDTH_OFFSET: usize = 16;
const END_OF_DESCRIPTORS: u8 = b'\r';
/// Words in the Latin alphabet do not have this many accented letters in a row.
const NON_LATIN_RUN_BYTES: usize = 4;

/// The encoding in which a shapefile's attributes are to be read.
pub struct DbfEncoding {
    pub encoding: &'static Encoding,
    /// It is false if the file says that its text is ANSI, and it is in the Latin alphabet.
    pub is_guess: bool,
}

/// Returns the likely encoding of the shapefile at `gdal_path`, whose table GDAL has opened. Returns `None` if a `.cpg`
/// file or the language driver names one, or if all the text is ASCII.
pub fn guess_dbf_encoding(gdal_path: &Path, table: &Table) -> Option<DbfEncoding> {
    let item = |key: &str| table.metadata_item(key, "SHAPEFILE").filter(|value| !value.is_empty());
    let is_ansi = item("CPG_VALUE").is_none() && item("LDID_VALUE").as_deref() == Some(ANSI_LANGUAGE_DRIVER);
    if item("SOURCE_ENCODING").is_some() && !is_ansi {
        return None;
    }
    let reader = ["dbf", "DBF"].iter().find_map(|extension| VsiReader::open(&gdal_path.with_extension(extension)).ok());
    let sample = sample_text(BufReader::with_capacity(1 << 16, reader?)).ok().filter(|sample| !sample.is_empty())?;
    let is_latin = !sample.windows(NON_LATIN_RUN_BYTES).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    if is_ansi && is_latin && str::from_utf8(&sample).is_err() {
        return Some(DbfEncoding { encoding: WINDOWS_1252, is_guess: false });
    }
    Some(DbfEncoding { encoding: terrain_text::detect_encoding(&sample), is_guess: true })
}

/// The names and values of a table that are not ASCII, one to a line.
#[derive(Default)]
struct Sample {
    whole: Vec<u8>,
    /// Those that fill their field, and so may be cut off within a character.
    maybe_cut: Vec<u8>,
}

impl Sample {
    fn add(&mut self, field: &[u8]) {
        let text = field.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end();
        let lines = if text.len() == field.len() { &mut self.maybe_cut } else { &mut self.whole };
        if !text.is_ascii() && lines.len() < MAX_SAMPLE_BYTES {
            lines.extend(text);
            lines.push(b'\n');
        }
    }
}

fn sample_text(mut reader: impl Read) -> io::Result<Vec<u8>> {
    let mut header = [0; DESCRIPTOR_BYTES];
    reader.read_exact(&mut header)?;
    let size_at = |offset: usize| usize::from(u16::from_le_bytes([header[offset], header[offset + 1]]));
    let mut descriptors = vec![0; size_at(8).saturating_sub(DESCRIPTOR_BYTES)];
    reader.read_exact(&mut descriptors)?;

    let mut sample = Sample::default();
    let mut widths = Vec::new();
    let (descriptors, _) = descriptors.as_chunks::<DESCRIPTOR_BYTES>();
    for descriptor in descriptors.iter().take_while(|descriptor| descriptor[0] != END_OF_DESCRIPTORS) {
        // The last byte of a name is always zero.
        sample.add(&descriptor[..FIELD_NAME_BYTES - 1]);
        widths.push(usize::from(descriptor[FIELD_WIDTH_OFFSET]));
    }
    let mut record = vec![0; size_at(10).max(1)];
    while sample.whole.len() < MAX_SAMPLE_BYTES && reader.read_exact(&mut record).is_ok() {
        // The first byte marks a deleted record.
        let mut rest = if record.is_ascii() { &[][..] } else { &record[1..] };
        for &width in &widths {
            let Some((field, after)) = rest.split_at_checked(width) else { break };
            sample.add(field);
            rest = after;
        }
    }
    Ok(if sample.whole.is_empty() { sample.maybe_cut } else { sample.whole })
}
