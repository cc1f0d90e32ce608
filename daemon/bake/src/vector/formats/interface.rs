//! The trait that each reader of vector files implements.

use std::ops::ControlFlow;
use std::path::PathBuf;

use crate::error::Result;
use crate::geo::Crs;
use crate::vector::flatten::FlatGeometry;

/// An open vector file.
pub trait VectorFile {
    /// Returns what opening the file has shown.
    fn summary(&self) -> &FileSummary;

    /// Passes each row of one of the summary's tables to `visit`, until that breaks.
    fn read_table(&self, index: usize, visit: RowVisitor) -> Result<()>;
}

/// Takes one row, and says whether to read on.
pub type RowVisitor<'a> = &'a mut dyn FnMut(Row) -> Result<ControlFlow<()>>;

/// The format and the tables of a vector file.
#[derive(Default)]
pub struct FileSummary {
    /// The name of the file format.
    pub format: String,
    pub tables: Vec<TableSchema>,
    /// The further files on disk that it is read from.
    pub files: Vec<PathBuf>,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}

/// One table of a vector file.
#[derive(Clone)]
pub struct TableSchema {
    pub name: String,
    /// The names of its attributes.
    pub fields: Vec<String>,
    /// The CRS that the file states or implies.
    pub crs: Option<Crs>,
    /// Whether it has a column of geometry or coordinates.
    pub has_geometry: bool,
}

/// One row of a table.
pub struct Row<'a> {
    /// It is empty if the row has no geometry.
    pub geometries: Vec<FlatGeometry>,
    /// Returns a value for each of the table's fields. Most rows of a large file are never asked for theirs.
    pub values: &'a dyn Fn() -> Vec<String>,
}
