//! The image that a panel is painted into. Positions are units from the panel's top left corner.

use std::sync::Arc;

use glam::{UVec2, Vec2};
use terrain_render::OverlayImage;
use terrain_symbols::{BuiltInIcon, Fonts, Image, ShapePaint, ShapedText, TextPaint, TextStyle};
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, PixmapPaint, Rect, Stroke, Transform};

use super::palette::{Palette, Rgba};

/// Clear pixels round an image smooth its edges where it is turned or bent.
const BORDER_PX: f32 = 2.0;
/// A panel of a large poster that would pass one of these is painted coarser, and stretched.
const MAX_SIDE_PX: f32 = 8000.0;
const MAX_PIXELS: f32 = 16e6;
/// A length that is a whole or a half pixel but for rounding is always taken to be just under that.
const ROUNDING_SLACK_PX: f32 = 1e-3;
pub const PLATE_RADIUS: f32 = 6.0;
/// The distance of a cubic curve's control points from a corner, for a quarter of a unit circle.
const ARC_CONTROL: f32 = 0.448;

/// Whether a text may wait for the system's fonts to be read. One that may not is left out until they have been.
#[derive(Clone, Copy)]
pub enum Shaping {
    MayWait,
    NeverWait,
}

pub struct PaintContext<'a> {
    /// The image's pixels to a unit, across and down.
    pub scale: Vec2,
    /// The size of the area that the panel must fit.
    pub area: Vec2,
    pub fonts: &'a Arc<Fonts>,
    pub shaping: Shaping,
}

impl PaintContext<'_> {
    pub fn shape(&self, text: &str, style: &TextStyle) -> Arc<ShapedText> {
        match self.shaping {
            Shaping::MayWait => self.fonts.shape(text, style),
            Shaping::NeverWait => self.fonts.try_shape(text, style).unwrap_or_default(),
        }
    }

    /// Returns a clear canvas of a size in units, which is rounded up to whole pixels.
    pub fn canvas(&self, size: Vec2) -> Canvas {
        let wanted_px = (size * self.scale).max(Vec2::ONE);
        let coarsening = (MAX_SIDE_PX / wanted_px.max_element()).min((MAX_PIXELS / wanted_px.element_product()).sqrt());
        let scale = self.scale * coarsening.min(1.0);
        let size_px = (size * scale - ROUNDING_SLACK_PX).ceil().max(Vec2::ONE).min(Vec2::splat(MAX_SIDE_PX));
        let whole_px = (size_px + 2.0 * BORDER_PX).as_uvec2();
        let pixmap = Pixmap::new(whole_px.x, whole_px.y).expect("the size is neither empty nor huge");
        Canvas { pixmap, scale, size: size_px / scale }
    }
}

#[derive(Clone)]
pub struct PaintedPanel {
    pub image: Arc<OverlayImage>,
    /// The panel's size in units.
    pub size: Vec2,
    /// The units by which the image reaches beyond each side of the panel.
    pub border: Vec2,
}

impl PartialEq for PaintedPanel {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.image, &other.image)
    }
}

pub struct Canvas {
    pixmap: Pixmap,
    scale: Vec2,
    pub size: Vec2,
}

impl Canvas {
    /// Fills the whole canvas with a plate.
    pub fn plate(&mut self, palette: Palette, radius: f32) {
        self.plate_between(Vec2::ZERO, self.size, palette, radius);
    }

    /// Fills a rectangle with a plate that has rounded corners and a faint rim.
    pub fn plate_between(&mut self, low: Vec2, high: Vec2, palette: Palette, radius: f32) {
        if !palette.has_plate() {
            return;
        }
        let rim = self.line_width(0.8);
        self.fill(rounded_rect(low, high, radius), palette.plate);
        if let Some(path) = rounded_rect(low + rim / 2.0, high - rim / 2.0, radius - rim.y / 2.0) {
            let stroke = Stroke { width: rim.min_element(), ..Stroke::default() };
            self.pixmap.stroke_path(&path, &solid(palette.faint_ink(0.1)), &stroke, self.transform(), None);
        }
    }

    /// Fills a rectangle, whose corners are moved to whole pixels.
    pub fn fill_rect(&mut self, low: Vec2, high: Vec2, colour: Rgba) {
        let [low_px, high_px] = [low, high].map(|corner| (corner * self.scale - ROUNDING_SLACK_PX).round() + BORDER_PX);
        if let Some(rect) = Rect::from_ltrb(low_px.x, low_px.y, high_px.x, high_px.y)
            && low_px.cmplt(high_px).all()
        {
            self.pixmap.fill_rect(rect, &Paint { anti_alias: false, ..solid(colour) }, Transform::identity(), None);
        }
    }

    pub fn fill_rounded_rect(&mut self, low: Vec2, high: Vec2, radius: f32, colour: Rgba) {
        self.fill(rounded_rect(self.snapped(low), self.snapped(high), radius), colour);
    }

