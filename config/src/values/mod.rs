//! The types of single values in a scene file. Most can be written in more than one way, and parse themselves.

pub mod byte_size;
pub mod colour;
pub mod extrusion;
pub mod gpu_choice;
pub mod icon;
mod inline_schema;
pub mod keywords;
pub mod map_point;
pub mod one_or_many;
pub mod suggestion;
pub mod text_or_number;
pub mod time;
