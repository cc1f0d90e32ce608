//! Records the render passes of a screen.

pub mod atmosphere;
pub mod overlay_layout;
pub mod screen;
pub mod screen_output;
pub mod terrain;
