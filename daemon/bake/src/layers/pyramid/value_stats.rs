//! The range and the classes of a value raster.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// The most classes that are listed.
pub const MOST_CLASSES: usize = 256;

/// Of the values read so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Census {
    pub range: Option<[f32; 2]>,
    /// As bits, and at most one more than `MOST_CLASSES`.
    distinct: BTreeSet<u32>,
}

impl Census {
    pub fn distinct(&self) -> Option<Vec<f32>> {
        let mut values: Vec<f32> = self.distinct.iter().copied().map(f32::from_bits).collect();
        values.sort_by(f32::total_cmp);
        (values.len() <= MOST_CLASSES).then_some(values)
    }

    pub fn include(&mut self, other: &Self) {
        self.merge(other.range, other.distinct.iter().copied());
    }

    pub fn merge(&mut self, range: Option<[f32; 2]>, distinct: impl Iterator<Item = u32>) {
        self.range = self.range.into_iter().chain(range).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        for bits in distinct {
            if self.distinct.len() > MOST_CLASSES {
                break;
            }
            self.distinct.insert(bits);
        }
    }
}
