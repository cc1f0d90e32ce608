//! A file for each command, with its flags and either the change that it makes or the calls that carry it out.
//!
//! Flags have the names and meanings of the scene file's keys. The daemon validates their values.

pub mod bookmark;
pub mod budget;
pub mod cache;
pub mod camera;
pub mod capture;
pub mod change_duration;
pub mod dataset;
pub mod decoration;
pub mod impostors;
pub mod layer;
pub mod legend;
pub mod light;
pub mod marker;
pub mod memory;
pub mod pick;
pub mod probe;
pub mod render;
pub mod scene;
pub mod screen;
pub mod shutdown;
pub mod status;
pub mod swipe;
pub mod threshold;
pub mod top;
pub mod tour;
pub mod tour_render;
pub mod viewer;
pub mod wait;
pub mod wall;
