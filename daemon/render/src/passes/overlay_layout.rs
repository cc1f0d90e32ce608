//! Boxes of text and swatches that lie over the picture: the keys, a legend, credits.

use std::sync::{Arc, LazyLock};

use ab_glyph::{Font, FontRef, ScaleFont};
use glam::{UVec2, Vec2, Vec4};

static FONT: LazyLock<FontRef<'static>> =
    LazyLock::new(|| FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).expect("the font is built in"));

const BACKGROUND: Vec4 = Vec4::new(0.04, 0.05, 0.07, 0.74);
const LONGEST_TEXT: usize = 160;

/// Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub enum OverlayRow {
    Title(String),
    Text(String),
    /// Two columns.
    Pair(String, String),
    Swatch([u8; 4], String),
    /// Colours from left to right, over the labels of the two ends.
    Gradient(Vec<[u8; 4]>, [String; 2]),
}

pub struct Overlay {
    pub(crate) size: UVec2,
    /// Premultiplied.
    pub(crate) pixels: Vec<[u8; 4]>,
    /// Where it lies in the picture's free room, from 0 at the top left to 1 at the bottom right.
    pub(crate) anchor: Vec2,
}

impl Overlay {
    /// Text is sized so that `lines` of it would fill the screen. Rows that do not fit are left out.
    pub fn new(rows: &[OverlayRow], anchor: Vec2, screen: UVec2, lines: f32) -> Arc<Self> {
        let text_px = (screen.min_element() as f32 / lines / 1.3).max(13.0).round();
        let (line, padding) = ((text_px * 1.3).round(), (text_px * 0.6).round());
        let width_of = |text: &str| glyphs(text, text_px).last().map_or(0.0, |(_, end)| end);
        let column = rows
            .iter()
            .map(|row| if let OverlayRow::Pair(first, _) = row { width_of(first) + line } else { 0.0 })
            .fold(0.0, f32::max);
        let extent = |row: &OverlayRow| match row {
            OverlayRow::Title(text) => Vec2::new(width_of(text), line * 1.15),
            OverlayRow::Text(text) => Vec2::new(width_of(text), line),
            OverlayRow::Pair(_, text) => Vec2::new(column + width_of(text), line),
            OverlayRow::Swatch(_, text) => Vec2::new(line * 1.2 + width_of(text), line),
            OverlayRow::Gradient(_, [low, high]) => {
                Vec2::new((width_of(low) + width_of(high) + line).max(9.0 * line), 2.0 * line)
            }
        };
        let content = rows.iter().map(extent).fold(Vec2::ZERO, |sum, row| Vec2::new(sum.x.max(row.x), sum.y + row.y));
        let size = (content + 2.0 * padding).ceil().as_uvec2().min(screen);
        let mut sheet = Sheet { size, pixels: vec![BACKGROUND; size.element_product() as usize], text_px };
        let mut at = Vec2::splat(padding);
        for row in rows {
            if at.y + extent(row).y > size.y as f32 {
                break;
            }
            let bar = |width: f32| [at + Vec2::Y * line * 0.1, at + Vec2::new(width, line * 0.8)];
            match row {
                OverlayRow::Title(text) => {
                    [0.0, 0.6].into_iter().for_each(|bolder| sheet.write(text, at + Vec2::X * bolder))
                }
                OverlayRow::Text(text) => sheet.write(text, at),
                OverlayRow::Pair(first, second) => {
                    sheet.write(first, at);
                    sheet.write(second, at + Vec2::X * column);
                }
                OverlayRow::Swatch(colour, text) => {
                    sheet.fill(bar(line * 0.9), &[*colour]);
                    sheet.write(text, at + Vec2::X * line * 1.2);
                }
                OverlayRow::Gradient(colours, [low, high]) => {
                    sheet.fill(bar(content.x), colours);
                    sheet.write(low, at + Vec2::Y * line * 0.9);
                    sheet.write(high, at + Vec2::new(content.x - width_of(high), line * 0.9));
                }
            }
            at.y += extent(row).y.round();
        }
        let bytes = |pixel: Vec4| (pixel * 255.0).round().to_array().map(|part| part as u8);
        Arc::new(Self { size, pixels: sheet.pixels.into_iter().map(bytes).collect(), anchor })
    }
}

/// Each glyph with where it ends.
fn glyphs(text: &str, text_px: f32) -> impl Iterator<Item = (ab_glyph::Glyph, f32)> {
    let font = FONT.as_scaled(text_px);
    text.chars().filter(|c| !c.is_control()).take(LONGEST_TEXT).scan(0.0, move |x, c| {
        let glyph = font.glyph_id(c).with_scale_and_position(text_px, (*x, font.ascent()));
        *x += font.h_advance(glyph.id);
        Some((glyph, *x))
    })
}

struct Sheet {
    size: UVec2,
    pixels: Vec<Vec4>,
    text_px: f32,
}

impl Sheet {
    fn put(&mut self, at: Vec2, colour: Vec4) {
        if at.cmpge(Vec2::ZERO).all() && at.cmplt(self.size.as_vec2()).all() {
            let pixel = &mut self.pixels[at.y as usize * self.size.x as usize + at.x as usize];
            *pixel = pixel.lerp(colour.with_w(1.0), colour.w);
        }
    }

    fn write(&mut self, text: &str, at: Vec2) {
        for (mut glyph, _) in glyphs(text, self.text_px) {
            glyph.position = ab_glyph::point(glyph.position.x + at.x, (glyph.position.y + at.y).round());
            if let Some(outline) = FONT.outline_glyph(glyph) {
                let corner = Vec2::new(outline.px_bounds().min.x, outline.px_bounds().min.y);
                // Light text on a dark ground looks thinner than it is.
                outline.draw(|x, y, cover| {
                    self.put(corner + UVec2::new(x, y).as_vec2(), Vec4::ONE.with_w(cover.min(1.0).powf(0.7)))
                });
            }
        }
    }

    fn fill(&mut self, corners: [Vec2; 2], colours: &[[u8; 4]]) {
        let [low, high] = corners.map(|corner| corner.as_uvec2());
        let paper = Vec4::new(0.8, 0.8, 0.8, 1.0);
        for (x, y) in (low.y..high.y).flat_map(|y| (low.x..high.x).map(move |x| (x, y))) {
            self.put(UVec2::new(x, y).as_vec2(), paper);
            let colour = colours.get((x - low.x) as usize * colours.len() / (high.x - low.x) as usize);
            self.put(
                UVec2::new(x, y).as_vec2(),
                colour.map_or(Vec4::ZERO, |colour| Vec4::from(colour.map(f32::from)) / 255.0),
            );
        }
    }
}
