//! Fills the voids of an elevation raster. `connectivity` finds those that are enclosed by ground, and `membrane`
//! interpolates heights for them.

pub mod connectivity;
pub mod membrane;
