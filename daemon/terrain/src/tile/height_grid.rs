//! Grids of heights, and the filter that makes a coarser one together with how far it strays.

use glam::DVec2;
use multiversion::multiversion;
use serde::{Deserialize, Serialize};

/// Heights in metres, row by row. NaN is a void; a cell is ground if all four of its corners are.
#[derive(Clone, Debug)]
pub struct HeightGrid {
    pub width: usize,
    pub height: usize,
    pub values: Vec<f32>,
}

/// Two surfaces lie within this of each other: each point of one has a point of the other that near.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Deviation {
    pub vertical_m: f32,
    /// Not zero only where the outline of the ground has been coarsened.
    pub horizontal_cells: f32,
}

impl Deviation {
    pub fn max(self, other: Self) -> Self {
        Self {
            vertical_m: self.vertical_m.max(other.vertical_m),
            horizontal_cells: self.horizontal_cells.max(other.horizontal_cells),
        }
    }

    /// Adds the deviation of a further step, taken on a grid whose cells are `2^level` of the source's.
    pub fn plus_step(self, step: Self, level: i8) -> Self {
        Self {
            vertical_m: self.vertical_m + step.vertical_m,
            horizontal_cells: self.horizontal_cells + step.horizontal_cells * 2f32.powi(level.into()),
        }
    }
}

impl HeightGrid {
    pub fn void(width: usize, height: usize) -> Self {
        Self { width, height, values: vec![f32::NAN; width * height] }
    }

    pub fn from_fn(width: usize, height: usize, mut value: impl FnMut(usize, usize) -> f32) -> Self {
        let mut values = Vec::with_capacity(width * height);
        for y in 0..height {
            values.extend((0..width).map(|x| value(x, y)));
        }
        Self { width, height, values }
    }

    pub fn at(&self, x: usize, y: usize) -> f32 {
        self.values[y * self.width + x]
    }

    pub fn row(&self, y: usize) -> &[f32] {
        &self.values[y * self.width..][..self.width]
    }

    /// The corners of a cell in reading order, if it is ground.
    pub fn cell(&self, x: usize, y: usize) -> Option<[f32; 4]> {
        if x >= self.width - 1 || y >= self.height - 1 {
            return None;
        }
        let corners = [self.at(x, y), self.at(x + 1, y), self.at(x, y + 1), self.at(x + 1, y + 1)];
        (!corners.iter().sum::<f32>().is_nan()).then_some(corners)
    }

    /// The cells that have a sample as a corner. Those before the first row or column wrap round to no cell.
    pub fn cells_around(x: usize, y: usize) -> [(usize, usize); 4] {
        let (left, above) = (x.wrapping_sub(1), y.wrapping_sub(1));
        [(x, y), (left, y), (x, above), (left, above)]
    }

    pub fn has_voids(&self) -> bool {
        self.values.iter().fold(false, |found, value| found | value.is_nan())
    }

    /// The lowest and highest height, unless all are void.
    pub fn range(&self) -> Option<[f32; 2]> {
        let [low, high] = extremes(&self.values);
        (low <= high).then_some([low, high])
    }

    pub fn crop(&self, x: usize, y: usize, width: usize, height: usize) -> Self {
        let mut values = Vec::with_capacity(width * height);
        (y..y + height).for_each(|row| values.extend_from_slice(&self.row(row)[x..x + width]));
        Self { width, height, values }
    }

    /// Lays the ground of `part` over this grid, with its first sample at `x, y`.
    pub fn paste(&mut self, part: &Self, x: usize, y: usize) {
        for row in 0..part.height {
            let target = &mut self.values[(y + row) * self.width + x..][..part.width];
            for (old, new) in target.iter_mut().zip(part.row(row)) {
                *old = if new.is_nan() { *old } else { *new };
            }
        }
    }

    /// The height of the surface at a point. On the border between ground and a void it is the ground's.
    pub fn interpolate(&self, at: DVec2) -> Option<f64> {
        let near = (at + 1e-6).floor();
        Self::cells_around(near.x as usize, near.y as usize).into_iter().find_map(|(x, y)| {
            let inside = at - DVec2::new(x as f64, y as f64);
            let touches = inside.min_element() > -2e-6 && inside.max_element() < 1.0 + 2e-6;
            Some(interpolate_in_cell(self.cell(x, y).filter(|_| touches)?, inside))
        })
    }

