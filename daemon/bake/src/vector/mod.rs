//! Reads vector files, and clips and reprojects their features into a dataset's grid.

pub mod feature_reader;
