//! Lossless coding of a height grid: heights become integers, a linear predictor fitted to the grid takes out what
//! its neighbours tell of each, and the residuals are entropy coded.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::byte_planes::{fold, pack, unfold, unpack};
use super::{DecodeError, require, seal, unseal};
use crate::tile::HeightGrid;

const VERSION: u8 = 1;
const MAX_SIDE: usize = 1027;
const TAPS: usize = 6;
/// Weights are in units of `2^-WEIGHT_BITS`.
const WEIGHT_BITS: u32 = 7;

/// The heights `offset + step * n`, for whole `n`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quantization {
    pub step: f64,
    pub offset: f64,
}

impl Quantization {
    pub const fn with_step(step: f64) -> Self {
        Self { step, offset: 0.0 }
    }

    /// The nearest of the quantum's heights. A void stays one.
    pub fn round(self, height: f32) -> f32 {
        (self.count(height) * self.step + self.offset) as f32
    }

    fn count(self, height: f32) -> f64 {
        ((f64::from(height) - self.offset) * self.step.recip()).round_ties_even()
    }

    fn height(self, count: i32) -> f32 {
        (f64::from(count) * self.step + self.offset) as f32
    }
}

#[derive(Serialize, Deserialize)]
struct Record {
    width: u16,
    height: u16,
    /// Without one, the integers are the floats' own bits, in order of value.
    quantum: Option<Quantization>,
    weights: [i32; TAPS],
    voids: Vec<ByteBuf>,
    residuals: Vec<ByteBuf>,
}

/// `likely` is tried first as the heights' quantum, then those that surveys are rounded to.
pub fn encode(grid: &HeightGrid, likely: Quantization) -> Vec<u8> {
    assert!(grid.width.max(grid.height) <= MAX_SIDE);
    let mut heights = grid.values.clone();
    let mut voids = Vec::new();
    if grid.has_voids() {
        voids = pack(&heights.iter().map(|height| u32::from(height.is_nan())).collect::<Vec<_>>());
        let mut last = heights.iter().copied().find(|height| !height.is_nan()).unwrap_or(0.0);
        for height in &mut heights {
            last = if height.is_nan() { last } else { *height };
            *height = last;
        }
    }
    let mut counts = vec![0; heights.len()];
    let mut candidates = [likely].into_iter().chain([1.0, 0.1, 0.01, 0.001].map(Quantization::with_step));
    let quantum = candidates.find(|&quantum| count_exactly(&heights, quantum, &mut counts));
    if quantum.is_none() {
        counts = heights.iter().map(|height| in_order(height.to_bits() as i32)).collect();
    }
    let weights = fit(&counts, grid.width);
    let residuals = pack(&residuals(&counts, grid.width, weights));
    seal(VERSION, &Record { width: grid.width as u16, height: grid.height as u16, quantum, weights, voids, residuals })
}

pub fn decode(bytes: &[u8]) -> Result<HeightGrid, DecodeError> {
    let record: Record = unseal(VERSION, bytes)?;
    let (width, height) = (usize::from(record.width), usize::from(record.height));
    require((2..=MAX_SIDE).contains(&width) && (2..=MAX_SIDE).contains(&height))?;
    let mut counts: Vec<i32> = unpack(&record.residuals, width * height)?.into_iter().map(unfold).collect();
    restore(&mut counts, width, record.weights);
    let mut values: Vec<f32> = match record.quantum {
        Some(quantum) => counts.into_iter().map(|count| quantum.height(count)).collect(),
        None => counts.into_iter().map(|count| f32::from_bits(in_order(count) as u32)).collect(),
    };
    if !record.voids.is_empty() {
        for (value, void) in values.iter_mut().zip(unpack(&record.voids, width * height)?) {
            *value = if void == 0 { *value } else { f32::NAN };
        }
    }
    Ok(HeightGrid { width, height, values })
}

