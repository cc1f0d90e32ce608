//! Paints a compass that points up. The GPU turns it, so a moving camera paints nothing.

use std::f32::consts::TAU;

use glam::Vec2;
use terrain_symbols::{FontFace, TextStyle};

use super::canvas::{Canvas, PaintContext};
use super::palette::{Palette, Rgba};

const DEFAULT_DIAMETER: f32 = 60.0;
/// The lit and the shaded side of the needle's north end.
const NORTH_COLOURS: [Rgba; 2] = [[240, 96, 74, 255], [190, 56, 44, 255]];
const TICKS: u8 = 24;
// These are shares of the radius.
const NEEDLE_HALF_LENGTH: f32 = 0.46;
const NEEDLE_HALF_WIDTH: f32 = 0.16;
const LETTER_SIZE: f32 = 0.42;
const LETTER_DISTANCE: f32 = 0.7;
const TICK_END: f32 = 0.86;

#[derive(Clone, PartialEq)]
pub struct NorthArrow {
    pub diameter: Option<f32>,
    pub palette: Palette,
}

impl NorthArrow {
    pub fn paint(&self, context: &PaintContext) -> Canvas {
        let diameter = self.diameter.unwrap_or(DEFAULT_DIAMETER).min(context.area.min_element());
        let radius = diameter / 2.0;
        let mut canvas = context.canvas(Vec2::splat(diameter));
        canvas.plate(self.palette, radius);
        self.paint_ticks(&mut canvas, radius);
        self.paint_needle(&mut canvas, radius);

        let letter_size = radius * LETTER_SIZE;
        let letter = context.shape("N", &TextStyle { face: FontFace::Bold, ..TextStyle::new(letter_size) });
        let middle = canvas.size / 2.0 - Vec2::Y * radius * LETTER_DISTANCE;
        canvas.write(&letter, middle - letter.size_px / 2.0, &self.palette.text(letter_size, 1.0));
        canvas
    }

    /// Those beside north are left out, to make room for its letter.
    fn paint_ticks(&self, canvas: &mut Canvas, radius: f32) {
        for tick in 2..TICKS - 1 {
            let is_cardinal = tick % (TICKS / 4) == 0;
            let (start, half_width, alpha) = if is_cardinal { (0.66, 0.024, 0.95) } else { (0.77, 0.015, 0.5) };
            let turn = Vec2::from_angle(f32::from(tick) / f32::from(TICKS) * TAU) * radius;
            let corners = [[-half_width, start], [half_width, start], [half_width, TICK_END], [-half_width, TICK_END]];
            let corners = corners.map(|[across, outward]| canvas.size / 2.0 + turn.rotate(Vec2::new(across, -outward)));
            canvas.fill_polygon(&corners, self.palette.faint_ink(alpha));
        }
    }

    fn paint_needle(&self, canvas: &mut Canvas, radius: f32) {
        let middle = canvas.size / 2.0;
        let [north, south] = [-1.0, 1.0].map(|side| middle + Vec2::Y * side * radius * NEEDLE_HALF_LENGTH);
        let [west, east] = [-1.0, 1.0].map(|side| middle + Vec2::X * side * radius * NEEDLE_HALF_WIDTH);
        if !self.palette.has_plate() {
            canvas.outline_polygon(&[north, east, south, west], radius * 0.08, self.palette.outline());
        }
        canvas.fill_polygon(&[west, east, south], self.palette.faint_ink(0.62));
        canvas.fill_polygon(&[west, middle, south], self.palette.faint_ink(0.9));
        canvas.fill_polygon(&[west, east, north], NORTH_COLOURS[1]);
        canvas.fill_polygon(&[west, middle, north], NORTH_COLOURS[0]);
    }
}
