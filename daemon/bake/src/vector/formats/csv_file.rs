//! Reads points or WKT from a table of delimited text, as people and spreadsheets save it.

use std::io;
use std::ops::ControlFlow;
use std::path::PathBuf;

use gdal::vector::Geometry;
use terrain::layers::vector_features::GeometryType;

use super::csv_layout::{CsvLayout, GeometryColumns, PreferredCoordinates, wkt_of};
use super::interface::{FileSummary, Row, RowVisitor, TableSchema, VectorFile};
use super::text_file::TextFile;
use super::vector_paths::VectorPath;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::{CompoundCrs, Crs};
use crate::text_input::table_fields::{DecimalMark, is_blank_or_comment, split_fields};
use crate::text_input::table_records::RecordReader;
use crate::vector::flatten::{FlatGeometry, flatten};

/// The layout is detected from this many of the first records.
const SAMPLE_RECORDS: usize = 200;
/// No further record is added to a sample of this size.
const SAMPLE_BYTES: usize = 1 << 20;

/// A table of delimited text, in memory.
pub struct CsvFile {
    summary: FileSummary,
    name: PathBuf,
    text: String,
    layout: CsvLayout,
    header: Vec<u8>,
}

/// One record after the header.
struct Record<'a> {
    fields: Vec<&'a [u8]>,
    /// The line at which it begins, counted from 1.
    line_number: u64,
}

impl CsvFile {
    /// Returns `None` if the table has no columns of coordinates or WKT.
    pub fn open(path: &VectorPath, file: TextFile, crs_override: Option<&Crs>) -> Result<Option<Self>> {
        let mut sample = first_records(&file.text).map_err(|cause| Error::damaged_file(&path.name, cause))?;
        let stated_crs = match crs_override {
            Some(crs) => Some(crs.clone()),
            None => CompoundCrs::read_prj_sidecar(&path.gdal_path)?.map(|crs| crs.horizontal),
        };
        let is_projected = stated_crs.as_ref().is_some_and(|crs| !crs.is_geographic());
        let preferred = if is_projected { PreferredCoordinates::Xy } else { PreferredCoordinates::LonLat };
        let Some(layout) = CsvLayout::detect(&sample, preferred) else { return Ok(None) };

        let format = "Comma Separated Value (.csv)".into();
        let mut opened = Self {
            summary: FileSummary { format, notes: Vec::from_iter(file.note), ..FileSummary::default() },
            name: path.name.clone(),
            text: file.text,
            header: sample.swap_remove(layout.header_index),
            layout,
        };
        let schema = opened.schema(path, stated_crs)?;
        opened.summary.tables.push(schema);
        let skipped_rows_note = opened.check_rows()?;
        opened.summary.notes.extend(skipped_rows_note);
        Ok(Some(opened))
    }

    fn schema(&mut self, path: &VectorPath, mut crs: Option<Crs>) -> Result<TableSchema> {
        if crs.is_none() && matches!(self.layout.geometry, GeometryColumns::LonLat(_)) {
            crs = Some(Crs::wgs84()?);
            self.summary.notes.push("its longitudes and latitudes are taken to be on WGS 84 unless crs is set".into());
        }
        let mut names: Vec<&[u8]> = split_fields(&self.header, self.layout.separator).collect();
        while names.pop_if(|name| name.is_empty()).is_some() {}
        let field_name =
            |(number, name): (usize, &[u8])| if name.is_empty() { format!("field_{number}") } else { unescaped(name) };
        Ok(TableSchema {
            name: path.unpacked_name().file_stem().unwrap_or_default().to_string_lossy().into(),
            fields: (1..).zip(names).map(field_name).collect(),
            crs,
            has_geometry: true,
        })
    }

