//! The bake and the tile selection as libraries, on real files. These tests need no GPU, window or server.

mod fuzz;
mod lod_methods;
mod raster_bake;
mod subjob_bake;
mod survey_formats;
mod tile_selection;
