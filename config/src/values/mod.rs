//! The types of single values in a scene file. Most can be written in more than one way, and parse themselves.

pub mod colour;
pub mod gpu_choice;
pub mod keywords;
pub mod one_or_many;
