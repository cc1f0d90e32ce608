//! What the reading of a source has shown about its extreme values, for each scale that its files have.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::Quantization;

use super::extreme_values::ExtremeValues;

/// The bits of a [`Quantization`]. The raw values of two files can be compared only if these are equal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ScaleKey {
    step_bits: u64,
    offset_bits: u64,
}

impl ScaleKey {
    pub fn new(quantization: Quantization) -> Self {
        Self { step_bits: quantization.step.to_bits(), offset_bits: quantization.offset.to_bits() }
    }

    pub fn quantization(self) -> Quantization {
        Quantization { step: f64::from_bits(self.step_bits), offset: f64::from_bits(self.offset_bits) }
    }
}

/// The raw values that were read from the files of one scale.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// The values that were left as data in some window.
    pub kept: ExtremeValues,
    /// The values that were masked in some window.
    pub masked: ExtremeValues,
    /// The values that are too large to be data, which are always masked.
    pub huge: ExtremeValues,
}

impl Evidence {
    pub fn merge(&mut self, other: &Self) {
        self.kept.merge(&other.kept);
        self.masked.merge(&other.masked);
        self.huge.merge(&other.huge);
    }

    pub fn kept_and_masked(&self) -> ExtremeValues {
        let mut all = self.kept.clone();
        all.merge(&self.masked);
        all
    }

    /// Returns whether these values, and no others, were masked in every window.
    pub fn agrees_with(&self, fills: &[f32]) -> bool {
        self.masked.values() == fills && !fills.iter().any(|fill| self.kept.values().contains(fill))
    }
}

/// The fill values of each scale that has any, in ascending order.
pub type FillsByScale = BTreeMap<ScaleKey, Vec<f32>>;

/// The evidence about the fill values other than the sentinels, and what was decided from it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FillFindings {
    pub evidence_by_scale: BTreeMap<ScaleKey, Evidence>,
    /// The latest decision for the whole raster. It is `None` until the first.
    pub decision: Option<FillsByScale>,
}