    /// A grid of half the resolution with heights rounded to `step`, and how far its surface is from this one's.
    /// Ground never shrinks: a void or the raster's odd edge is covered by up to one coarse cell.
    pub fn downsample(&self, step: f32) -> (Self, Deviation) {
        let (width, height) = (self.width | 1, self.height | 1);
        let padded;
        let (fine, overhang) = if (width, height) == (self.width, self.height) {
            (self, 0.0)
        } else {
            padded = Self::from_fn(width, height, |x, y| self.at(x.min(self.width - 1), y.min(self.height - 1)));
            (&padded, std::f32::consts::SQRT_2)
        };
        let mut coarse = tent_filter(fine, step);
        let mut deviation = Deviation::default();
        if fine.has_voids() {
            deviation = fine.cover_voids(&mut coarse, step);
        }
        deviation.vertical_m = deviation.vertical_m.max(largest_residual(fine, &coarse));
        deviation.horizontal_cells += overhang;
        (coarse, deviation)
    }

    /// Gives a height to each coarse sample with ground beside it, and bounds the cells that are ground only in part.
    fn cover_voids(&self, coarse: &mut Self, step: f32) -> Deviation {
        let ground_near = |x: usize, y: usize, reach: usize| {
            let columns = x.saturating_sub(reach)..(x + reach + 1).min(self.width);
            let rows = y.saturating_sub(reach)..(y + reach + 1).min(self.height);
            rows.flat_map(move |row| self.row(row)[columns.clone()].iter().copied()).filter(|value| !value.is_nan())
        };
        let width = coarse.width;
        for (i, value) in coarse.values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            let near = ground_near(i % width * 2, i / width * 2, 1);
            let (sum, count) = near.fold((0.0, 0.0), |(sum, count), height| (sum + height, count + 1.0));
            *value = (sum / count / step).round() * step;
        }
        let mut deviation = Deviation::default();
        for (x, y) in (0..coarse.height).flat_map(|y| (0..width).map(move |x| (x, y))) {
            if let Some(corners) = coarse.cell(x, y)
                && ground_near(2 * x + 1, 2 * y + 1, 1).count() < 9
            {
                // Any point of the cell is within a fine diagonal of a corner, and that corner within one of ground.
                let heights: Vec<f32> = ground_near(2 * x + 1, 2 * y + 1, 2).chain(corners).collect();
                let [low, high] = extremes(&heights);
                let horizontal_cells = 2.0 * std::f32::consts::SQRT_2;
                deviation = deviation.max(Deviation { vertical_m: high - low, horizontal_cells });
            }
        }
        deviation
    }
}

/// Whether a cell is split from its first corner to its last. The more level diagonal keeps ridges and valleys whole.
pub fn splits_on_main_diagonal([a, b, c, d]: [f32; 4]) -> bool {
    (a - d).abs() <= (b - c).abs()
}

/// The height at a point of a cell, given as fractions of its sides.
pub fn interpolate_in_cell(corners: [f32; 4], DVec2 { x, y }: DVec2) -> f64 {
    let [a, b, c, d] = corners.map(f64::from);
    match splits_on_main_diagonal(corners) {
        true if x > y => a + (b - a) * x + (d - b) * y,
        true => a + (c - a) * y + (d - c) * x,
        false if x + y < 1.0 => a + (b - a) * x + (c - a) * y,
        false => d + (c - d) * (1.0 - x) + (b - d) * (1.0 - y),
    }
}

