//! Colours, written as in CSS.

use serde::{Deserialize, Serialize};

use super::inline_schema::inline_schema;

/// Red, green and blue in sRGB, and alpha. The colour is not premultiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Colour(pub [u8; 4]);

inline_schema!(Colour => { "type": "string", "examples": ["#3388ff", "red"] });

impl Colour {
    /// The fully transparent colour.
    pub const CLEAR: Self = Self([0; 4]);

    /// Makes an opaque colour from `0xRRGGBB`.
    pub const fn hex(rgb: u32) -> Self {
        let [_, red, green, blue] = rgb.to_be_bytes();
        Self([red, green, blue, 255])
    }

    pub const fn with_alpha(mut self, alpha: u8) -> Self {
        self.0[3] = alpha;
        self
    }
}

impl TryFrom<String> for Colour {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parsed = if text.is_ascii() { csscolorparser::parse(&text).ok() } else { None };
        parsed.map(|colour| Self(colour.to_rgba8())).ok_or_else(|| {
            format!("{text:?} is not a colour; write it as \"#rrggbb\", \"#rrggbbaa\" or a name such as \"navy\"")
        })
    }
}

impl From<Colour> for String {
    fn from(Colour(rgba): Colour) -> Self {
        format!("#{:08x}", u32::from_be_bytes(rgba))
    }
}
