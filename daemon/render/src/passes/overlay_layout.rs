//! Lays out and rasterizes, on the CPU, the boxes of text and swatches that lie over the picture: help, legend,
//! credits.

use std::sync::{Arc, LazyLock};

use ab_glyph::{Font, FontRef, Glyph, ScaleFont};
use glam::{UVec2, Vec2, Vec4};

static FONT: LazyLock<FontRef<'static>> =
    LazyLock::new(|| FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).expect("the font is built in"));

const BACKGROUND: Vec4 = Vec4::new(0.04, 0.05, 0.07, 0.74);
/// This grey shows through the colours of a swatch that are not opaque.
const SWATCH_BACKING: Vec4 = Vec4::new(0.8, 0.8, 0.8, 1.0);
/// Longer texts are cut off.
const MAX_TEXT_CHARS: usize = 160;
const MIN_TEXT_PX: f32 = 13.0;
/// The height of a line, as a multiple of the text's size.
const LINE_SPACING: f32 = 1.3;
/// A title is made bold by writing it again this far to the right.
const BOLD_OFFSET_PX: f32 = 0.6;

/// One row of an overlay. Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub enum OverlayRow {
    Title(String),
    Text(String),
    /// Two texts stand in two columns.
    Pair(String, String),
    /// A patch of colour stands before its label.
    Swatch([u8; 4], String),
    /// Colours run from left to right, over the labels of the two ends.
    Gradient(Vec<[u8; 4]>, [String; 2]),
}

/// The image of a box of text, with where it goes.
pub struct Overlay {
    pub(crate) size: UVec2,
    /// They are premultiplied.
    pub(crate) pixels: Vec<[u8; 4]>,
    /// Where it lies in the picture's free space, from 0 at the top left to 1 at the bottom right.
    pub(crate) anchor: Vec2,
}

impl Overlay {
    /// Text is sized so that `lines` of it would fill a screen of that size. Rows that do not fit are left out.
    pub fn new(rows: &[OverlayRow], anchor: Vec2, screen: UVec2, lines: f32) -> Arc<Self> {
        let text_px = (screen.min_element() as f32 / lines / LINE_SPACING).max(MIN_TEXT_PX).round();
        let padding_px = (text_px * 0.6).round();
        let layout = RowLayout::new(rows, text_px);
        let mut content = Vec2::ZERO;
        for row in rows {
            let row_size = layout.size_of(row);
            content.x = content.x.max(row_size.x);
            content.y += row_size.y;
        }

        let size = (content + 2.0 * padding_px).ceil().as_uvec2().min(screen);
        let mut canvas = Canvas { size, pixels: vec![BACKGROUND; size.element_product() as usize], text_px };
        let mut corner = Vec2::splat(padding_px);
        for row in rows {
            let height = layout.size_of(row).y;
            if corner.y + height > size.y as f32 {
                break;
            }
            layout.draw(&mut canvas, row, corner, content.x);
            corner.y += height.round();
        }
        let to_bytes = |pixel: Vec4| (pixel * 255.0).round().to_array().map(|channel| channel as u8);
        Arc::new(Self { size, pixels: canvas.pixels.into_iter().map(to_bytes).collect(), anchor })
    }
}

/// The measures that all rows of an overlay share.
struct RowLayout {
    text_px: f32,
    line_px: f32,
    /// Where the second text of each pair begins.
    second_column_px: f32,
}

impl RowLayout {
    fn new(rows: &[OverlayRow], text_px: f32) -> Self {
        let mut layout = Self { text_px, line_px: (text_px * LINE_SPACING).round(), second_column_px: 0.0 };
        for row in rows {
            if let OverlayRow::Pair(first, _) = row {
                layout.second_column_px = layout.second_column_px.max(layout.width_of(first) + layout.line_px);
            }
        }
        layout
    }

    fn width_of(&self, text: &str) -> f32 {
        shape(text, self.text_px).width
    }

    fn size_of(&self, row: &OverlayRow) -> Vec2 {
        let line = self.line_px;
        match row {
            OverlayRow::Title(text) => Vec2::new(self.width_of(text), line * 1.15),
            OverlayRow::Text(text) => Vec2::new(self.width_of(text), line),
            OverlayRow::Pair(_, text) => Vec2::new(self.second_column_px + self.width_of(text), line),
            OverlayRow::Swatch(_, text) => Vec2::new(line * 1.2 + self.width_of(text), line),
            OverlayRow::Gradient(_, [low, high]) => {
                Vec2::new((self.width_of(low) + self.width_of(high) + line).max(9.0 * line), 2.0 * line)
            }
        }
    }

