//! The three values that most often mark voids in elevation files.
//!
//! A sentinel is taken as nodata until other samples are found near its value, as on the sea floor. It is then a real
//! height, and everything that was read must be read again.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// The raw values of the sentinels.
pub const SENTINELS: [f32; 3] = [-32768.0, -32767.0, -9999.0];
/// A sentinel is a real height if another raw value comes this near to it.
pub const NEAR_DISTANCE: f32 = 1000.0;

/// What the samples read so far show about one sentinel.
#[derive(Default)]
struct Evidence {
    /// Whether a sample has the sentinel's value.
    is_seen: AtomicBool,
    /// Whether a sample has a value near it.
    is_approached: AtomicBool,
    /// Whether it has been decided that it is a real height.
    is_real_height: AtomicBool,
}

/// Masks sentinels while it gathers evidence about them, from any thread.
#[derive(Default)]
pub struct SentinelDetector {
    evidence: [Evidence; SENTINELS.len()],
}

impl SentinelDetector {
    /// Replaces with NaN the sentinels that are not known to be real heights.
    pub fn mask(&self, raw_values: &mut [f32]) {
        let is_suspect = |value: f32| value < SENTINELS[2] + NEAR_DISTANCE;
        // A fold has no early exit, so unlike `any` it is vectorized.
        if !raw_values.iter().fold(false, |found, &value| found | is_suspect(value)) {
            return;
        }
        let is_real_height = self.evidence.each_ref().map(|evidence| evidence.is_real_height.load(Relaxed));
        let mut is_seen = [false; SENTINELS.len()];
        let mut is_approached = [false; SENTINELS.len()];
        for value in raw_values.iter_mut().filter(|value| is_suspect(**value)) {
            if let Some(i) = SENTINELS.iter().position(|sentinel| sentinel == value) {
                is_seen[i] = true;
                if !is_real_height[i] {
                    *value = f32::NAN;
                }
            } else {
                for (i, sentinel) in SENTINELS.iter().enumerate() {
                    is_approached[i] |= (*value - sentinel).abs() < NEAR_DISTANCE;
                }
            }
        }
        for (i, evidence) in self.evidence.iter().enumerate() {
            evidence.is_seen.fetch_or(is_seen[i], Relaxed);
            evidence.is_approached.fetch_or(is_approached[i], Relaxed);
        }
    }

    /// Accepts as real heights the sentinels that were both seen and approached. Returns whether any is newly accepted.
    pub fn reclassify(&self) -> bool {
        let mut has_changed = false;
        for evidence in &self.evidence {
            if evidence.is_seen.load(Relaxed) && evidence.is_approached.load(Relaxed) {
                let was_real_height = evidence.is_real_height.swap(true, Relaxed);
                has_changed |= !was_real_height;
            }
        }
        has_changed
    }

    /// Returns the sentinels that were seen and are taken as nodata.
    pub fn masked_values(&self) -> impl Iterator<Item = f32> {
        SENTINELS.into_iter().zip(&self.evidence).filter_map(|(value, evidence)| {
            (evidence.is_seen.load(Relaxed) && !evidence.is_real_height.load(Relaxed)).then_some(value)
        })
    }

    /// Returns all the evidence in a fixed order, so that it can be merged with that of another machine.
    pub fn flags(&self) -> impl Iterator<Item = &AtomicBool> {
        self.evidence.iter().flat_map(|evidence| [&evidence.is_seen, &evidence.is_approached, &evidence.is_real_height])
    }
}
