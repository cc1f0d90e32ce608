//! Cameras: poses, views and their projections, and the ways in which a camera moves.

pub mod fisheye;
pub mod flight;
pub mod home_pose;
mod merged_wall_view;
pub mod navigation;
pub mod off_axis;
mod pixels_per_metre;
pub mod pose;
pub mod projected_bounds;
pub mod view;
