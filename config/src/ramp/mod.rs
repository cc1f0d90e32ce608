//! Colour ramps, which map a value to a colour: their evaluation, the built-in ones, and ramp files.

mod built_in;
mod file;
mod row_parser;
mod spreadsheet;
mod stops;
mod thousands;

pub use built_in::{NAMES, built_in, category};
pub use file::{ParseError, from_text, load, parse, read};
pub use stops::{Mode, Ramp, Stop, colour_at};
