//! The parsers of survey files: LAS and LAZ, LandXML, and text tables of points.
//!
//! Each returns a file's points and surfaces as the file has them, with what it states about its CRS and its units. To
//! add a format, write its parser, call it from `by_extension`, and list its extensions in `source_files`.

mod by_extension;
mod contents;
pub mod gridded_table;
pub mod landxml;
mod las_geokeys;
mod lidar;
mod point_table;
mod table_dialect;
mod table_header;

pub use by_extension::read;
pub use contents::FileContents;