    /// Refuses rows whose coordinates may have slipped into other columns. Returns a note on those that have none.
    fn check_rows(&self) -> Result<Option<String>> {
        let column_count = split_fields(&self.header, self.layout.separator).count();
        let has_points = !matches!(self.layout.geometry, GeometryColumns::Wkt(_));
        let mut skipped_count = 0;
        let mut first_skipped_line = None;
        self.for_each_record(|Record { fields, line_number }| {
            if has_points && fields.iter().skip(column_count).any(|field| !field.is_empty()) {
                let cause = format!("has more fields in line {line_number} than its header names");
                let cure = "quote the values that have the separator in them, or save it with semicolons between them";
                return Err(Error::about(&self.name, format_args!("{cause}; {cure}")));
            }
            if !self.layout.has_geometry(&fields) {
                skipped_count += 1;
                first_skipped_line.get_or_insert(line_number);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(first_skipped_line.map(|line| {
            let name = self.name.display();
            format!(
                "{skipped_count} of the rows of {name} have no coordinates, and are left out; the first is line {line}"
            )
        }))
    }

    /// Visits the records after the header, apart from blank ones, comments and repeats of the header.
    fn for_each_record(&self, mut visit: impl FnMut(Record) -> Result<ControlFlow<()>>) -> Result<()> {
        let mut records = record_reader(&self.text);
        let mut record = Vec::new();
        for index in 0.. {
            let Some(next) = records.next_record().map_err(|cause| Error::damaged_file(&self.name, cause))? else {
                break;
            };
            next.clone_into(&mut record);
            let fields: Vec<&[u8]> = split_fields(&record, self.layout.separator).collect();
            // A name may start with the mark of a comment, so a record that has coordinates is a row.
            let is_comment = is_blank_or_comment(&record) && !self.layout.has_geometry(&fields);
            let is_row = index > self.layout.header_index && !is_comment && record != self.header;
            if is_row && visit(Record { fields, line_number: records.line_number })?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn geometries(&self, Record { fields, line_number }: &Record) -> Result<Vec<FlatGeometry>> {
        let GeometryColumns::Wkt(column) = self.layout.geometry else {
            let geometry = |point| FlatGeometry { geometry_type: GeometryType::Points, parts: vec![vec![point]] };
            return Ok(Vec::from_iter(self.layout.point(fields).map(geometry)));
        };
        let Some(wkt) = fields.get(column).and_then(|field| wkt_of(field)) else { return Ok(Vec::new()) };
        let geometry = Geometry::from_wkt(wkt).map_err(|_| {
            Error::about(&self.name, format_args!("has damaged WKT in line {line_number}; correct or delete that line"))
        })?;
        flatten(&geometry).map_err(|error| gdal_io::read_error(&self.name, &error))
    }

    /// Returns a field as an attribute. A number is written plainly, so that it can be coloured by a ramp.
    fn value(&self, field: &[u8]) -> String {
        let mark = self.layout.decimal_mark;
        let has_number_comma = field.contains(&b',') && (mark == DecimalMark::Comma || field.contains(&b'.'));
        let may_be_localized = has_number_comma || !field.is_ascii();
        match may_be_localized.then(|| self.layout.number(field)).flatten() {
            Some(number) => number.to_string(),
            None => unescaped(field),
        }
    }
}

impl VectorFile for CsvFile {
    fn summary(&self) -> &FileSummary {
        &self.summary
    }

    fn read_table(&self, index: usize, visit: RowVisitor) -> Result<()> {
        let field_count = self.summary.tables[index].fields.len();
        self.for_each_record(|record| {
            let value = |column: usize| record.fields.get(column).map_or(String::new(), |field| self.value(field));
            visit(Row { geometries: self.geometries(&record)?, values: &|| (0..field_count).map(value).collect() })
        })
    }
}

fn first_records(text: &str) -> io::Result<Vec<Vec<u8>>> {
    let mut records = record_reader(text);
    let mut sample = Vec::new();
    let mut sample_bytes = 0;
    while sample.len() < SAMPLE_RECORDS
        && sample_bytes < SAMPLE_BYTES
        && let Some(record) = records.next_record()?
    {
        sample_bytes += record.len();
        sample.push(record.to_vec());
    }
    Ok(sample)
}

/// A line of WKT may be as long as the whole text.
fn record_reader(text: &str) -> RecordReader<&[u8]> {
    RecordReader::with_max_bytes(text.as_bytes(), text.len())
}

fn unescaped(field: &[u8]) -> String {
    String::from_utf8_lossy(field).replace("\"\"", "\"")
}
