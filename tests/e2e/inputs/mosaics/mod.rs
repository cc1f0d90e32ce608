//! Mosaics of files that differ, and the helpers with which rasters are written and read back.

pub mod baked;
pub mod draft;
mod heights;
mod layers;
mod open_files;
