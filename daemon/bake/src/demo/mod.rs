//! Generates the landscape of `terraind --demo`, and writes it as ordinary files with the example scenes that use them.

mod erosion;
mod files;
mod geojson;
mod geotiff_writer;
mod imagery;
mod landscape;
mod noise;
mod peaks;
mod settlements;
mod water;

pub use files::write;
