//! Lays out level water over a dataset.
//!
//! The water has tiles of its own, since it may be in view where the ground under it is not. `bed` has the heights from
//! which a tile's depths and shore are worked out for each pixel, and `mesh` chooses the tiles and triangulates them.

pub mod bed;
pub mod mesh;
pub mod ripples;
pub mod view_volume;
