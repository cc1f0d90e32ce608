//! Lines on a dataset's surface: those that are draped on it, and its contours.

pub mod contours;
pub mod line_drape;
mod wall_tops;
