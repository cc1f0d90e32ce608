//! Water, with no I/O or GPU code.
//!
//! `earth` has a coarse map of the Earth. `sea` uses it to tell a dataset's sea from its low land, and `backdrop` to map
//! what lies round the datasets. `surface` lays out the level water of a layer. `geography` gathers the seas and the
//! backdrop of a scene.

pub mod backdrop;
pub mod earth;
pub mod geography;
mod raster;
pub mod sea;
pub mod surface;
