//! Cameras: poses, views and their projections, and the ways in which a camera moves.

pub mod fisheye;
pub mod flight;
pub mod navigation;
pub mod off_axis;
pub mod pose;
pub mod screen_rect;
pub mod view;
