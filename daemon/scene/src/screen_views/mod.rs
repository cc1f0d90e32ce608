//! Turns a screen's table into the views that each of its eyes has.

mod camera_marker;
mod sampling;
mod screen_geometry;
mod screen_setup;
mod swipe_line;

pub use sampling::{ScreenSampling, ScreenSamplings};
pub use screen_geometry::{ScreenAngles, screen_plane};
pub use screen_setup::ScreenSetup;
pub use swipe_line::SwipeLine;
