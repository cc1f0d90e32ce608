//! Bakes the layers that are draped on a dataset.
//!
//! - `source` is the entry point. It opens a layer and passes each request to its kind.
//! - `kinds` has one module for each kind of layer, behind the trait `LayerKind`.
//! - `pyramid` bakes a tile pyramid for the kinds that are rasters.
//! - `raster_placement` finds where such a raster lies on a dataset.
//! - `outside_note` explains why a layer has nothing on a dataset.

mod kinds;
mod outside_note;
mod pyramid;
mod raster_placement;
mod source;

pub use source::{BakedLayer, LayerSource};
