//! Paints the samples in a legend: a patch of colour, or a line, an area or a point as the map draws it.

use glam::Vec2;
use terrain::layers::line_style::LineStyle;
use terrain::layers::vector_raster::FeatureStyle;
use terrain_symbols::{Icon, ShapePaint};

use super::canvas::Canvas;
use super::palette::{Rgba, luma};

pub const SWATCH_SIZE: Vec2 = Vec2::new(20.0, 11.0);
const SWATCH_RADIUS: f32 = 2.0;
/// This grey shows through the colours of a swatch that are not opaque.
const BACKING: Rgba = [204, 204, 204, 255];
/// A line whose colour has less luma than this would be lost on the plate, so it lies on the backing.
const MIN_LUMA: f32 = 70.0;
/// A sample is drawn no larger than this, however large the feature is on the map.
const MAX_LINE_WIDTH: f32 = 6.0;
const MAX_OUTLINE_WIDTH: f32 = 1.5;
const MAX_DISC_RADIUS: f32 = 5.5;
const ICON_SIZE: f32 = 15.0;
/// A pattern of dashes is shortened until it is no longer than this.
const MAX_DASH_PERIOD: f32 = 0.6 * SWATCH_SIZE.x;

/// Returns a colour laid over the backing.
fn backed(colour: Rgba) -> Rgba {
    let alpha = f32::from(colour[3]) / 255.0;
    let mix = |channel: usize| f32::from(BACKING[channel]) * (1.0 - alpha) + f32::from(colour[channel]) * alpha;
    [mix(0), mix(1), mix(2), 255.0].map(|level| level.round() as u8)
}

pub fn paint_patch(canvas: &mut Canvas, top_left: Vec2, colour: Rgba) {
    canvas.fill_rounded_rect(top_left, top_left + SWATCH_SIZE, SWATCH_RADIUS, backed(colour));
}

/// Fills a rectangle with colours that share its width equally.
pub fn paint_gradient(canvas: &mut Canvas, top_left: Vec2, size: Vec2, colours: &[Rgba]) {
    let low = canvas.snapped(top_left);
    let left_of = |index: usize| size.x * index as f32 / colours.len() as f32;
    for (index, &colour) in colours.iter().enumerate() {
        canvas.fill_rect(low + Vec2::X * left_of(index), low + size.with_x(left_of(index + 1)), backed(colour));
    }
}

pub fn paint_line(canvas: &mut Canvas, top_left: Vec2, line: &LineStyle) {
    let is_set_off_by_casing = line.has_casing() && luma(line.casing) >= MIN_LUMA;
    if luma(line.colour) < MIN_LUMA && !is_set_off_by_casing {
        paint_patch(canvas, top_left, BACKING);
    }
    let height = canvas.line_width(line.width_px.clamp(1.0, MAX_LINE_WIDTH)).y;
    let low = canvas.snapped(top_left + Vec2::Y * (SWATCH_SIZE.y - height) / 2.0);
    if line.has_casing() {
        let band = Vec2::Y * canvas.line_width(line.casing_width_px.min(MAX_OUTLINE_WIDTH)).y;
        canvas.fill_rect(low - band, low + Vec2::new(SWATCH_SIZE.x, height) + band, line.casing);
    }
    let period: f32 = line.dash_px.iter().sum();
    let mut lengths = vec![SWATCH_SIZE.x];
    if line.is_dashed() {
        let shortening = (MAX_DASH_PERIOD / period).min(1.0);
        let given = line.dash_px.iter().take_while(|&&length| length > 0.0);
        lengths = given.map(|length| (length * shortening).max(1.0)).collect();
    }
    let mut left = 0.0;
    for (index, length) in lengths.iter().cycle().enumerate() {
        if left >= SWATCH_SIZE.x {
            break;
        }
        let right = (left + length).min(SWATCH_SIZE.x);
        if index % 2 == 0 {
            canvas.fill_rect(low + Vec2::X * left, low + Vec2::new(right, height), line.colour);
        }
        left = right;
    }
}

pub fn paint_area(canvas: &mut Canvas, top_left: Vec2, style: &FeatureStyle) {
    let has_outline = style.width_px > 0.0 && style.line[3] > 0;
    let inset = if has_outline { canvas.line_width(style.width_px.clamp(1.0, MAX_OUTLINE_WIDTH)) } else { Vec2::ZERO };
    paint_patch(canvas, top_left, if has_outline { style.line } else { style.fill });
    canvas.fill_rounded_rect(top_left + inset, top_left + SWATCH_SIZE - inset, 1.0, backed(style.fill));
}

pub fn paint_point(canvas: &mut Canvas, top_left: Vec2, style: &FeatureStyle, icon: Option<&Icon>) {
    let middle = top_left + SWATCH_SIZE / 2.0;
    let outline_width = style.width_px.min(MAX_OUTLINE_WIDTH);
    match icon {
        Some(Icon::Image(image)) => {
            let size = image.size_px() * ICON_SIZE / image.size_px().max_element();
            canvas.draw_image(image, middle - size / 2.0, size);
        }
        Some(Icon::BuiltIn(icon)) => {
            let paint = ShapePaint { fill: backed(style.fill), outline: style.line, outline_px: outline_width };
            canvas.draw_icon(*icon, middle, ICON_SIZE, &paint);
        }
        None => {
            let radius = style.radius_px.min(MAX_DISC_RADIUS);
            canvas.fill_disc(middle, radius + outline_width / 2.0, style.line);
            canvas.fill_disc(middle, radius - outline_width / 2.0, backed(style.fill));
        }
    }
}
