//! Interpolates a tile of measurements, and smooths the outline of its data.
//!
//! Each stored texel has the value of the source's nearest pixel. A box filter as wide as a pixel turns those blocks into
//! the bilinear interpolation of the pixels, so the tiles need no other form.

use glam::DVec2;

use crate::codec::image_codec::GUTTER;
use crate::tile::HeightGrid;

/// This value stands for no data, as in composite_values.wgsl. Shaders cannot be trusted with NaN.
pub const NO_DATA: f32 = 1e38;
/// Wider filters would reach beyond the gutter, and neighbouring tiles would disagree.
const MAX_WIDTH_WITH_NEIGHBOURS: f64 = 2.0 * GUTTER as f64 - 1.0;
/// A tile that has no neighbours can have filters as wide as itself.
const MAX_WIDTH_ALONE: f64 = 256.0;
/// The outline is smoothed by a second box of this many pixels. A wider one would wipe out single pixels.
const OUTLINE_SMOOTHING_PIXELS: f64 = 0.85;
/// The shader smooths the outline as much as a box does whose width is the root of this many texels.
const SHADER_SMOOTHING_SQUARED: f64 = 3.0;
const WIDTH_STEPS_PER_TEXEL: f64 = 16.0;

/// The filters for the tiles of one level of a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ValueFilter {
    /// The widths of the box that interpolates, across and down, in steps.
    pixel_steps: [u16; 2],
    /// The widths of the second box, for the outline.
    outline_steps: [u16; 2],
}

/// Whether a tile has neighbours that it must agree with.
#[derive(Clone, Copy)]
pub enum TileNeighbours {
    Some,
    None,
}

impl ValueFilter {
    /// `pixel_texels` is the size of a pixel of the source, across and down.
    pub fn new(pixel_texels: DVec2, neighbours: TileNeighbours) -> Self {
        let max_width = DVec2::splat(match neighbours {
            TileNeighbours::Some => MAX_WIDTH_WITH_NEIGHBOURS,
            TileNeighbours::None => MAX_WIDTH_ALONE,
        });
        let pixel = pixel_texels.min(max_width).max(DVec2::ONE);
        let outline_squared = ((OUTLINE_SMOOTHING_PIXELS * pixel).powf(2.0) - SHADER_SMOOTHING_SQUARED).max(DVec2::ONE);
        let outline = outline_squared.map(f64::sqrt).min(max_width - pixel).max(DVec2::ONE);
        let to_steps = |widths: DVec2| (widths * WIDTH_STEPS_PER_TEXEL).round().as_u16vec2().to_array();
        Self { pixel_steps: to_steps(pixel), outline_steps: to_steps(outline) }
    }

    /// Returns how far past the texels' centres the results lie. A pixel of an even width has its centre between two
    /// texels, and its value is kept only by a result that lies there.
    pub fn shift_texels(self) -> DVec2 {
        widths(self.pixel_steps).map(|width| if width.round() % 2.0 == 0.0 { 0.5 } else { 0.0 })
    }

    /// Returns, for each texel, the value or `NO_DATA`, and the share of the texel's surroundings that has data.
    pub fn apply(self, grid: &HeightGrid) -> Vec<[f32; 2]> {
        // Sums in double precision leave a constant as it is, so that it keeps its side of a step in the ramp.
        let plane =
            |of: fn(f32) -> f64| Plane { width: grid.width, values: grid.values.iter().copied().map(of).collect() };
        let interpolate = |plane: Plane| plane.box_filtered(widths(self.pixel_steps), self.shift_texels());
        let sums =
            interpolate(plane(
                |value| if value.is_nan() { 0.0 } else { value.clamp(-NO_DATA / 2.0, NO_DATA / 2.0).into() },
            ));
        if !grid.has_voids() {
            return sums.values.iter().map(|&value| [value as f32, 1.0]).collect();
        }
        let weights = interpolate(plane(|value| f64::from(!value.is_nan())));
        let coverage = weights.box_filtered(widths(self.outline_steps), DVec2::ZERO);
        let texel = |((&sum, &weight), &coverage): ((&f64, &f64), &f64)| {
            [if weight > 0.0 { (sum / weight) as f32 } else { NO_DATA }, coverage as f32]
        };
        sums.values.iter().zip(&weights.values).zip(&coverage.values).map(texel).collect()
    }
}

fn widths(steps: [u16; 2]) -> DVec2 {
    DVec2::from(steps.map(f64::from)) / WIDTH_STEPS_PER_TEXEL
}

/// A rectangle of numbers, row by row.
struct Plane {
    width: usize,
    values: Vec<f64>,
}

/// One of the texels that a filter adds up.
struct Tap {
    offset: isize,
    weight: f64,
}

/// Returns the taps of a box whose middle is `shift` past the centre of a texel.
fn box_taps(width: f64, shift: f64) -> Vec<Tap> {
    let start = 0.5 + shift - width / 2.0;
    let end = start + width;
    let weight = |offset: f64| (end.min(offset + 1.0) - start.max(offset)) / width;
    (start.floor() as isize..end.ceil() as isize).map(|offset| Tap { offset, weight: weight(offset as f64) }).collect()
}

impl Plane {
    /// The texels at the edges stand for those beyond.
    fn box_filtered(&self, widths: DVec2, shift: DVec2) -> Self {
        let across = box_taps(widths.x, shift.x);
        let down = box_taps(widths.y, shift.y);
        let last_row = self.values.len() / self.width - 1;
        let margin = across.len();
        let mut padded_row = vec![0.0; self.width + 2 * margin];
        let mut values = vec![0.0; self.values.len()];
        for (y, result) in values.chunks_exact_mut(self.width).enumerate() {
            let (before, rest) = padded_row.split_at_mut(margin);
            let (row, after) = rest.split_at_mut(self.width);
            row.fill(0.0);
            for tap in &down {
                let start = y.saturating_add_signed(tap.offset).min(last_row) * self.width;
                add_scaled(row, &self.values[start..], tap.weight);
            }
            before.fill(row[0]);
            after.fill(row[self.width - 1]);
            for tap in &across {
                add_scaled(result, &padded_row[margin.saturating_add_signed(tap.offset)..], tap.weight);
            }
        }
        Self { width: self.width, values }
    }
}

fn add_scaled(sums: &mut [f64], terms: &[f64], factor: f64) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term * factor;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_become_the_linear_interpolation_of_their_pixels() {
        for width in [2, 3, 4, 9] {
            let filter = ValueFilter::new(DVec2::splat(width as f64), TileNeighbours::None);
            let pixels = [0.0, 10.0, 4.0, 4.0];
            let texels = filter.apply(&HeightGrid::from_fn(4 * width, 1, |x, _| pixels[x / width]));
            for (x, [value, _]) in texels.into_iter().enumerate() {
                let position = ((x as f64 + 0.5 + filter.shift_texels().x) / width as f64 - 0.5).clamp(0.0, 2.0) as f32;
                let first = pixels[position as usize];
                let expected = first + (pixels[position as usize + 1] - first) * position.fract();
                assert!((value - expected).abs() < 1e-5, "texel {x} of pixels {width} wide is {value}");
            }
        }
    }

    #[test]
    fn a_constant_stays_exact_up_to_its_outline() {
        let grid = HeightGrid::from_fn(20, 20, |x, y| if x + y < 20 { 0.1 } else { f32::NAN });
        for [value, coverage] in ValueFilter::new(DVec2::new(2.7, 3.6), TileNeighbours::Some).apply(&grid) {
            assert!(value == 0.1 || (value == NO_DATA && coverage < 0.5), "{value} has a coverage of {coverage}");
        }
    }
}
