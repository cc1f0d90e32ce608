//! Reads vector files, and clips and reprojects their features into a dataset's grid.

mod feature_reader;
mod flatten;
mod opening;
mod reproject;

pub use feature_reader::VectorFiles;
pub use opening::open_vectors;
