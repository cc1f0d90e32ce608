//! Finds vector files, and reads their tables.
//!
//! - `vector_paths` searches folders and archives, and `opening` opens each file as the trait in `interface`.
//! - `csv_file` reads delimited text, in the layout that `csv_layout` detects. `ogr_file` reads all else with GDAL.
//! - `text_file` and `dbf_encoding` find the encoding of text, which they read through `vsi`.

mod csv_file;
mod csv_layout;
mod dbf_encoding;
mod interface;
mod ogr_file;
mod opening;
mod text_file;
mod vector_paths;
mod vsi;

pub use interface::{Row, TableSchema, VectorFile};
pub use opening::{is_delimited_text, open_vector_file};
pub use vector_paths::{VectorPath, VectorPaths};
