//! Meshers: from a grid of heights to triangles with a measured error.

mod delaunay;
mod error_scan;
mod greedy_tin;
mod lines;
mod tin;

pub(crate) use delaunay::Delaunay;
pub use greedy_tin::{Goal, greedy_tin};
pub use lines::Lines;
pub(crate) use tin::from_morton;
pub use tin::{MAX_CELLS, MAX_POINTS, Point, Rung, Tin, morton};
