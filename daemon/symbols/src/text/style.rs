//! How a text is to be set.

/// No text has more characters than this, whatever its style allows.
const MAX_CHARS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FontFace {
    Regular,
    Bold,
    Italic,
}

/// Where the shorter lines of a text lie in its box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TextAlign {
    Left,
    Centre,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TextStyle {
    /// The size of the font's em.
    pub size_px: f32,
    pub face: FontFace,
    /// A wider text is wrapped into lines of about equal length.
    pub max_width_px: Option<f32>,
    pub align: TextAlign,
    /// A text with more characters or more lines is cut, and ends in an ellipsis.
    pub max_chars: usize,
    pub max_lines: usize,
    /// It is not applied to scripts whose letters join.
    pub letter_spacing_em: f32,
}

impl TextStyle {
    /// Returns a style of centred lines, which end only where the text has a line break.
    pub fn new(size_px: f32) -> Self {
        Self {
            size_px,
            face: FontFace::Regular,
            max_width_px: None,
            align: TextAlign::Centre,
            max_chars: 200,
            max_lines: 8,
            letter_spacing_em: 0.0,
        }
    }

    pub(super) fn char_limit(&self) -> usize {
        self.max_chars.min(MAX_CHARS)
    }
}
