//! The tables of the scene file and of the tour file, as plain data with their defaults.
//!
//! Lengths are metres, angles degrees and times seconds. Room coordinates are metres too: x points right, y up, and
//! the viewer looks along -z.

pub mod appearance;
pub mod bookmark;
pub mod cache;
pub mod camera;
pub mod cluster;
pub mod dataset;
pub mod decoration;
pub mod layer;
pub mod marker;
pub mod render;
pub mod scene;
pub mod screen;
pub mod server;
pub mod tour;
pub mod version;
pub mod viewer;
pub mod wall;
pub mod window;
