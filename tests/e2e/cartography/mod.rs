//! Measures what is drawn on and around the terrain.

mod buildings;
mod decorations;
mod ground;
mod labels;
mod lines;
mod markers;
mod sky;
mod symbols;
mod water;
