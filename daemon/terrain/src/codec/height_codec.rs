//! Lossless coding of a height grid. Heights become integers, a linear predictor that is fitted to the grid predicts
//! each from its neighbours, and the residuals are entropy coded.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::byte_planes::{decode_planes, encode_planes, unzigzag};
use super::height_predictor::{self, Weights};
use super::versioned_payload::{DecodeError, require, seal, unseal};
use crate::tile::HeightGrid;

const VERSION: u8 = 1;
/// The most samples along the side of a coded grid.
const MAX_SIDE: usize = 1027;
/// The steps that surveys are commonly rounded to, in metres.
const COMMON_STEPS_M: [f64; 4] = [1.0, 0.1, 0.01, 0.001];

/// The heights `offset + step * n` in metres, for each integer `n`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quantization {
    pub step: f64,
    pub offset: f64,
}

impl Quantization {
    /// Returns the multiples of `step`.
    pub const fn with_step(step: f64) -> Self {
        Self { step, offset: 0.0 }
    }

    /// Returns the nearest quantized height. A void stays a void.
    pub fn round(self, height: f32) -> f32 {
        (self.quantize(height) * self.step + self.offset) as f32
    }

    fn quantize(self, height: f32) -> f64 {
        ((f64::from(height) - self.offset) * self.step.recip()).round_ties_even()
    }

    fn dequantize(self, integer: i32) -> f32 {
        (f64::from(integer) * self.step + self.offset) as f32
    }
}

#[derive(Serialize, Deserialize)]
struct HeightRecord {
    width: u16,
    height: u16,
    /// Without a quantization, the integers are the floats' own bits, made to ascend with their values.
    quantization: Option<Quantization>,
    weights: Weights,
    /// The mask has 1 for each void sample. It is empty if there is none.
    void_mask: Vec<ByteBuf>,
    residuals: Vec<ByteBuf>,
}

/// Encodes a grid. `likely` is tried first as the quantization of its heights, and then the common steps are.
pub fn encode(grid: &HeightGrid, likely: Quantization) -> Vec<u8> {
    assert!(grid.width.max(grid.height) <= MAX_SIDE);
    let mut heights = grid.values.clone();
    let mut void_mask = Vec::new();
    if grid.has_voids() {
        void_mask = encode_planes(&heights.iter().map(|height| u32::from(height.is_nan())).collect::<Vec<_>>());
        fill_voids(&mut heights);
    }

    let mut integers = vec![0; heights.len()];
    let mut candidates = [likely].into_iter().chain(COMMON_STEPS_M.map(Quantization::with_step));
    let quantization = candidates.find(|&candidate| quantize_exactly(&heights, candidate, &mut integers));
    if quantization.is_none() {
        integers = heights.iter().map(|height| ordered_bits(height.to_bits() as i32)).collect();
    }

    let weights = height_predictor::fit(&integers, grid.width);
    let residuals = encode_planes(&height_predictor::residuals(&integers, grid.width, weights));
    let width = grid.width as u16;
    let height = grid.height as u16;
    seal(VERSION, &HeightRecord { width, height, quantization, weights, void_mask, residuals })
}

/// Inverts `encode`.
pub fn decode(bytes: &[u8]) -> Result<HeightGrid, DecodeError> {
    let record: HeightRecord = unseal(VERSION, bytes)?;
    let width = usize::from(record.width);
    let height = usize::from(record.height);
    require((2..=MAX_SIDE).contains(&width) && (2..=MAX_SIDE).contains(&height))?;

    let mut integers: Vec<i32> = decode_planes(&record.residuals, width * height)?.into_iter().map(unzigzag).collect();
    height_predictor::reconstruct(&mut integers, width, record.weights);
    let mut values: Vec<f32> = match record.quantization {
        Some(quantization) => integers.into_iter().map(|integer| quantization.dequantize(integer)).collect(),
        None => integers.into_iter().map(|integer| f32::from_bits(ordered_bits(integer) as u32)).collect(),
    };
    if !record.void_mask.is_empty() {
        for (value, void) in values.iter_mut().zip(decode_planes(&record.void_mask, width * height)?) {
            *value = if void == 0 { *value } else { f32::NAN };
        }
    }
    Ok(HeightGrid { width, height, values })
}

/// Gives each void the height of the sample before it, which costs the predictor little.
fn fill_voids(heights: &mut [f32]) {
    let mut previous = heights.iter().copied().find(|height| !height.is_nan()).unwrap_or(0.0);
    for height in heights {
        previous = if height.is_nan() { previous } else { *height };
        *height = previous;
    }
}

/// Makes a float's bits ascend with its value. The function is its own inverse.
fn ordered_bits(bits: i32) -> i32 {
    bits ^ (bits >> 31 & i32::MAX)
}

/// Quantizes the heights into `integers`, and returns whether that loses nothing. It stops soon after a loss.
#[multiversion(targets("x86_64+avx2+fma"))]
fn quantize_exactly(heights: &[f32], quantization: Quantization, integers: &mut [i32]) -> bool {
    /// Adding this leaves a whole number in the low bits of a double, which is a conversion that vectorizes.
    const MAGIC: f64 = (3u64 << 51) as f64;
    for (heights, integers) in heights.chunks(512).zip(integers.chunks_mut(512)) {
        let mut is_exact = true;
        for (&height, integer) in heights.iter().zip(integers) {
            *integer = (quantization.quantize(height) + MAGIC).to_bits() as i32;
            is_exact &= quantization.dequantize(*integer) == height;
        }
        if !is_exact {
            return false;
        }
    }
    true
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
            for value in &mut grid.values {
                *value = Quantization::with_step(step).round(*value - 1000.0);
            }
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
