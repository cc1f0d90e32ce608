//! Lines that keep their width on the screen: vector lines, polygons' outlines, contours and free polylines.
//!
//! This folder builds and selects their geometry. `passes::lines` draws it.

mod contour_source;
mod cover;
mod edge_fade;
pub mod mesh;
pub mod plan;
pub mod polylines;
mod tile_builder;
mod vector_source;
