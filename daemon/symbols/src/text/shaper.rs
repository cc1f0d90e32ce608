//! Shapes and wraps text with cosmic-text, in one list of fonts.

use std::sync::Arc;

use cosmic_text::fontdb::Database;
use cosmic_text::{
    Align, AttrsList, CacheKey, CacheKeyFlags, Command, FontSystem, Hinting, LayoutGlyph, LayoutLine, ShapeLine,
    Shaping, SwashCache, Wrap,
};
use foldhash::HashMap;
use glam::Vec2;
use tiny_skia::{FillRule, PathBuilder, Transform};

use super::cleaning::{has_joining_letters, shortened};
use super::font_database::{attributes, locale};
use super::shaped::{PlacedGlyph, ShapedText};
use super::style::{TextAlign, TextStyle};
use crate::outline::Outline;

const LINE_HEIGHT_EM: f32 = 1.2;
/// A baseline this far below the top of its line puts capitals in the middle.
const BASELINE_EM: f32 = 0.95;
/// Accents that are piled higher than this are left out, since they would leave the text's box.
const MAX_MARK_OFFSET_EM: f32 = 0.8;
/// The size at which outlines are read. It is large, so that their rounding does not show.
const OUTLINE_SIZE_PX: f32 = 1024.0;
/// The outlines are forgotten when there are more than this.
const MAX_OUTLINES: usize = 20_000;
/// The search for the narrowest wrapping halves its range so many times.
const BALANCING_STEPS: u32 = 6;

pub struct Shaper {
    fonts: FontSystem,
    scaler: SwashCache,
    /// A blank glyph has `None`.
    outlines: HashMap<CacheKey, Option<Arc<Outline>>>,
}

impl Shaper {
    pub fn new(database: Database) -> Self {
        let fonts = FontSystem::new_with_locale_and_db(locale(), database);
        Self { fonts, scaler: SwashCache::new(), outlines: HashMap::default() }
    }

    /// The text must have been cleaned.
    pub fn shape(&mut self, text: &str, style: &TextStyle) -> ShapedText {
        let lines = self.fitted_lines(text, style);
        let width_px = lines.iter().map(|line| line.w).fold(0.0, f32::max);
        let line_height_px = LINE_HEIGHT_EM * style.size_px;
        let mut shaped = ShapedText {
            size_px: Vec2::new(width_px, line_height_px * lines.len() as f32),
            glyphs: Vec::new(),
            lacks_glyphs: lines.iter().flat_map(|line| &line.glyphs).any(|glyph| glyph.glyph_id == 0),
        };
        for (row, line) in lines.iter().enumerate() {
            let indent_px = match style.align {
                TextAlign::Left => 0.0,
                TextAlign::Centre => (width_px - line.w) / 2.0,
                TextAlign::Right => width_px - line.w,
            };
            let start_px = Vec2::new(indent_px, line_height_px * row as f32 + BASELINE_EM * style.size_px);
            shaped.glyphs.extend(self.place_line(line, start_px));
        }
        shaped
    }

    /// Returns the lines of as much of the text as the style has room for.
    fn fitted_lines(&mut self, text: &str, style: &TextStyle) -> Vec<LayoutLine> {
        let max_lines = style.max_lines.max(1);
        let lines = self.lines(text, style);
        if lines.len() <= max_lines {
            return lines;
        }
        let lengths: Vec<usize> = (1..text.chars().count()).collect();
        let chars = lengths.partition_point(|&chars| self.lines(&shortened(text, chars), style).len() <= max_lines);
        self.lines(&shortened(text, chars), style)
    }

    fn lines(&mut self, text: &str, style: &TextStyle) -> Vec<LayoutLine> {
        let mut attributes = attributes(style.face);
        if style.letter_spacing_em != 0.0 && !has_joining_letters(text) {
            attributes = attributes.letter_spacing(style.letter_spacing_em);
        }
        let attributes = AttrsList::new(&attributes);
        let mut lines = Vec::new();
        for paragraph in text.lines() {
            let shaped = ShapeLine::new(&mut self.fonts, paragraph, &attributes, Shaping::Advanced, 1);
            lines.extend(wrapped(&shaped, style));
        }
        lines
    }

