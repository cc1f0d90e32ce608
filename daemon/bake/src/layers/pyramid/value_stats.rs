//! The range and the distinct values of a raster, gathered window by window.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use terrain::tile::HeightGrid;

use crate::value_range;

/// The most distinct values that are listed.
const MAX_DISTINCT_VALUES: usize = 256;

/// The statistics of the values read so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ValueStats {
    /// The lowest and the highest value.
    pub range: Option<[f32; 2]>,
    /// The bits of the distinct values. The set stops growing once it has more than `MAX_DISTINCT_VALUES`.
    distinct_bits: BTreeSet<u32>,
}

impl ValueStats {
    /// Gathers the statistics of a grid's values, apart from NaN.
    pub fn of(grid: &HeightGrid) -> Self {
        let mut stats = Self { range: grid.range(), distinct_bits: BTreeSet::new() };
        // Classes come in long runs, and one insertion serves for a run.
        let runs = grid.values.chunk_by(|a, b| a.to_bits() == b.to_bits());
        stats.add_distinct(runs.filter(|run| !run[0].is_nan()).map(|run| run[0].to_bits()));
        stats
    }

    /// Adds the statistics of other values.
    pub fn merge(&mut self, other: &Self) {
        self.range = match (self.range, other.range) {
            (Some(a), Some(b)) => Some(value_range::union(a, b)),
            (a, b) => a.or(b),
        };
        self.add_distinct(other.distinct_bits.iter().copied());
    }

    /// Returns the distinct values in ascending order, or `None` if there are too many to list.
    pub fn distinct_values(&self) -> Option<Vec<f32>> {
        if self.distinct_bits.len() > MAX_DISTINCT_VALUES {
            return None;
        }
        let mut values: Vec<f32> = self.distinct_bits.iter().copied().map(f32::from_bits).collect();
        values.sort_by(f32::total_cmp);
        Some(values)
    }

    fn add_distinct(&mut self, all_bits: impl Iterator<Item = u32>) {
        for bits in all_bits {
            if self.distinct_bits.len() > MAX_DISTINCT_VALUES {
                break;
            }
            self.distinct_bits.insert(bits);
        }
    }
}
