//! Longest-edge bisection of a whole dataset, with nested errors: Peter Lindstrom and Valerio Pascucci, "Visualization
//! of Large Terrains Made Easy", section 3.1. The nested and the continuous method both take their meshes from it.
//!
//! The root tile is two right triangles, and a triangle is split at the midpoint of its hypotenuse. So each sample is
//! the midpoint of one hypotenuse, whose two triangles make the sample's *diamond*. A sample's error is no less than
//! its diamond's, nor than any of its descendants'. The vertices whose errors exceed a tolerance therefore always make
//! a mesh without cracks.
//!
//! | File | Holds |
//! |---|---|
//! | `hierarchy` | The arithmetic of vertices: midpoints, parents and sizes |
//! | `stored_vertex` | A vertex's height and quantized error |
//! | `triangle_error` | The errors of the triangles that lie on ground |
//! | `outline_error` | The errors of those that lie partly over a void or beyond the raster |
//! | `error_grid` | The stored form: one grid of vertices for each tile |
//! | `error_grid_builder` | Makes those grids in a bake, from the bottom up |

mod error_grid;
mod error_grid_builder;
mod hierarchy;
mod outline_error;
mod stored_vertex;
mod triangle_error;

pub use error_grid::{ErrorGrid, ErrorGridChain, LEVELS_ABOVE_ROOT};
pub use error_grid_builder::{ErrorGridBuilder, GroundCoverage};
pub(super) use hierarchy::{SIZE_CLASS_COUNT, tile_origin, wind_counter_clockwise};
pub use hierarchy::{
    STEPS_PER_CELL, diamond_radius, grid_position, hypotenuse_cells, is_sample, is_square_centre, midpoint, parents,
    size_class, tile_corners, tile_triangles, turns_left,
};
pub(super) use outline_error::error_stretch;
pub use stored_vertex::{QuantizedError, StoredVertex, has_ground};
