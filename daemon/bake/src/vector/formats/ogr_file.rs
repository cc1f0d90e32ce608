//! Reads the tables of a vector file with GDAL.

use std::ffi::{CStr, c_char};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8};
use gdal::vector::{Feature, Layer as Table, LayerAccess, OGRFieldType};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};

use super::dbf_encoding::guess_dbf_encoding;
use super::interface::{FileSummary, Row, RowVisitor, TableSchema, VectorFile};
use super::text_file::guessed_encoding_note;
use super::vector_paths::VectorPath;
use super::vsi::MemoryFile;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::CompoundCrs;
use crate::vector::flatten::flatten;

/// The drivers for which a file with no features has no tables either. For others it is not a vector file.
const DRIVERS_WITHOUT_EMPTY_TABLES: [&str; 3] = ["KML", "LIBKML", "GML"];

/// A vector file that GDAL has open.
pub struct OgrFile {
    pub summary: FileSummary,
    name: PathBuf,
    dataset: Dataset,
    /// The encoding of the strings that GDAL returns.
    encoding: &'static Encoding,
    /// The text that `dataset` reads in place of the file. It comes last, so that it is dropped last.
    _decoded: Option<MemoryFile>,
}

impl OgrFile {
    /// Opens a file, or the `decoded` text of it.
    pub fn open(path: &VectorPath, decoded: Option<MemoryFile>) -> Result<Self> {
        let gdal_path = decoded.as_ref().map_or(&path.gdal_path, |decoded| &decoded.path);
        let read_error = |error| {
            let cause = gdal_io::error_message(&error);
            Error::damaged_file(&path.name, cause.replace(&*gdal_path.to_string_lossy(), &path.name.to_string_lossy()))
        };
        let mut dataset = gdal_io::open(gdal_path, GdalOpenFlags::GDAL_OF_VECTOR)
            .or_else(|error| open_bare_kml(gdal_path).ok_or(error))
            .map_err(read_error)?;
        let driver = dataset.driver();
        if dataset.layer_count() == 0 && !DRIVERS_WITHOUT_EMPTY_TABLES.contains(&driver.short_name().as_str()) {
            return Err(Error::about(&path.name, "has no table of features; save or copy it again"));
        }
        let mut summary =
            FileSummary { format: driver.long_name(), files: gdal_io::file_list(&dataset), ..FileSummary::default() };

        let shapefile_table = dataset.layer(0).ok().filter(|_| driver.short_name() == "ESRI Shapefile");
        let mut encoding = UTF_8;
        if let Some(found) = shapefile_table.and_then(|table| guess_dbf_encoding(gdal_path, &table)) {
            dataset = open_without_recoding(gdal_path).map_err(read_error)?;
            encoding = found.encoding;
            let cure = "put its encoding in a .cpg file beside it";
            summary.notes.extend(found.is_guess.then(|| guessed_encoding_note(path, encoding, cure)));
        }
        let mut file = Self { summary, name: path.name.clone(), dataset, encoding, _decoded: decoded };
        file.summary.tables = file.dataset.layers().map(|table| file.schema(&table)).collect();
        Ok(file)
    }

    fn schema(&self, table: &Table) -> TableSchema {
        // SAFETY: The definition lives as long as the table, the index is of one of its fields, and that has a name.
        let field_name = |index: usize| unsafe {
            self.decode(gdal_sys::OGR_Fld_GetNameRef(gdal_sys::OGR_FD_GetFieldDefn(
                table.defn().c_defn(),
                index as i32,
            )))
        };
        TableSchema {
            name: table.name(),
            fields: (0..table.defn().fields().count()).map(field_name).collect(),
            crs: table.spatial_ref().map(|reference| CompoundCrs::from_spatial_ref(reference).horizontal),
            has_geometry: table.defn().geom_fields().next().is_some(),
        }
    }

    /// Returns an attribute as text, which is empty if it is null or missing.
    fn value(&self, feature: &Feature, index: usize) -> String {
        let index = index as i32;
        // SAFETY: The feature is alive, the index is of one of its fields, and the string is copied at once.
        unsafe {
            let feature = feature.c_feature();
            if gdal_sys::OGR_F_IsFieldSetAndNotNull(feature, index) == 0 {
                String::new()
            } else if gdal_sys::OGR_Fld_GetType(gdal_sys::OGR_F_GetFieldDefnRef(feature, index))
                == OGRFieldType::OFTReal
            {
                gdal_sys::OGR_F_GetFieldAsDouble(feature, index).to_string()
            } else {
                self.decode(gdal_sys::OGR_F_GetFieldAsString(feature, index))
            }
        }
    }

    /// # Safety
    ///
    /// `text` must point to a string that ends in a NUL.
    unsafe fn decode(&self, text: *const c_char) -> String {
        // SAFETY: The caller vouches for the string.
        let bytes = unsafe { CStr::from_ptr(text) }.to_bytes();
        self.encoding.decode_without_bom_handling(bytes).0.into_owned()
    }
}

impl VectorFile for OgrFile {
    fn summary(&self) -> &FileSummary {
        &self.summary
    }

    fn read_table(&self, index: usize, visit: RowVisitor) -> Result<()> {
        let read_error = |error| gdal_io::read_error(&self.name, &error);
        let field_count = self.summary.tables[index].fields.len();
        let mut table = self.dataset.layer(index).map_err(read_error)?;
        let mut features = table.features();
        while let Some(feature) =
            gdal_io::catch_error(|| features.next()).map_err(|cause| Error::damaged_file(&self.name, cause))?
        {
            let geometries = feature.geometry().map(flatten).transpose().map_err(read_error)?.unwrap_or_default();
            let values = || (0..field_count).map(|field| self.value(&feature, field)).collect();
            if visit(Row { geometries, values: &values })?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Opens KML that has no document in it, which the preferred driver refuses.
fn open_bare_kml(gdal_path: &Path) -> Option<Dataset> {
    let open_flags = GdalOpenFlags::GDAL_OF_VECTOR;
    let options = DatasetOptions { open_flags, allowed_drivers: Some(&["KML"]), ..DatasetOptions::default() };
    Dataset::open_ex(gdal_path, options).ok()
}

fn open_without_recoding(gdal_path: &Path) -> gdal::errors::Result<Dataset> {
    let open_flags = GdalOpenFlags::GDAL_OF_VECTOR;
    Dataset::open_ex(gdal_path, DatasetOptions { open_flags, open_options: Some(&["ENCODING="]), ..Default::default() })
}