    pub fn fill_disc(&mut self, middle: Vec2, radius: f32, colour: Rgba) {
        self.fill(PathBuilder::from_circle(middle.x, middle.y, radius), colour);
    }

    /// Draws an icon round a point, with its outline behind it. `size` is its longer side.
    pub fn draw_icon(&mut self, icon: BuiltInIcon, middle: Vec2, size: f32, paint: &ShapePaint) {
        let bounds = icon.path().bounds();
        let zoom = size / bounds.width().max(bounds.height());
        let shift = middle - Vec2::new(bounds.left() + bounds.right(), bounds.top() + bounds.bottom()) / 2.0 * zoom;
        let transform = self.transform().pre_translate(shift.x, shift.y).pre_scale(zoom, zoom);
        if paint.outline_px > 0.0 {
            let stroke = Stroke { width: paint.outline_px / zoom, line_join: LineJoin::Round, ..Stroke::default() };
            self.pixmap.stroke_path(icon.path(), &solid(paint.outline), &stroke, transform, None);
        }
        self.pixmap.fill_path(icon.path(), &solid(paint.fill), icon.fill_rule(), transform, None);
    }

    pub fn fill_polygon(&mut self, corners: &[Vec2], colour: Rgba) {
        self.fill(polygon(corners), colour);
    }

    pub fn outline_polygon(&mut self, corners: &[Vec2], width: f32, colour: Rgba) {
        if let Some(path) = polygon(corners) {
            let stroke = Stroke { width, line_join: LineJoin::Round, ..Stroke::default() };
            self.pixmap.stroke_path(&path, &solid(colour), &stroke, self.transform(), None);
        }
    }

    /// Writes a text with its first baseline moved to a whole pixel, which keeps small letters sharp.
    pub fn write(&mut self, text: &ShapedText, top_left: Vec2, paint: &TextPaint) {
        let to_baseline = Vec2::Y * text.glyphs.first().map_or(0.0, |glyph| glyph.origin_px.y);
        let top_left_px = (self.snapped(top_left + to_baseline) - to_baseline) * self.scale + BORDER_PX;
        text.draw(&mut self.pixmap, top_left_px, self.scale, paint);
    }

    pub fn draw_image(&mut self, image: &Image, top_left: Vec2, size: Vec2) {
        let pixels = image.rasterize((size * self.scale).round().as_uvec2());
        let corner = ((top_left * self.scale).round() + BORDER_PX).as_ivec2();
        let paint = PixmapPaint::default();
        self.pixmap.draw_pixmap(corner.x, corner.y, pixels.as_ref(), &paint, Transform::identity(), None);
    }

    /// Returns the nearest position that lies between whole pixels.
    pub fn snapped(&self, position: Vec2) -> Vec2 {
        (position * self.scale).round() / self.scale
    }

    /// Returns a width in each direction as whole pixels, and at least one.
    pub fn line_width(&self, width: f32) -> Vec2 {
        self.snapped(Vec2::splat(width)).max(1.0 / self.scale)
    }

    pub fn finish(self) -> PaintedPanel {
        let size = UVec2::new(self.pixmap.width(), self.pixmap.height());
        let image = Arc::new(OverlayImage { size, pixels: self.pixmap.take() });
        PaintedPanel { image, size: self.size, border: BORDER_PX / self.scale }
    }

    fn fill(&mut self, path: Option<Path>, colour: Rgba) {
        if let Some(path) = path {
            self.pixmap.fill_path(&path, &solid(colour), FillRule::Winding, self.transform(), None);
        }
    }

    fn transform(&self) -> Transform {
        Transform::from_scale(self.scale.x, self.scale.y).post_translate(BORDER_PX, BORDER_PX)
    }
}

fn solid([red, green, blue, alpha]: Rgba) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}

fn polygon(corners: &[Vec2]) -> Option<Path> {
    let (first, rest) = corners.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(first.x, first.y);
    for corner in rest {
        path.line_to(corner.x, corner.y);
    }
    path.close();
    path.finish()
}

fn rounded_rect(low: Vec2, high: Vec2, radius: f32) -> Option<Path> {
    let radius = radius.min((high - low).min_element() / 2.0).max(0.0);
    let mut path = PathBuilder::new();
    path.move_to(low.x + radius, low.y);
    let mut along = Vec2::X * radius;
    for corner in [low.with_x(high.x), high, low.with_y(high.y), low] {
        let onward = along.perp();
        let [start, first_control] = [corner - along, corner - along * ARC_CONTROL];
        let [second_control, end] = [corner + onward * ARC_CONTROL, corner + onward];
        path.line_to(start.x, start.y);
        path.cubic_to(first_control.x, first_control.y, second_control.x, second_control.y, end.x, end.y);
        along = onward;
    }
    path.close();
    path.finish()
}
