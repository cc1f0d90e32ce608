//! Projections, walls and windows.

pub mod presentation;
pub mod projections;
pub mod walls;
pub mod window_input;
