//! The few lowest and highest distinct values of a raster. They do not depend on the order in which it is read.

use serde::{Deserialize, Serialize};

/// The number of values that are kept at each end. It bounds the number of fill values that one raster can have.
const COUNT_PER_END: usize = 8;
/// The number of samples that are tested together for a new extreme.
const CHUNK_SAMPLES: usize = 32;

/// The distinct values that were added, in ascending order. Those in the middle are dropped when there are too many.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ExtremeValues {
    values: Vec<f32>,
}

impl ExtremeValues {
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// Returns the range that has all the values that were dropped, or `None` if there is room for more.
    pub fn middle_range(&self) -> Option<[f32; 2]> {
        (self.values.len() == 2 * COUNT_PER_END).then(|| [self.values[COUNT_PER_END - 1], self.values[COUNT_PER_END]])
    }

    /// Adds the samples that `accepts` lets through. NaN is skipped.
    pub fn add_samples(&mut self, samples: &[f32], mut accepts: impl FnMut(f32) -> bool) {
        let mut previous = f32::NAN;
        for chunk in samples.chunks(CHUNK_SAMPLES) {
            let [low, high] = self.middle_range().unwrap_or([f32::INFINITY, f32::NEG_INFINITY]);
            let is_new = |value: f32, previous: f32| (value != previous) & ((value < low) | (value > high));
            // A fold has no early exit, so unlike `any` it is vectorized.
            if !chunk.iter().fold(false, |found, &value| found | is_new(value, previous)) {
                continue;
            }
            for &value in chunk {
                if is_new(value, previous) {
                    previous = value;
                    if accepts(value) {
                        self.insert(value);
                    }
                }
            }
        }
    }

    /// Adds a value, which must not be NaN.
    pub fn insert(&mut self, value: f32) {
        let index = self.values.partition_point(|&other| other < value);
        if self.values.get(index) != Some(&value) {
            // Adding zero turns -0 into 0.
            self.values.insert(index, value + 0.0);
            if self.values.len() > 2 * COUNT_PER_END {
                self.values.remove(COUNT_PER_END);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for &value in &other.values {
            self.insert(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extremes_are_the_same_however_the_samples_are_divided() {
        let samples: Vec<f32> = (0..1000).map(|i| if i % 7 == 0 { f32::NAN } else { (i * 37 % 101) as f32 }).collect();
        let expected: Vec<f32> = (0..8).chain(93..101).map(|value| value as f32).collect();
        for part_len in [1, 13, 1000] {
            let mut merged = ExtremeValues::default();
            for part in samples.chunks(part_len).rev() {
                let mut extremes = ExtremeValues::default();
                extremes.add_samples(part, |_| true);
                merged.merge(&extremes);
            }
            assert_eq!(merged.values(), expected);
        }
    }
}
