//! Draws text, discs and icons at points of the world, over a face's finished picture.

mod atlas_texture;
pub mod batch_cache;
pub mod draw;
pub mod draw_constants;
pub mod pass;
pub mod point_batch;
pub mod point_layers;
mod programs;
