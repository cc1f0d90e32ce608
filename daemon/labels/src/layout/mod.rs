//! Sets one text at one place: beside a symbol, or along a curve.

pub mod along_path;
pub mod beside_point;
pub mod curve;
pub mod label;