    /// Returns a line's glyphs from left to right. `start_px` is the left end of its baseline.
    fn place_line(&mut self, line: &LayoutLine, start_px: Vec2) -> Vec<PlacedGlyph> {
        let left_px = line.glyphs.iter().map(|glyph| glyph.x).fold(f32::INFINITY, f32::min);
        let shift_px = start_px - Vec2::X * left_px;
        let mut placed = Vec::new();
        for cluster in line.glyphs.chunk_by(|a, b| a.start == b.start) {
            let low_px = cluster.iter().map(|glyph| glyph.x).fold(f32::INFINITY, f32::min);
            let high_px = cluster.iter().map(|glyph| glyph.x + glyph.w).fold(low_px, f32::max);
            for glyph in cluster.iter().filter(|glyph| glyph.y_offset.abs() <= MAX_MARK_OFFSET_EM) {
                let offset_px = Vec2::new(glyph.x_offset, -glyph.y_offset) * glyph.font_size;
                placed.push(PlacedGlyph {
                    origin_px: shift_px + Vec2::new(glyph.x, glyph.y) + offset_px,
                    advance_px: glyph.w,
                    cluster_centre_px: shift_px.x + low_px.midpoint(high_px),
                    size_px: glyph.font_size,
                    outline: self.outline(glyph),
                });
            }
        }
        placed.sort_by(|a, b| a.cluster_centre_px.total_cmp(&b.cluster_centre_px));
        placed
    }

    fn outline(&mut self, glyph: &LayoutGlyph) -> Option<Arc<Outline>> {
        if self.outlines.len() > MAX_OUTLINES {
            self.outlines.clear();
        }
        let flags = glyph.cache_key_flags | CacheKeyFlags::DISABLE_HINTING;
        let (key, ..) =
            CacheKey::new(glyph.font_id, glyph.glyph_id, OUTLINE_SIZE_PX, (0.0, 0.0), glyph.font_weight, flags);
        let read = || to_outline(&self.scaler.get_outline_commands_uncached(&mut self.fonts, key)?).map(Arc::new);
        self.outlines.entry(key).or_insert_with(read).clone()
    }
}

/// Wraps a paragraph into as few lines as the style's width allows, and makes those about equally long.
fn wrapped(paragraph: &ShapeLine, style: &TextStyle) -> Vec<LayoutLine> {
    let layout =
        |width_px, wrap| paragraph.layout(style.size_px, width_px, wrap, Some(Align::Left), None, Hinting::Disabled);
    let Some(max_width_px) = style.max_width_px else { return layout(None, Wrap::None) };
    let mut best = layout(Some(max_width_px), Wrap::WordOrGlyph);
    if best.len() == 1 {
        return best;
    }
    let mut too_narrow_px = 0.0_f32;
    let mut wide_enough_px = max_width_px;
    for _ in 0..BALANCING_STEPS {
        let width_px = too_narrow_px.midpoint(wide_enough_px);
        let lines = layout(Some(width_px), Wrap::Word);
        if lines.len() <= best.len() && lines.iter().all(|line| line.w <= width_px) {
            best = lines;
            wide_enough_px = width_px;
        } else {
            too_narrow_px = width_px;
        }
    }
    best
}

fn to_outline(commands: &[Command]) -> Option<Outline> {
    let mut path = PathBuilder::new();
    for &command in commands {
        match command {
            Command::MoveTo(to) => path.move_to(to.x, to.y),
            Command::LineTo(to) => path.line_to(to.x, to.y),
            Command::QuadTo(control, to) => path.quad_to(control.x, control.y, to.x, to.y),
            Command::CurveTo(first, second, to) => path.cubic_to(first.x, first.y, second.x, second.y, to.x, to.y),
            Command::Close => path.close(),
        }
    }
    let em_from_px = Transform::from_scale(1.0 / OUTLINE_SIZE_PX, -1.0 / OUTLINE_SIZE_PX);
    Some(Outline::new(path.finish()?.transform(em_from_px)?, FillRule::Winding))
}