/// The largest power of two that is at most `value`. Its multiples are exact in floating point.
pub fn floor_power_of_two(value: f32) -> f32 {
    f32::from_bits(value.max(1e-9).to_bits() & 0x7f80_0000)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn extremes(values: &[f32]) -> [f32; 2] {
    let (mut low, mut high) = ([f32::INFINITY; 16], [f32::NEG_INFINITY; 16]);
    let (chunks, rest) = values.as_chunks::<16>();
    for chunk in chunks {
        for lane in 0..16 {
            low[lane] = if chunk[lane] < low[lane] { chunk[lane] } else { low[lane] };
            high[lane] = if chunk[lane] > high[lane] { chunk[lane] } else { high[lane] };
        }
    }
    // Unlike `f32::min`, a comparison is one instruction. It passes over NaN all the same.
    [
        low.iter().chain(rest).fold(f32::INFINITY, |least, &value| if value < least { value } else { least }),
        high.iter().chain(rest).fold(f32::NEG_INFINITY, |most, &value| if value > most { value } else { most }),
    ]
}

/// Borders are filtered only along themselves, so that neighbouring tiles agree on them without seeing each other.
#[multiversion(targets("x86_64+avx2+fma"))]
fn tent_filter(fine: &HeightGrid, step: f32) -> HeightGrid {
    let mut coarse = HeightGrid::void(fine.width / 2 + 1, fine.height / 2 + 1);
    let mut blurred = vec![0.0; fine.width];
    for (y, row) in coarse.values.chunks_exact_mut(coarse.width).enumerate() {
        let reach = usize::from(y > 0 && 2 * y + 1 < fine.height);
        let (above, middle, below) = (fine.row(2 * y - reach), fine.row(2 * y), fine.row(2 * y + reach));
        for (((out, a), b), c) in blurred.iter_mut().zip(above).zip(middle).zip(below) {
            *out = 0.25 * (a + c) + 0.5 * b;
        }
        let pairs = blurred[1..].as_chunks::<2>().0;
        for ((out, pair), next) in row[1..].iter_mut().zip(pairs).zip(&pairs[1..]) {
            *out = 0.25 * (pair[0] + next[0]) + 0.5 * pair[1];
        }
        (row[0], row[fine.width / 2]) = (blurred[0], blurred[fine.width - 1]);
        row.iter_mut().for_each(|value| *value = (*value / step).round_ties_even() * step);
    }
    coarse
}

/// The largest gap at a fine sample to the coarse surface, by either diagonal. Between samples both are linear.
#[multiversion(targets("x86_64+avx2+fma"))]
fn largest_residual(fine: &HeightGrid, coarse: &HeightGrid) -> f32 {
    let mut worst = vec![0.0f32; coarse.width];
    for y in 0..fine.height {
        let (upper, lower, row) = (coarse.row(y / 2), coarse.row(y.div_ceil(2)), fine.row(y));
        let last = coarse.width - 1;
        let (pairs, a, b, c, d) = (&row.as_chunks::<2>().0[..last], upper, &upper[1..], lower, &lower[1..]);
        for x in 0..last {
            let [on, between] = pairs[x];
            for gap in [on - 0.5 * (a[x] + c[x]), between - 0.5 * (a[x] + d[x]), between - 0.5 * (b[x] + c[x])] {
                worst[x] = if gap.abs() > worst[x] { gap.abs() } else { worst[x] };
            }
        }
        worst[last] = worst[last].max((row[2 * last] - 0.5 * (upper[last] + lower[last])).abs());
    }
    extremes(&worst)[1]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::{rough_ground, seeded, spread, with_voids};

    #[test]
    fn the_surface_passes_through_the_samples_up_to_a_void() {
        let grid = HeightGrid { width: 3, height: 2, values: vec![1.0, 2.0, f32::NAN, 3.0, 8.0, 5.0] };
        assert_eq!(grid.interpolate(DVec2::new(1.0, 1.0)), Some(8.0));
        assert_eq!(grid.interpolate(DVec2::new(0.5, 0.5)), Some(2.5));
        assert_eq!(grid.interpolate(DVec2::new(1.5, 0.5)), None);
    }

    proptest! {
        #![proptest_config(seeded(60))]
        #[test]
        fn a_halved_grid_covers_the_ground_within_its_deviation(
            width in 2..40usize, height in 2..40usize, seed: u32, voids: bool,
        ) {
            let fine = rough_ground(width, height, seed);
            let fine = if voids { with_voids(fine, seed) } else { fine };
            let (coarse, deviation) = fine.downsample(0.25);
            for at in spread(&fine, 2000) {
                if let Some(truth) = fine.interpolate(at) {
                    let gap = (coarse.interpolate(at / 2.0).unwrap() - truth).abs();
                    // The two diagonals of a fine cell differ by up to half its twist.
                    let [a, b, c, d] = fine.cell(at.x as usize, at.y as usize).unwrap_or_default();
                    prop_assert!(gap <= f64::from(deviation.vertical_m + (a + d - b - c).abs() / 2.0) + 1e-3);
                }
            }
        }
    }
}
