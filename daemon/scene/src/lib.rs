//! The live scene, and the commands that change it.

pub mod aux_files;
pub mod loaded_data;
pub mod screen_views;
pub mod state;
pub mod style;