/// Makes a float's bits ascend with its value. It is its own inverse.
fn in_order(bits: i32) -> i32 {
    bits ^ (bits >> 31 & i32::MAX)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn count_exactly(heights: &[f32], quantum: Quantization, counts: &mut [i32]) -> bool {
    /// Adding this leaves a whole number in the low bits of a double: a conversion that vectorizes.
    const SHIFTER: f64 = (3u64 << 51) as f64;
    for (heights, counts) in heights.chunks(512).zip(counts.chunks_mut(512)) {
        let mut exact = true;
        for (&height, count) in heights.iter().zip(counts) {
            *count = (quantum.count(height) + SHIFTER).to_bits() as i32;
            exact &= quantum.height(*count) == height;
        }
        if !exact {
            return false;
        }
    }
    true
}

/// The neighbours of sample `x` of a row, less the one above it. Arithmetic wraps, so that no input is lossy.
#[inline(always)]
fn taps(before: [i32; 2], above: &[i32], twice_above: &[i32], x: usize) -> [i32; TAPS] {
    [before[0], before[1], above[x - 1], above[x + 1], twice_above[x], twice_above[x + 1]]
        .map(|neighbour| neighbour.wrapping_sub(above[x]))
}

#[inline(always)]
fn weigh(taps: [i32; TAPS], weights: [i32; TAPS]) -> i32 {
    (0..TAPS).fold(1 << (WEIGHT_BITS - 1), |sum: i32, i| sum.wrapping_add(taps[i].wrapping_mul(weights[i])))
}

/// The prediction where the predictor's neighbours are not all there: the plane through those that are.
fn at_edge(counts: &[i32], width: usize, x: usize, y: usize) -> i32 {
    let i = y * width + x;
    match (x, y) {
        (0, 0) => 0,
        (_, 0) => counts[i - 1],
        (0, _) => counts[i - width],
        _ => counts[i - 1].wrapping_add(counts[i - width]).wrapping_sub(counts[i - width - 1]),
    }
}

/// The columns of a row that have all the predictor's neighbours.
fn inner(width: usize, y: usize) -> std::ops::Range<usize> {
    if y < 2 || width < 4 { width..width } else { 2..width - 1 }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn residuals(counts: &[i32], width: usize, weights: [i32; TAPS]) -> Vec<u32> {
    let mut residuals = vec![0; counts.len()];
    for (y, out) in residuals.chunks_exact_mut(width).enumerate() {
        let [row, above, twice_above] = [0, 1, 2].map(|up| &counts[y.saturating_sub(up) * width..][..width]);
        let inner = inner(width, y);
        for x in (0..inner.start).chain(inner.end..width) {
            out[x] = fold(row[x].wrapping_sub(at_edge(counts, width, x, y)));
        }
        if !inner.is_empty() {
            for x in 2..width - 1 {
                let sum = weigh(taps([row[x - 1], row[x - 2]], above, twice_above, x), weights);
                out[x] = fold(row[x].wrapping_sub(above[x]).wrapping_sub(sum >> WEIGHT_BITS));
            }
        }
    }
    residuals
}

/// Turns residuals back into counts. What the rows above tell is summed for a whole row at once.
#[multiversion(targets("x86_64+avx2+fma"))]
fn restore(counts: &mut [i32], width: usize, weights: [i32; TAPS]) {
    let mut from_above = vec![0; width];
    for y in 0..counts.len() / width {
        let inner = inner(width, y);
        let restore_edge = |counts: &mut [i32], x: usize| {
            counts[y * width + x] = counts[y * width + x].wrapping_add(at_edge(counts, width, x, y));
        };
        (0..inner.start).for_each(|x| restore_edge(counts, x));
        if !inner.is_empty() {
            let (done, row) = counts.split_at_mut(y * width);
            let [above, twice_above] = [1, 2].map(|up| &done[(y - up) * width..][..width]);
            for (x, sum) in (2..width - 1).zip(&mut from_above[2..]) {
                *sum = weigh(taps([0, 0], above, twice_above, x), weights);
            }
            let (mut last, mut second_last) = (row[1], row[0]);
            for x in 2..width - 1 {
                let sum = from_above[x].wrapping_add(second_last.wrapping_mul(weights[1]));
                let sum = sum.wrapping_add(last.wrapping_mul(weights[0]));
                (second_last, last) = (last, row[x].wrapping_add(above[x]).wrapping_add(sum >> WEIGHT_BITS));
                row[x] = last;
            }
        }
        (inner.end..width).for_each(|x| restore_edge(counts, x));
    }
}

/// Least squares on a sparse sampling. Each sample counts less the rougher its surroundings, since the bits go by the
/// logarithm of a residual and not by its square.
fn fit(counts: &[i32], width: usize) -> [i32; TAPS] {
    let mut system = [[0f64; TAPS + 1]; TAPS];
    for y in (2..counts.len() / width).step_by(7) {
        let [row, above, twice_above] = [0, 1, 2].map(|up| &counts[(y - up) * width..][..width]);
        for x in inner(width, y).step_by(5) {
            let taps = taps([row[x - 1], row[x - 2]], above, twice_above, x).map(f64::from);
            let terms: [f64; TAPS + 1] =
                std::array::from_fn(|i| taps.get(i).copied().unwrap_or(row[x].wrapping_sub(above[x]).into()));
            let weight = 1.0 / (16.0 + terms.iter().map(|term| term.abs()).sum::<f64>());
            for (equation, tap) in system.iter_mut().zip(taps) {
                equation.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * tap * term);
            }
        }
    }
    // A little ridge keeps the system positive definite, so it needs no pivoting.
    (0..TAPS).for_each(|i| system[i][i] = system[i][i] * (1.0 + 1e-6) + 1e-3);
    for i in 0..TAPS {
        let pivot = system[i].map(|term| term / system[i][i]);
        for equation in &mut system {
            let factor = equation[i];
            equation.iter_mut().zip(pivot).for_each(|(term, pivot)| *term -= factor * pivot);
        }
        system[i] = pivot;
    }
    system.map(|equation| (equation[TAPS].clamp(-4.0, 4.0) * f64::from(1 << WEIGHT_BITS)).round() as i32)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::codec::assert_robust;
    use crate::test_terrain::{rough_ground, seeded, with_voids};

    fn survives(grid: &HeightGrid) -> bool {
        let back = decode(&encode(grid, Quantization::with_step(1.0))).unwrap();
        let same = |(a, b): (&f32, &f32)| a == b || a.is_nan() && b.is_nan();
        (back.width, back.height) == (grid.width, grid.height) && back.values.iter().zip(&grid.values).all(same)
    }

    proptest! {
        #![proptest_config(seeded(100))]
        #[test]
        fn terrain_comes_back_exactly(
            width in 2..50usize, height in 2..50usize, seed: u32, step in prop::sample::select(vec![1.0, 0.01, 1e-9]),
        ) {
            let mut grid = with_voids(rough_ground(width, height, seed), seed);
            grid.values.iter_mut().for_each(|value| *value = Quantization::with_step(step).round(*value - 1000.0));
            prop_assert!(survives(&grid));
        }

        #[test]
        fn any_floats_come_back_exactly(values in prop::collection::vec(prop::num::f32::ANY, 48)) {
            let grid = HeightGrid { width: 8, height: 6, values };
            prop_assert!(survives(&grid));
        }
    }

    #[test]
    fn a_smooth_slope_takes_under_two_bits_a_sample() {
        let grid = HeightGrid::from_fn(259, 259, |x, y| (x as f32 * 3.3 + (y as f32 / 30.0).sin() * 200.0).round());
        assert!(encode(&grid, Quantization::with_step(1.0)).len() * 8 < 2 * grid.values.len());
    }

    #[test]
    fn damage_never_panics() {
        assert_robust(&encode(&with_voids(rough_ground(12, 9, 3), 3), Quantization::with_step(1.0)), decode);
    }
}
