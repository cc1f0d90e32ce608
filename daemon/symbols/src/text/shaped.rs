//! A text as glyphs in a box, and how it is drawn into an image.

use std::sync::Arc;

use glam::Vec2;
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use crate::outline::Outline;

#[derive(Debug, Default)]
pub struct ShapedText {
    /// The size of the box. Positions count from its top left corner.
    pub size_px: Vec2,
    /// They come line by line, from left to right.
    pub glyphs: Vec<PlacedGlyph>,
    /// Whether no font had some character, which then shows as an empty rectangle.
    pub(super) lacks_glyphs: bool,
}

#[derive(Clone, Debug)]
pub struct PlacedGlyph {
    /// The point of the baseline that the glyph is drawn from.
    pub origin_px: Vec2,
    pub advance_px: f32,
    /// The x of the middle of the glyph's cluster, which an accent shares with its letter.
    pub cluster_centre_px: f32,
    pub(crate) size_px: f32,
    /// A blank glyph has none.
    pub(crate) outline: Option<Arc<Outline>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TextPaint {
    pub colour: [u8; 4],
    pub halo_colour: [u8; 4],
    /// How far the halo reaches beyond the letters.
    pub halo_px: f32,
}

impl ShapedText {
    /// Draws the text over an image. `top_left` is in the image's pixels, of which `scale` make one of the text's.
    pub fn draw(&self, image: &mut Pixmap, top_left: Vec2, scale: Vec2, paint: &TextPaint) {
        let Some(path) = self.path() else { return };
        let image_from_text = Transform::from_scale(scale.x, scale.y).post_translate(top_left.x, top_left.y);
        if paint.halo_px > 0.0 {
            let stroke = Stroke { width: 2.0 * paint.halo_px, line_join: LineJoin::Round, ..Stroke::default() };
            image.stroke_path(&path, &solid(paint.halo_colour), &stroke, image_from_text, None);
        }
        image.fill_path(&path, &solid(paint.colour), FillRule::Winding, image_from_text, None);
    }

    fn path(&self) -> Option<Path> {
        let mut whole = PathBuilder::new();
        for PlacedGlyph { origin_px, size_px, outline, .. } in &self.glyphs {
            let text_from_em = Transform::from_scale(*size_px, *size_px).post_translate(origin_px.x, origin_px.y);
            if let Some(path) = outline.as_ref().and_then(|outline| outline.path.clone().transform(text_from_em)) {
                whole.push_path(&path);
            }
        }
        whole.finish()
    }
}

fn solid([red, green, blue, alpha]: [u8; 4]) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}
