//! Chooses a round distance for a scale bar, and paints the bar. Its panel keeps one size, whatever the bar's length.

use glam::Vec2;
use terrain_config::ScaleUnits;
use terrain_symbols::{FontFace, TextStyle};

use super::canvas::{Canvas, PLATE_RADIUS, PaintContext};
use super::palette::Palette;

const DEFAULT_MAX_LENGTH: f32 = 180.0;
/// A shorter panel would not hold the label.
const MIN_PANEL_WIDTH: f32 = 64.0;
const LABEL_SIZE: f32 = 12.0;
const LABEL_HEIGHT: f32 = 18.0;
const BAR_HEIGHT: f32 = 7.0;
/// The units round the bar: on a plate, and without one, for the label's halo.
const PLATE_PADDING: Vec2 = Vec2::new(11.0, 8.0);
const BARE_PADDING: Vec2 = Vec2::new(1.0, 0.0);

const FOOT_M: f64 = 0.3048;
const MILE_M: f64 = 1609.344;
const NAUTICAL_MILE_M: f64 = 1852.0;

#[derive(Clone, PartialEq)]
pub struct ScaleBar {
    max_length: f32,
    /// Where the bar lies in its panel, from 0 at the left to 1 at the right.
    across: f32,
    palette: Palette,
    /// The panel is empty while the view shows no ground.
    reading: Option<BarReading>,
}

#[derive(Clone, Debug, PartialEq)]
struct BarReading {
    length: f32,
    label: String,
    segments: u8,
}

/// A distance of 1, 2 or 5 times a power of ten, in some unit.
struct RoundDistance {
    metres: f64,
    label: String,
    first_digit: u8,
}

impl ScaleBar {
    pub fn new(max_length: Option<f32>, area_width: f32, across: f32, palette: Palette) -> Self {
        let max_length = max_length.unwrap_or(DEFAULT_MAX_LENGTH.min(area_width * 0.3));
        Self { max_length: max_length.min(area_width - 2.0 * PLATE_PADDING.x).max(1.0), across, palette, reading: None }
    }

    /// The length is rounded to the picture's pixels, so that a change which cannot be seen paints nothing.
    pub fn showing(self, m_per_unit: Option<f64>, units: ScaleUnits, px_per_unit: f32) -> Self {
        let reading = m_per_unit.map(|m_per_unit| {
            let distance = round_distance(m_per_unit * f64::from(self.max_length), units);
            let length = ((distance.metres / m_per_unit) as f32 * px_per_unit).round() / px_per_unit;
            BarReading { length, label: distance.label, segments: if distance.first_digit == 2 { 4 } else { 5 } }
        });
        Self { reading, ..self }
    }

    pub fn paint(&self, context: &PaintContext) -> Canvas {
        let padding = if self.palette.has_plate() { PLATE_PADDING } else { BARE_PADDING };
        let inner = Vec2::new(self.max_length.max(MIN_PANEL_WIDTH), LABEL_HEIGHT + BAR_HEIGHT);
        let mut canvas = context.canvas(inner + 2.0 * padding);
        let Some(reading) = &self.reading else { return canvas };
        let left_of = |width: f32| padding.x + (inner.x - width) * self.across;
        let plate_width = reading.length.max(MIN_PANEL_WIDTH);
        let plate_low = canvas.snapped(Vec2::X * (left_of(plate_width) - padding.x));
        let plate_high = canvas.snapped(canvas.size.with_x(left_of(plate_width) + plate_width + padding.x));
        canvas.plate_between(plate_low, plate_high, self.palette, PLATE_RADIUS);
        let left = canvas.snapped(Vec2::X * left_of(reading.length)).x;
        self.paint_bar(&mut canvas, reading, Vec2::new(left, padding.y + LABEL_HEIGHT));

        let style = TextStyle { face: FontFace::Bold, ..TextStyle::new(LABEL_SIZE) };
        let paint = self.palette.text(LABEL_SIZE, 1.0);
        let label = context.shape(&reading.label, &style);
        let zero = context.shape("0", &style);
        let top = padding.y + (LABEL_HEIGHT - label.size_px.y) / 2.0 - 1.0;
        let label_left = (left + reading.length - label.size_px.x - 1.0).max(plate_low.x + padding.x + 1.0);
        canvas.write(&label, Vec2::new(label_left, top), &paint);
        if label_left - left > 2.0 * zero.size_px.x {
            canvas.write(&zero, Vec2::new(left + 1.0, top), &paint);
        }
        canvas
    }

