//! The ground as labels see it. It is read from the stored heights, so no answer depends on what the renderer has loaded.

pub mod grid_cache;
pub mod heights;
pub mod line_of_sight;
pub mod path;
