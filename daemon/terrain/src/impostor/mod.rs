//! The geometry of impostors: where they stand, and how wrong they are (Wahl et al., "Scalable Compression and Rendering
//! of Textured Terrain Data", section 5).
//!
//! The land around an eye is cut into sectors by the compass, and those into shells that are equally thick in inverse
//! distance, so that all have the same parallax. An impostor is an upright picture of one such cell and a margin, with
//! its depths. It is shown on a plane through the cell's middle.

mod impostor_view;
mod polar_grid;

pub use impostor_view::ImpostorView;
pub use polar_grid::{ImpostorCell, ImpostorCoverage, ImpostorGrid, MAX_SHELLS, SECTOR_COUNT};
