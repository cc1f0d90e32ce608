//! A grid of heights, and the surface between its samples.

use glam::DVec2;
use multiversion::multiversion;

/// A level-0 tile's grid has a border of this many of its neighbours' samples, so that slopes agree along tile borders.
pub const APRON: usize = 1;

/// A range of heights with nothing in it yet.
pub(crate) const EMPTY_RANGE: [f32; 2] = [f32::MAX, f32::MIN];

/// A rectangle of height samples.
#[derive(Clone, Debug)]
pub struct HeightGrid {
    /// The number of samples in a row.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
    /// The heights in metres, row by row. NaN is a void.
    pub values: Vec<f32>,
}

impl HeightGrid {
    /// Returns a grid whose samples are all void.
    pub fn void(width: usize, height: usize) -> Self {
        Self { width, height, values: vec![f32::NAN; width * height] }
    }

    /// Makes a grid from a function of the column and the row.
    pub fn from_fn(width: usize, height: usize, mut value: impl FnMut(usize, usize) -> f32) -> Self {
        let mut values = Vec::with_capacity(width * height);
        for y in 0..height {
            values.extend((0..width).map(|x| value(x, y)));
        }
        Self { width, height, values }
    }

    /// Returns the sample in column `x` of row `y`.
    pub fn at(&self, x: usize, y: usize) -> f32 {
        self.values[y * self.width + x]
    }

    pub fn row(&self, y: usize) -> &[f32] {
        &self.values[y * self.width..][..self.width]
    }

    /// Returns the heights of a cell's corners in reading order, or `None` if one is void or lies beyond the grid.
    pub fn cell(&self, x: usize, y: usize) -> Option<[f32; 4]> {
        if x >= self.width - 1 || y >= self.height - 1 {
            return None;
        }
        let corners = [self.at(x, y), self.at(x + 1, y), self.at(x, y + 1), self.at(x + 1, y + 1)];
        let has_void = corners.iter().sum::<f32>().is_nan();
        if has_void { None } else { Some(corners) }
    }

    /// Returns the column and row of each cell that has a sample as a corner. Those before the first row or column wrap
    /// round to an index that no cell has.
    pub fn cells_around(x: usize, y: usize) -> [(usize, usize); 4] {
        let left = x.wrapping_sub(1);
        let above = y.wrapping_sub(1);
        [(x, y), (left, y), (x, above), (left, above)]
    }

    pub fn has_voids(&self) -> bool {
        // Unlike `any`, a fold has no early exit, so it vectorizes.
        self.values.iter().fold(false, |found, value| found | value.is_nan())
    }

    /// Returns the lowest and the highest height, or `None` if all samples are void.
    pub fn range(&self) -> Option<[f32; 2]> {
        let [low, high] = min_max(&self.values);
        (low <= high).then_some([low, high])
    }

    /// Copies the rectangle whose first sample is at `x, y`.
    pub fn crop(&self, x: usize, y: usize, width: usize, height: usize) -> Self {
        let mut values = Vec::with_capacity(width * height);
        for row in y..y + height {
            values.extend_from_slice(&self.row(row)[x..x + width]);
        }
        Self { width, height, values }
    }

    /// Lays the samples of `part` that are not void over this grid, with its first sample at `x, y`.
    pub fn paste(&mut self, part: &Self, x: usize, y: usize) {
        for row in 0..part.height {
            let target = &mut self.values[(y + row) * self.width + x..][..part.width];
            for (old, new) in target.iter_mut().zip(part.row(row)) {
                *old = if new.is_nan() { *old } else { *new };
            }
        }
    }

    /// Returns the height of the surface at a position, in metres. On the border between ground and a void it is the
    /// ground's.
    pub fn interpolate(&self, position: DVec2) -> Option<f64> {
        let sample = (position + 1e-6).floor();
        for (x, y) in Self::cells_around(sample.x as usize, sample.y as usize) {
            let in_cell = position - DVec2::new(x as f64, y as f64);
            let touches_cell = in_cell.min_element() > -2e-6 && in_cell.max_element() < 1.0 + 2e-6;
            if touches_cell && let Some(corners) = self.cell(x, y) {
                return Some(interpolate_in_cell(corners, in_cell));
            }
        }
        None
    }
}

/// Returns whether a cell is split from its first corner to its last. The more level diagonal is taken, which keeps
/// ridges and valleys unbroken.
pub fn splits_on_main_diagonal([a, b, c, d]: [f32; 4]) -> bool {
    (a - d).abs() <= (b - c).abs()
}

/// Returns the two triangles of a cell with those heights. The heights and the corners are in reading order.
pub(crate) fn cell_triangles<T: Copy>(heights: [f32; 4], [a, b, c, d]: [T; 4]) -> [[T; 3]; 2] {
    if splits_on_main_diagonal(heights) { [[a, b, d], [a, d, c]] } else { [[a, b, c], [b, d, c]] }
}

/// Returns the height at a point of a cell, which is given as fractions of the cell's sides.
pub fn interpolate_in_cell(corners: [f32; 4], DVec2 { x, y }: DVec2) -> f64 {
    let [a, b, c, d] = corners.map(f64::from);
    if splits_on_main_diagonal(corners) {
        if x > y { a + (b - a) * x + (d - b) * y } else { a + (c - a) * y + (d - c) * x }
    } else if x + y < 1.0 {
        a + (b - a) * x + (c - a) * y
    } else {
        d + (c - d) * (1.0 - x) + (b - d) * (1.0 - y)
    }
}

/// Returns the largest power of two that is at most `value`. Its multiples are exact in floating point.
pub fn floor_power_of_two(value: f32) -> f32 {
    f32::from_bits(value.max(1e-9).to_bits() & 0x7f80_0000)
}

/// Widens a range so that it holds some heights, and `margin_m` above and below each.
pub(crate) fn widen_range(range_m: [f32; 2], heights_m: impl IntoIterator<Item = f32>, margin_m: f32) -> [f32; 2] {
    let [mut low, mut high] = range_m;
    for height_m in heights_m {
        low = low.min(height_m - margin_m);
        high = high.max(height_m + margin_m);
    }
    [low, high]
}

/// Returns the least and the greatest value, passing over NaN.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn min_max(values: &[f32]) -> [f32; 2] {
    const LANES: usize = 16;
    let mut low = [f32::INFINITY; LANES];
    let mut high = [f32::NEG_INFINITY; LANES];
    let (chunks, rest) = values.as_chunks::<LANES>();
    // Unlike `f32::min`, a comparison is one instruction. It passes over NaN all the same.
    for chunk in chunks {
        for lane in 0..LANES {
            low[lane] = if chunk[lane] < low[lane] { chunk[lane] } else { low[lane] };
            high[lane] = if chunk[lane] > high[lane] { chunk[lane] } else { high[lane] };
        }
    }
    let min = low.iter().chain(rest).fold(f32::INFINITY, |min, &value| if value < min { value } else { min });
    let max = high.iter().chain(rest).fold(f32::NEG_INFINITY, |max, &value| if value > max { value } else { max });
    [min, max]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_surface_passes_through_the_samples_up_to_a_void() {
        let grid = HeightGrid { width: 3, height: 2, values: vec![1.0, 2.0, f32::NAN, 3.0, 8.0, 5.0] };
        assert_eq!(grid.interpolate(DVec2::new(1.0, 1.0)), Some(8.0));
        assert_eq!(grid.interpolate(DVec2::new(0.5, 0.5)), Some(2.5));
        assert_eq!(grid.interpolate(DVec2::new(1.5, 0.5)), None);
    }
}
