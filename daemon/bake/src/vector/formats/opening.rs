//! Opens a vector file with the reader that suits it. Text is decoded first, and a feed with no rows has no tables.

use std::path::Path;

use serde_json::Value;

use super::csv_file::CsvFile;
use super::interface::{FileSummary, RowVisitor, VectorFile};
use super::ogr_file::OgrFile;
use super::text_file::{MAX_TEXT_MIB, TextFile, plain_utf8_bytes};
use super::vector_paths::VectorPath;
use super::vsi::MemoryFile;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::Crs;
use crate::source_files::has_extension;
use crate::spec::SourceSpec;

const DELIMITED_EXTENSIONS: [&str; 4] = ["csv", "tsv", "psv", "txt"];
const JSON_EXTENSIONS: [&str; 3] = ["geojson", "json", "topojson"];
const JSON_LINES_EXTENSIONS: [&str; 4] = ["geojsonl", "geojsons", "jsonl", "ndjson"];
const XML_EXTENSIONS: [&str; 2] = ["kml", "gpx"];
/// The formats that have a line for each row and need nothing else, so that a file with no text is complete.
const ROW_PER_LINE_EXTENSIONS: [&str; 7] = ["csv", "tsv", "psv", "geojsonl", "geojsons", "jsonl", "ndjson"];
/// JSON that is longer than this is not tested for being an empty collection.
const MAX_EMPTY_JSON_BYTES: usize = 1 << 16;

/// Returns whether a file is named like a table of delimited text.
pub fn is_delimited_text(file: &Path) -> bool {
    has_extension(file, &DELIMITED_EXTENSIONS)
}

/// Opens one of a source's files. `crs_override` is the source's `crs` key.
pub fn open_vector_file(
    source: &SourceSpec,
    path: &VectorPath,
    crs_override: Option<&Crs>,
) -> Result<Box<dyn VectorFile>> {
    let is_delimited = path.has_extension(&DELIMITED_EXTENSIONS);
    let is_json = path.has_extension(&JSON_EXTENSIONS) || path.has_extension(&JSON_LINES_EXTENSIONS);
    let is_read_as_it_is = if is_json {
        plain_utf8_bytes(path).is_some_and(|bytes| bytes > MAX_EMPTY_JSON_BYTES)
    } else {
        !is_delimited && !path.has_extension(&XML_EXTENSIONS)
    };
    if is_read_as_it_is {
        return Ok(Box::new(OgrFile::open(path, None)?));
    }
    let Some(file) = TextFile::read(path)? else {
        if is_delimited {
            let cause = format!("is larger than {MAX_TEXT_MIB} MiB; convert it to a GeoPackage with ogr2ogr");
            return Err(Error::about(&path.name, cause));
        }
        return Ok(Box::new(OgrFile::open(path, None)?));
    };
    if file.trimmed().is_empty() {
        // A file that is being rewritten starts with no text too, and must leave the last features on show.
        if !path.has_extension(&ROW_PER_LINE_EXTENSIONS) || source.being_written {
            return Err(Error::about(&path.name, "is empty; save or copy it again"));
        }
        let notes = vec![format!("{} has no text, and is taken to have no rows", path.name.display())];
        return Ok(Box::new(EmptyFile(FileSummary { format: "Text".into(), notes, ..FileSummary::default() })));
    }
    if is_delimited {
        return open_delimited(path, file, crs_override);
    }
    if is_empty_collection(file.trimmed()) {
        return Ok(Box::new(EmptyFile(FileSummary { format: "GeoJSON".into(), ..FileSummary::default() })));
    }
    open_decoded(path, file)
}

/// GDAL reads a table in which no coordinates are found. It knows more forms of geometry, such as hexadecimal WKB.
fn open_delimited(path: &VectorPath, file: TextFile, crs_override: Option<&Crs>) -> Result<Box<dyn VectorFile>> {
    match CsvFile::open(path, file, crs_override)? {
        Some(file) => Ok(Box::new(file)),
        None => Ok(Box::new(OgrFile::open(path, None)?)),
    }
}

fn open_decoded(path: &VectorPath, file: TextFile) -> Result<Box<dyn VectorFile>> {
    let text = file.trimmed();
    // An XML declaration may name the encoding that the text is no longer in.
    let body = text.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>")).map(|(_, body)| body);
    let contents = body.map_or_else(|| text.to_owned(), |body| format!("<?xml version=\"1.0\"?>{body}"));
    let TextFile { text, note } = file;
    drop(text);
    let decoded = MemoryFile::new(path.unpacked_name().file_name().unwrap_or_default(), contents.into_bytes())
        .map_err(|error| gdal_io::read_error(&path.name, &error))?;
    let mut opened = OgrFile::open(path, Some(decoded))?;
    opened.summary.notes.extend(note);
    Ok(Box::new(opened))
}

/// Returns whether JSON is one of the forms in which services say that there are no features. GDAL refuses most.
fn is_empty_collection(text: &str) -> bool {
    let is_empty = |value: &Value| match value {
        Value::Null => true,
        Value::Array(items) => items.is_empty(),
        Value::Object(members) => members.is_empty(),
        _ => false,
    };
    let Some(root) = (text.len() <= MAX_EMPTY_JSON_BYTES).then(|| serde_json::from_str(text).ok()).flatten() else {
        return false;
    };
    let is_empty_collection = match Value::get(&root, "features").or(root.get("objects")) {
        Some(features) => is_empty(features),
        None => root["type"] == "FeatureCollection",
    };
    is_empty(&root) || (is_empty_collection && root.get("error").is_none_or(is_empty))
}

/// A file that has no tables.
struct EmptyFile(FileSummary);

impl VectorFile for EmptyFile {
    fn summary(&self) -> &FileSummary {
        &self.0
    }

    fn read_table(&self, _: usize, _: RowVisitor) -> Result<()> {
        Ok(())
    }
}
