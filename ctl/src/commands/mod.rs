//! A file for each command, with its flags and either the change that it makes or the calls that carry it out.
//!
//! Flags have the names and meanings of the scene file's keys. The daemon validates their values.

pub mod impostors;
pub mod layer;
pub mod screen;
pub mod tour;
