//! What the key `extrude` says: one height for all buildings, or the attribute that has each one's.

use super::text_or_number::Text;

/// The greatest height of a building. It allows for prisms that show a country's statistics on a globe.
pub const MAX_EXTRUSION_M: f64 = 1e7;

/// Where the heights of a layer's buildings come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extrusion<'a> {
    Fixed { height_m: f64 },
    Attribute(&'a str),
}

impl<'a> Extrusion<'a> {
    /// Text that reads as a number is a height.
    pub fn new(Text(text): &'a Text) -> Self {
        text.trim().parse().map_or(Self::Attribute(text), |height_m| Self::Fixed { height_m })
    }
}
