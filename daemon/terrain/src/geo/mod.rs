//! The Earth and what lies on it: flat and round worlds, the georeference of a grid, the horizon and the sun.

pub mod ellipsoid;
pub mod georeference;
pub mod globe_horizon;
pub mod ground_scale;
pub mod sun;
pub mod world;
pub mod wrap;
