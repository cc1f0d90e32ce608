//! Cameras: poses, views and their projections, and the ways in which a camera moves.

pub mod fisheye;
pub mod flight;
#[cfg(test)]
mod globe_flight_tests;
mod great_circle;
pub mod home_pose;
mod merged_wall_view;
pub mod navigation;
pub mod off_axis;
mod pixels_per_metre;
pub mod pose;
pub mod projected_bounds;
pub mod view;
