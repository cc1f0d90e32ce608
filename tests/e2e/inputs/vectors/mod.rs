//! Vector files: their containers, encodings and places on the globe.

mod containers;
mod feeds_and_notes;
mod globe;
mod support;
mod text;
