//! Buildings: polygons that are extruded from the ground.
//!
//! This folder builds and selects their geometry. `passes::buildings` draws it.

pub mod plan;
pub mod source;
