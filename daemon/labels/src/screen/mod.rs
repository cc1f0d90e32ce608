//! The screens as labels see them: planes of style pixels, and the space that is taken on them.

pub mod collision_grid;
pub mod footprint;
pub mod occupancy;
pub mod surface;
pub mod wall;
