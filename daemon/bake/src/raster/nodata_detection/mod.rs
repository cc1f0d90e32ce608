//! Detects the values that mark voids in a raster though no tag says so.
//!
//! `detector` masks them while a raster is read, and gathers `evidence`. `sentinels` has the rule for the three values
//! that elevation files use most, and `fill_values` the rule for all others, which judges by the `extreme_values`.

mod detector;
mod evidence;
mod extreme_values;
mod fill_values;
mod sentinels;

pub use detector::{FillGuess, NodataDetector, NodataFindings};
