//! The bake and the tile selection as libraries, on real files. These tests need no GPU, window or server.

pub mod raster_bake;
pub mod survey_formats;
pub mod tile_selection;
