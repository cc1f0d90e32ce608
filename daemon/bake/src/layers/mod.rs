//! Bakes the layers that are draped on a dataset.

pub mod kinds;
pub mod pyramid;
pub mod source;
