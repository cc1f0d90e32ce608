//! Halves the resolution of a height grid with a tent filter, and bounds the error that this adds.

use std::f32::consts::SQRT_2;

use multiversion::multiversion;

use super::error_bounds::Deviation;
use super::height_grid::{HeightGrid, min_max};

impl HeightGrid {
    /// Returns a grid of half the resolution with heights rounded to `step_m`, and how far its surface is from this
    /// one's. Ground never shrinks: a void or the raster's odd edge is covered by up to one coarse cell.
    pub fn downsample(&self, step_m: f32) -> (Self, Deviation) {
        let needs_padding = self.width.is_multiple_of(2) || self.height.is_multiple_of(2);
        let padded = needs_padding.then(|| pad_to_odd_size(self));
        let fine = padded.as_ref().unwrap_or(self);

        let mut coarse = tent_filter(fine, step_m);
        let mut deviation = Deviation::default();
        if fine.has_voids() {
            fill_voids_beside_ground(fine, &mut coarse, step_m);
            deviation = partly_void_cell_deviation(fine, &coarse);
        }
        deviation.vertical_m = deviation.vertical_m.max(max_residual_m(fine, &coarse));
        if needs_padding {
            deviation.horizontal_cells += SQRT_2;
        }
        (coarse, deviation)
    }
}

/// Repeats the last column and row as needed to make the number of each odd.
fn pad_to_odd_size(grid: &HeightGrid) -> HeightGrid {
    HeightGrid::from_fn(grid.width | 1, grid.height | 1, |x, y| grid.at(x.min(grid.width - 1), y.min(grid.height - 1)))
}

/// Returns the heights that are not void within `radius` samples of `x, y`.
fn heights_near(grid: &HeightGrid, x: usize, y: usize, radius: usize) -> impl Iterator<Item = f32> {
    let columns = x.saturating_sub(radius)..(x + radius + 1).min(grid.width);
    let rows = y.saturating_sub(radius)..(y + radius + 1).min(grid.height);
    rows.flat_map(move |row| grid.row(row)[columns.clone()].iter().copied()).filter(|value| !value.is_nan())
}

/// Gives each void coarse sample the mean of the fine heights beside it. With none beside it, it stays void.
fn fill_voids_beside_ground(fine: &HeightGrid, coarse: &mut HeightGrid, step_m: f32) {
    let width = coarse.width;
    for (i, value) in coarse.values.iter_mut().enumerate() {
        if !value.is_nan() {
            continue;
        }
        let mut sum = 0.0;
        let mut count = 0.0;
        for height in heights_near(fine, i % width * 2, i / width * 2, 1) {
            sum += height;
            count += 1.0;
        }
        *value = (sum / count / step_m).round() * step_m;
    }
}

/// Bounds the deviation of the coarse cells that are ground although the fine grid has a void in them.
fn partly_void_cell_deviation(fine: &HeightGrid, coarse: &HeightGrid) -> Deviation {
    let mut deviation = Deviation::default();
    for y in 0..coarse.height {
        for x in 0..coarse.width {
            if let Some(corners) = coarse.cell(x, y)
                && heights_near(fine, 2 * x + 1, 2 * y + 1, 1).count() < 9
            {
                // Any point of the cell is within a fine diagonal of a corner, and that corner within one of ground.
                let heights: Vec<f32> = heights_near(fine, 2 * x + 1, 2 * y + 1, 2).chain(corners).collect();
                let [low, high] = min_max(&heights);
                deviation = deviation.max(Deviation { vertical_m: high - low, horizontal_cells: 2.0 * SQRT_2 });
            }
        }
    }
    deviation
}

/// Filters with the weights 1/4, 1/2, 1/4 along each axis. Borders are filtered only along themselves, so that
/// neighbouring tiles agree on them without seeing each other.
#[multiversion(targets("x86_64+avx2+fma"))]
fn tent_filter(fine: &HeightGrid, step_m: f32) -> HeightGrid {
    let mut coarse = HeightGrid::void(fine.width / 2 + 1, fine.height / 2 + 1);
    let mut blurred = vec![0.0; fine.width];
    for (y, row) in coarse.values.chunks_exact_mut(coarse.width).enumerate() {
        let is_inner_row = y > 0 && 2 * y + 1 < fine.height;
        let radius = usize::from(is_inner_row);
        let above = fine.row(2 * y - radius);
        let middle = fine.row(2 * y);
        let below = fine.row(2 * y + radius);
        for (((out, a), b), c) in blurred.iter_mut().zip(above).zip(middle).zip(below) {
            *out = 0.25 * (a + c) + 0.5 * b;
        }

        let (pairs, _) = blurred[1..].as_chunks::<2>();
        for ((out, pair), next) in row[1..].iter_mut().zip(pairs).zip(&pairs[1..]) {
            *out = 0.25 * (pair[0] + next[0]) + 0.5 * pair[1];
        }
        row[0] = blurred[0];
        row[fine.width / 2] = blurred[fine.width - 1];
        for value in row {
            *value = (*value / step_m).round_ties_even() * step_m;
        }
    }
    coarse
}

/// Returns the largest distance from a fine sample to the coarse surface, by either diagonal. Between the samples both
/// surfaces are linear, so nothing is farther off.
#[multiversion(targets("x86_64+avx2+fma"))]
fn max_residual_m(fine: &HeightGrid, coarse: &HeightGrid) -> f32 {
    let mut max_by_column = vec![0.0f32; coarse.width];
    for y in 0..fine.height {
        let last = coarse.width - 1;
        let row = fine.row(y);
        let pairs = &row.as_chunks::<2>().0[..last];
        // These are the corners of each coarse cell, in reading order.
        let a = coarse.row(y / 2);
        let b = &a[1..];
        let c = coarse.row(y.div_ceil(2));
        let d = &c[1..];
        for x in 0..last {
            let [even, odd] = pairs[x];
            for residual in [even - 0.5 * (a[x] + c[x]), odd - 0.5 * (a[x] + d[x]), odd - 0.5 * (b[x] + c[x])] {
                max_by_column[x] = if residual.abs() > max_by_column[x] { residual.abs() } else { max_by_column[x] };
            }
        }
        max_by_column[last] = max_by_column[last].max((row[2 * last] - 0.5 * (a[last] + c[last])).abs());
    }
    let [_, max] = min_max(&max_by_column);
    max
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::test_terrain::{rough_ground, seeded, spread, with_voids};

    proptest! {
        #![proptest_config(seeded(60))]
        #[test]
        fn a_downsampled_grid_covers_the_ground_within_its_deviation(
            width in 2..40usize, height in 2..40usize, seed: u32, voids: bool,
        ) {
            let fine = rough_ground(width, height, seed);
            let fine = if voids { with_voids(fine, seed) } else { fine };
            let (coarse, deviation) = fine.downsample(0.25);
            for position in spread(&fine, 2000) {
                if let Some(truth) = fine.interpolate(position) {
                    let error = (coarse.interpolate(position / 2.0).unwrap() - truth).abs();
                    // The two diagonals of a fine cell differ by up to half its twist.
                    let [a, b, c, d] = fine.cell(position.x as usize, position.y as usize).unwrap_or_default();
                    prop_assert!(error <= f64::from(deviation.vertical_m + (a + d - b - c).abs() / 2.0) + 1e-3);
                }
            }
        }
    }
}
