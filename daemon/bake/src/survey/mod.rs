//! Surveys, which are TINs and scattered points. They are read into memory whole, and end up as one TIN.
//!
//! - `dataset` makes a survey a dataset of its own, and `embedded_tins` sets surveys into a raster.
//! - `loader` brings the files that `formats` parses into one CRS, by a `conversion` for each.
//! - `delaunay` triangulates points, and `merge` joins overlapping surfaces with the help of `face_rtree`.

mod conversion;
mod dataset;
mod delaunay;
mod embedded_tins;
mod face_rtree;
mod formats;
mod loader;
mod merge;
mod surface;

pub use dataset::{Survey, is_survey};
pub use embedded_tins::EmbeddedTins;
pub use merge::{CellSet, cell_corners};
