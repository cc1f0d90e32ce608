//! The bake and the tile selection as libraries, on real files. These tests need no GPU, window or server.

mod fuzz;
mod geomorph_and_refinement;
mod raster_bake;
mod subjob_bake;
mod survey_formats;
mod tile_selection;