    /// The ink spans the length exactly. Every other segment is hollow, and an outline runs round all.
    fn paint_bar(&self, canvas: &mut Canvas, reading: &BarReading, top_left: Vec2) {
        let line = canvas.line_width(1.0);
        let low = canvas.snapped(top_left + Vec2::Y * line);
        let high = canvas.snapped(top_left + Vec2::new(reading.length, BAR_HEIGHT - line.y));
        let [red, green, blue, _] = self.palette.outline();
        canvas.fill_rect(low - line, high + line, self.palette.outline());
        canvas.fill_rect(low, high, self.palette.ink);
        let boundary = |segment: u8| low.x + reading.length * f32::from(segment) / f32::from(reading.segments);
        for segment in (1..reading.segments).step_by(2) {
            let hollow_high = Vec2::new(boundary(segment + 1).min(high.x - line.x), high.y - line.y);
            canvas.fill_rect(Vec2::new(boundary(segment), low.y + line.y), hollow_high, [red, green, blue, 255]);
        }
    }
}

/// Returns the longest round distance that is at most `max_m`.
fn round_distance(max_m: f64, units: ScaleUnits) -> RoundDistance {
    let (unit_m, symbol) = match units {
        ScaleUnits::Metric if max_m >= 1000.0 => (1000.0, "km"),
        ScaleUnits::Metric if max_m >= 1.0 => (1.0, "m"),
        ScaleUnits::Metric => (0.01, "cm"),
        ScaleUnits::Imperial if max_m >= MILE_M => (MILE_M, "mi"),
        ScaleUnits::Imperial => (FOOT_M, "ft"),
        ScaleUnits::Nautical => (NAUTICAL_MILE_M, "NM"),
    };
    let max_count = max_m / unit_m;
    let exponent = max_count.log10().floor();
    let power = 10f64.powf(exponent);
    let first_digit = [5, 2].into_iter().find(|&digit| f64::from(digit) * power <= max_count).unwrap_or(1);
    let count = f64::from(first_digit) * power;
    let decimals = (-exponent).clamp(0.0, 9.0) as usize;
    RoundDistance { metres: count * unit_m, label: format!("{count:.decimals$} {symbol}"), first_digit }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distance_is_the_longest_round_one_that_fits() {
        use ScaleUnits::{Imperial, Metric, Nautical};
        for (max_m, units, label, metres) in [
            (999.0, Metric, "500 m", 500.0),
            (1000.0, Metric, "1 km", 1000.0),
            (4.9e6, Metric, "2000 km", 2e6),
            (0.3, Metric, "20 cm", 0.2),
            (1600.0, Imperial, "5000 ft", 1524.0),
            (9000.0, Imperial, "5 mi", 8046.72),
            (400.0, Nautical, "0.2 NM", 370.4),
        ] {
            let distance = round_distance(max_m, units);
            assert_eq!(distance.label, label);
            assert!((distance.metres / metres - 1.0).abs() < 1e-12, "{label}");
        }
    }

    #[test]
    fn a_change_of_less_than_a_pixel_leaves_the_panel_as_it_is() {
        let bar = |m_per_unit| {
            ScaleBar::new(None, 1000.0, 0.0, Palette::default()).showing(Some(m_per_unit), ScaleUnits::Metric, 2.0)
        };
        assert_eq!(bar(10.0).reading, Some(BarReading { length: 100.0, label: "1 km".into(), segments: 5 }));
        assert!(bar(10.0) == bar(10.02) && bar(10.0) != bar(10.05));
    }
}
