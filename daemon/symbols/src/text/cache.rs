//! Remembers the texts that were shaped most recently.

use std::sync::Arc;

use foldhash::HashMap;

use super::shaped::ShapedText;
use super::style::{FontFace, TextAlign, TextStyle};

/// A generation is full at this many glyphs, which take some 6 MB.
const GLYPHS_PER_GENERATION: usize = 200_000;
/// What an entry takes besides its glyphs, as a number of glyphs.
const ENTRY_OVERHEAD_GLYPHS: usize = 8;

/// A cleaned text, with all of a style that decides its layout.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TextKey {
    pub text: String,
    number_bits: [u32; 3],
    face: FontFace,
    align: TextAlign,
    max_lines: usize,
}

impl TextKey {
    pub fn new(text: String, style: &TextStyle) -> Self {
        let numbers = [style.size_px, style.max_width_px.unwrap_or(f32::INFINITY), style.letter_spacing_em];
        let TextStyle { face, align, max_lines, .. } = *style;
        Self { text, number_bits: numbers.map(f32::to_bits), face, align, max_lines }
    }
}

/// A text is forgotten when it has not been used for a whole generation.
#[derive(Default)]
pub struct TextCache {
    current: HashMap<TextKey, Arc<ShapedText>>,
    previous: HashMap<TextKey, Arc<ShapedText>>,
    current_glyphs: usize,
}

impl TextCache {
    pub fn get(&mut self, key: &TextKey) -> Option<Arc<ShapedText>> {
        if let Some(text) = self.current.get(key) {
            return Some(text.clone());
        }
        let (key, text) = self.previous.remove_entry(key)?;
        self.insert(key, text.clone());
        Some(text)
    }

    pub fn insert(&mut self, key: TextKey, text: Arc<ShapedText>) {
        if self.current_glyphs > GLYPHS_PER_GENERATION {
            self.previous = std::mem::take(&mut self.current);
            self.current_glyphs = 0;
        }
        self.current_glyphs += text.glyphs.len() + ENTRY_OVERHEAD_GLYPHS;
        self.current.insert(key, text);
    }
}
