//! Records the render passes of a screen.
//!
//! `screen` puts them in order. For each eye, each flat face gets the `terrain`, the impostors, the `sky`, its
//! annotations and the `markers`. A `lens` then resamples the faces into one picture, the `overlays` go on top, and a
//! `projector` packs the eyes, warps and blends.
//! A plain screen has one face, and neither a lens nor a projector.

pub mod backdrop;
pub mod block_sides;
pub mod buildings;
pub mod lens;
pub mod lines;
pub mod markers;
pub mod output_settings;
pub mod overlay_row;
pub mod overlays;
pub mod projector;
pub mod screen;
pub mod screen_targets;
pub mod seen_water;
pub mod sky;
pub mod sky_dome;
pub mod terrain;
pub mod terrain_buffers;
pub mod test_pattern;
pub mod underwater;
pub mod water;
pub mod water_programs;
