//! Shapes text: from a string and a style to the outlines of glyphs in a box.

mod cache;
mod cleaning;
mod font_database;
pub mod fonts;
pub mod shaped;
mod shaper;
pub mod style;
#[cfg(test)]
mod tests;
