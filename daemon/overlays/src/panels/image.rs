//! Paints a user's image, such as a logo.

use std::sync::Arc;

use glam::Vec2;
use terrain_symbols::Image;

use super::canvas::{Canvas, PLATE_RADIUS, PaintContext};
use super::palette::Palette;

/// Without a size, an image has one pixel to a unit, or as many as make it fit this.
const MAX_DEFAULT_SIZE: Vec2 = Vec2::new(200.0, 72.0);
/// The units between the image and the edge of a plate.
const PADDING: f32 = 9.0;

#[derive(Clone, PartialEq)]
pub struct ImagePanel {
    pub image: Arc<Image>,
    pub height: Option<f32>,
    pub palette: Palette,
}

impl ImagePanel {
    pub fn paint(&self, context: &PaintContext) -> Canvas {
        let padding = if self.palette.has_plate() { PADDING } else { 0.0 };
        let own_size = self.image.size_px();
        let default_factor = (MAX_DEFAULT_SIZE / own_size).min_element().min(1.0);
        let max_factor = ((context.area - 2.0 * padding).max(Vec2::ONE) / own_size).min_element();
        let size = own_size * self.height.map_or(default_factor, |height| height / own_size.y).min(max_factor);
        let mut canvas = context.canvas(size + 2.0 * padding);
        canvas.plate(self.palette, PLATE_RADIUS);
        canvas.draw_image(&self.image, Vec2::splat(padding), size);
        canvas
    }
}
