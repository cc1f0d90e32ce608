//! A tour in its compiled form, and where in it the scene is. `commands/tours.rs` plays them.

pub mod compiled;
pub mod kml_view;
pub mod playback;
