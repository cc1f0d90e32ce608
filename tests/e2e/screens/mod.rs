//! Projections, walls and windows.

mod presentation;
mod projections;
mod walls;
mod window_input;
