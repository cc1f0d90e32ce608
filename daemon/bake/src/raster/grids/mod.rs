//! Lays out the files of a mosaic, and reads them as one raster.
//!
//! `grouping` sorts the files into groups that each lie on one grid, and a `GridGroup` is read sample for sample. If
//! there are several, `placement` puts them on the grid that `grid_choice` finds, and `CommonGrid` reads them onto it.

mod common_grid;
mod composite;
mod footprint;
mod grid_choice;
mod grid_group;
mod grid_mapping;
mod grouping;
mod placement;
mod resampling_error;
mod sampling;
mod source_patch;
mod window_index;

pub use common_grid::CommonGrid;
pub use grid_group::GridGroup;
pub use grouping::{Grouping, group_by_grid};
pub use placement::{Fidelity, Placement};
pub use sampling::{Sampling, SeamWidth};
