//! Reads vector files, and clips and reprojects their features into a dataset's grid.
//!
//! - `vector_source` is the entry point. It opens a layer's files, and `feature_collector` gathers their features.
//! - `formats` finds the files in folders and archives, and reads their tables.
//! - `flatten` turns each row's geometry into plain points, lines and rings.
//! - `placement` takes those to the grid.

mod feature_collector;
mod flatten;
mod formats;
mod placement;
mod vector_source;

pub use feature_collector::CollectedFeatures;
pub use formats::{VectorPaths, is_delimited_text};
pub use placement::{could_be_degrees, extent_in};
pub use vector_source::VectorSource;
