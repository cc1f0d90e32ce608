//! Turns a screen's table into the views that each of its eyes has.

mod camera_marker;
mod picture_point;
mod render_resolution;
mod screen_placement;
mod screen_setup;
mod shown_region;
mod swipe_line;
mod symbol_facing;

pub use picture_point::{PicturePoint, ScreenPixel};
pub use render_resolution::{ScreenSampling, ScreenSamplings};
pub use screen_placement::{ScreenAngles, screen_plane};
pub use screen_setup::{LensCone, ScreenSetup};
pub use swipe_line::SwipeLine;