    /// Draws a row from its top left corner. `full_width` is that of the widest row.
    fn draw(&self, canvas: &mut Canvas, row: &OverlayRow, corner: Vec2, full_width: f32) {
        let line = self.line_px;
        let bar = |width: f32| [corner + Vec2::Y * line * 0.1, corner + Vec2::new(width, line * 0.8)];
        match row {
            OverlayRow::Title(text) => {
                canvas.write(text, corner);
                canvas.write(text, corner + Vec2::X * BOLD_OFFSET_PX);
            }
            OverlayRow::Text(text) => canvas.write(text, corner),
            OverlayRow::Pair(first, second) => {
                canvas.write(first, corner);
                canvas.write(second, corner + Vec2::X * self.second_column_px);
            }
            OverlayRow::Swatch(colour, text) => {
                canvas.fill(bar(line * 0.9), &[*colour]);
                canvas.write(text, corner + Vec2::X * line * 1.2);
            }
            OverlayRow::Gradient(colours, [low, high]) => {
                canvas.fill(bar(full_width), colours);
                canvas.write(low, corner + Vec2::Y * line * 0.9);
                canvas.write(high, corner + Vec2::new(full_width - self.width_of(high), line * 0.9));
            }
        }
    }
}

/// The glyphs of one line of text, placed from its top left corner.
struct ShapedText {
    glyphs: Vec<Glyph>,
    width: f32,
}

fn shape(text: &str, text_px: f32) -> ShapedText {
    let font = FONT.as_scaled(text_px);
    let mut shaped = ShapedText { glyphs: Vec::new(), width: 0.0 };
    for character in text.chars().filter(|character| !character.is_control()).take(MAX_TEXT_CHARS) {
        let glyph = font.glyph_id(character).with_scale_and_position(text_px, (shaped.width, font.ascent()));
        shaped.width += font.h_advance(glyph.id);
        shaped.glyphs.push(glyph);
    }
    shaped
}

/// The image that an overlay is drawn into, with premultiplied alpha.
struct Canvas {
    size: UVec2,
    pixels: Vec<Vec4>,
    text_px: f32,
}

impl Canvas {
    /// Lays a colour that is not premultiplied over a pixel, if that is within the image.
    fn blend(&mut self, position: Vec2, colour: Vec4) {
        if position.cmpge(Vec2::ZERO).all() && position.cmplt(self.size.as_vec2()).all() {
            let pixel = &mut self.pixels[position.y as usize * self.size.x as usize + position.x as usize];
            *pixel = pixel.lerp(colour.with_w(1.0), colour.w);
        }
    }

    fn write(&mut self, text: &str, corner: Vec2) {
        for mut glyph in shape(text, self.text_px).glyphs {
            glyph.position = ab_glyph::point(glyph.position.x + corner.x, (glyph.position.y + corner.y).round());
            let Some(outline) = FONT.outline_glyph(glyph) else { continue };
            let glyph_corner = Vec2::new(outline.px_bounds().min.x, outline.px_bounds().min.y);
            outline.draw(|x, y, coverage| {
                // Light text on a dark ground looks thinner than it is.
                let alpha = coverage.min(1.0).powf(0.7);
                self.blend(glyph_corner + UVec2::new(x, y).as_vec2(), Vec4::ONE.with_w(alpha));
            });
        }
    }

    /// Fills a rectangle with colours that share its width equally.
    fn fill(&mut self, corners: [Vec2; 2], colours: &[[u8; 4]]) {
        let [low, high] = corners.map(|corner| corner.as_uvec2());
        for y in low.y..high.y {
            for x in low.x..high.x {
                let position = UVec2::new(x, y).as_vec2();
                self.blend(position, SWATCH_BACKING);
                let colour = colours.get((x - low.x) as usize * colours.len() / (high.x - low.x) as usize);
                self.blend(position, colour.map_or(Vec4::ZERO, |colour| Vec4::from(colour.map(f32::from)) / 255.0));
            }
        }
    }
}
