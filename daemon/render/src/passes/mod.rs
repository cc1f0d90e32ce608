//! Records the render passes of a screen.

pub mod output;
pub mod overlay;
pub mod screen;
pub mod sky;
pub mod terrain;
