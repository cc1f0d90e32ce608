//! Cameras: poses, views and their projections, and the ways in which a camera moves.

mod display_wall;
pub mod fisheye;
pub mod flight;
pub mod home_pose;
mod magnification;
pub mod navigation;
pub mod off_axis;
pub mod pose;
pub mod screen_rect;
pub mod view;
