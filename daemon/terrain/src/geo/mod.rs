//! The Earth and what lies on it: flat and round worlds, the georeference of a grid, the horizon and the sun.

pub mod georeference;
pub mod globe_horizon;
pub mod sun;
pub mod world;
pub mod wrap;
