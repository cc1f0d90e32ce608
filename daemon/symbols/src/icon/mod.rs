//! Icons and images: the built-in shapes, and users' PNG, JPEG and SVG files.

pub mod built_in;
pub mod choice;
pub mod decoding;
mod svg;
