//! Detects the values that mark voids in a raster though no tag says so.
//!
//! `detector` masks them while a raster is read. `sentinels` has the rule for the three values that elevation files
//! use most, and `fill_values` the rule for all others, which judges a raster by its `extreme_values`.

mod detector;
mod extreme_values;
mod fill_values;
mod sentinels;

pub use detector::{FillGuess, NodataDetector, NodataFindings};
