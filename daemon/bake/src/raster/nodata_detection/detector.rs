//! Masks untagged fill values while a raster is read, from any thread and on any machine.
//!
//! Whether a value is far from the data is known only when all the data has been read. Until then each window is judged
//! by its own samples. If that differs anywhere from the decision for the whole raster, all must be read again.

use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::Quantization;

use super::evidence::{Evidence, FillFindings, FillsByScale, ScaleKey};
use super::extreme_values::ExtremeValues;
use super::fill_values::{FillRule, HEIGHTS, VALUES};
use super::sentinels::{SENTINELS, SentinelDetector};

/// Which values a detector may take for nodata.
#[derive(Clone, Copy, PartialEq)]
pub enum FillGuess {
    /// Any fill value of an elevation raster.
    Heights,
    /// Only the sentinels of an elevation raster, and values too large to be heights.
    SentinelsOnly,
    /// Any fill value of a raster of measurements or classes.
    Values,
}

/// All that a detector has found and decided. The machines that share a bake exchange it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NodataFindings {
    sentinel_flags: Vec<bool>,
    fills: FillFindings,
}

/// Masks the fill values of one source while it gathers evidence about them.
pub struct NodataDetector {
    guess: FillGuess,
    sentinels: SentinelDetector,
    fills: Mutex<FillFindings>,
}

impl NodataDetector {
    pub fn new(guess: FillGuess) -> Self {
        Self { guess, sentinels: SentinelDetector::default(), fills: Mutex::default() }
    }

    /// Replaces the fill values with NaN, in a window of one file. `quantization` scales that file's raw values.
    pub fn mask(&self, raw_values: &mut [f32], quantization: Quantization) {
        let has_sentinels = self.guess != FillGuess::Values;
        if has_sentinels {
            self.sentinels.mask(raw_values);
        }
        let scale = ScaleKey::new(quantization);
        let rule = self.rule(scale);
        let mut evidence = Evidence::default();
        let mut extremes = ExtremeValues::default();
        extremes.add_samples(raw_values, |raw| {
            let is_huge = rule.is_huge(raw);
            if is_huge {
                evidence.huge.insert(raw);
            }
            !(is_huge || (has_sentinels && SENTINELS.contains(&raw)))
        });

        let decided = self.fills.lock().decision.as_ref().map(|fills| fills.get(&scale).cloned().unwrap_or_default());
        let fills = decided.unwrap_or_else(|| self.fill_values(scale, &extremes));
        for &raw in extremes.values() {
            if fills.contains(&raw) { &mut evidence.masked } else { &mut evidence.kept }.insert(raw);
        }
        for &fill in &fills {
            mask_where(raw_values, |raw| raw == fill);
        }
        if !evidence.huge.values().is_empty() {
            mask_where(raw_values, |raw| rule.is_huge(raw));
        }
        self.fills.lock().evidence_by_scale.entry(scale).or_default().merge(&evidence);
    }

    /// Replaces the fill values with NaN among all the values of a source. Returns the notes about them.
    pub fn mask_all(self, raw_values: &mut [f32], quantization: Quantization) -> Vec<String> {
        self.mask(&mut raw_values.to_vec(), quantization);
        self.reclassify();
        self.mask(raw_values, quantization);
        self.notes()
    }

    /// Decides from all that has been read which values are nodata. Later reads follow that decision. Returns whether
    /// it differs from what earlier reads did, so that they must be repeated.
    pub fn reclassify(&self) -> bool {
        let mut findings = self.fills.lock();
        let decision = self.decide(&findings);
        let fills_of = |scale| decision.get(scale).map_or(&[][..], Vec::as_slice);
        let have_fills_changed = match &findings.decision {
            Some(previous) => *previous != decision,
            None => findings.evidence_by_scale.iter().any(|(scale, evidence)| !evidence.agrees_with(fills_of(scale))),
        };
        findings.decision = Some(decision);
        self.sentinels.reclassify() | have_fills_changed
    }

    /// Returns a note for the user about each value that is taken as nodata.
    pub fn notes(&self) -> Vec<String> {
        let findings = self.fills.lock();
        let note = |name: String| format!("{name} is taken as nodata, though no tag says so");
        let kind = if self.guess == FillGuess::Values { "value" } else { "height" };
        let note_with_cure = |name: String| format!("{}; nodata = nan keeps it as a {kind}", note(name));

        let mut notes: Vec<String> =
            self.sentinels.masked_values().map(|raw| note_with_cure(raw.to_string())).collect();
        for (&scale, fills) in findings.decision.iter().flatten() {
            notes.extend(fills.iter().map(|&raw| note_with_cure(self.rule(scale).name(raw))));
        }
        for (&scale, evidence) in &findings.evidence_by_scale {
            let huge = evidence.huge.values();
            notes.extend(huge.first().into_iter().chain(huge.last()).map(|&raw| note(self.rule(scale).name(raw))));
        }
        notes.sort();
        notes.dedup();
        notes
    }

    /// Returns what has been found and decided so far, for another reader of the same source.
    pub fn findings(&self) -> NodataFindings {
        let sentinel_flags = self.sentinels.flags().map(|flag| flag.load(Relaxed)).collect();
        NodataFindings { sentinel_flags, fills: self.fills.lock().clone() }
    }

    /// Adds what another reader has found, and adopts its decision. A worker's reply has the decision of its job.
    pub fn merge(&self, other: &NodataFindings) {
        for (flag, &is_set) in self.sentinels.flags().zip(&other.sentinel_flags) {
            flag.fetch_or(is_set, Relaxed);
        }
        let mut findings = self.fills.lock();
        for (&scale, evidence) in &other.fills.evidence_by_scale {
            findings.evidence_by_scale.entry(scale).or_default().merge(evidence);
        }
        findings.decision.clone_from(&other.fills.decision);
    }

    fn rule(&self, scale: ScaleKey) -> FillRule {
        let expectations = if self.guess == FillGuess::Values { &VALUES } else { &HEIGHTS };
        FillRule { expectations, quantization: scale.quantization() }
    }

    fn fill_values(&self, scale: ScaleKey, extremes: &ExtremeValues) -> Vec<f32> {
        if self.guess == FillGuess::SentinelsOnly { Vec::new() } else { self.rule(scale).fill_values(extremes) }
    }

    fn decide(&self, findings: &FillFindings) -> FillsByScale {
        let extremes_by_scale =
            findings.evidence_by_scale.iter().map(|(&scale, evidence)| (scale, evidence.kept_and_masked()));
        // Nothing is far from the data of a source that has none, such as a heightmap that is all white.
        if !extremes_by_scale.clone().any(|(scale, extremes)| self.rule(scale).has_data(&extremes)) {
            return FillsByScale::new();
        }
        let fills_by_scale = extremes_by_scale.map(|(scale, extremes)| (scale, self.fill_values(scale, &extremes)));
        fills_by_scale.filter(|(_, fills)| !fills.is_empty()).collect()
    }
}

fn mask_where(values: &mut [f32], is_nodata: impl Fn(f32) -> bool) {
    for value in values {
        *value = if is_nodata(*value) { f32::NAN } else { *value };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const METRES: Quantization = Quantization::with_step(1.0);

    /// Returns 200 evenly spaced values, and then some others.
    fn ramp_with([first, last]: [f32; 2], others: &[f32]) -> Vec<f32> {
        (0..200).map(|i| (first + (last - first) * i as f32 / 199.0).round()).chain(others.iter().copied()).collect()
    }

    /// Reads the values in windows until the decision stands, and returns those that are masked.
    fn masked_in_windows(detector: &NodataDetector, raw: &[f32], scale: Quantization, window_len: usize) -> Vec<f32> {
        loop {
            let mut read = raw.to_vec();
            for window in read.chunks_mut(window_len).rev() {
                let worker = NodataDetector::new(detector.guess);
                worker.merge(&detector.findings());
                worker.mask(window, scale);
                detector.merge(&worker.findings());
            }
            if !detector.reclassify() {
                return raw.iter().zip(read).filter(|(_, read)| read.is_nan()).map(|(&raw, _)| raw).collect();
            }
        }
    }

    /// Returns the values that are masked, which must not depend on the size of the windows.
    fn masked(guess: FillGuess, raw: &[f32], scale: Quantization) -> Vec<f32> {
        let [whole, in_threes, singly] =
            [raw.len(), 3, 1].map(|window_len| masked_in_windows(&NodataDetector::new(guess), raw, scale, window_len));
        assert!(whole == in_threes && whole == singly, "{whole:?}, {in_threes:?} and {singly:?}");
        whole
    }

    #[test]
    fn fill_values_far_from_the_heights_are_masked_and_named() {
        let names = ["32767", "65535", "-99999", "-999", "9999", "-9999.9", "-32768", "-10000", "1000000", "-23456"];
        for name in names.into_iter().chain(["2147483647", "-2147483648", "4294967295", "1e20", "-3.4028235e38", "inf"])
        {
            let fill: f32 = name.parse().unwrap();
            let raw = ramp_with([400.0, 600.0], &[fill]);
            assert_eq!(masked(FillGuess::Heights, &raw, METRES), [fill]);
            let detector = NodataDetector::new(FillGuess::Heights);
            masked_in_windows(&detector, &raw, METRES, 50);
            let notes = detector.notes();
            assert!(notes.len() == 1 && notes[0].starts_with(&format!("{name} is taken as nodata")), "{notes:?}");
        }
    }

    #[test]
    fn fill_values_are_found_beside_each_other_and_beside_data_of_any_spread() {
        let terrain_rgb = Quantization { step: 0.1, offset: -10_000.0 };
        let cases: [([f32; 2], &[f32], Quantization); 7] = [
            ([400.0, 600.0], &[-99999.0, -9999.0, -999.0, 32767.0, 65535.0, 1e30], METRES),
            ([0.0, 8848.0], &[-999.0, 32767.0, 65535.0], METRES),
            ([190.0, 8640.0], &[9999.0], METRES),
            ([-10_900.0, 8000.0], &[-99999.0, 32767.0], METRES),
            ([50.0, 50.0], &[65535.0], METRES),
            ([400_000.0, 3_000_000.0], &[-99999.0, i32::MAX as f32], Quantization::with_step(0.001)),
            ([100_000.0, 140_000.0], &[0.0, 16_777_215.0], terrain_rgb),
        ];
        for (range, fills, scale) in cases {
            assert_eq!(masked(FillGuess::Heights, &ramp_with(range, fills), scale), fills);
        }
    }

    #[test]
    fn real_heights_survive() {
        let cases: [([f32; 2], &[f32], f64); 14] = [
            ([0.0, 65535.0], &[32767.0, 9999.0], 1.0),
            ([30_000.0, 65_000.0], &[65535.0], 0.1),
            ([0.0, 20_000.0], &[65535.0], 0.01),
            ([0.0, 0.0], &[65535.0], 0.01),
            ([65535.0, 65535.0], &[], 0.01),
            ([-32768.0, 32767.0], &[], 0.1),
            ([-10_900.0, -200.0], &[-9999.0, -10_000.0, -999.0], 1.0),
            ([-700.0, 300.0], &[-999.0], 1.0),
            ([2000.0, 2100.0], &[0.0], 1.0),
            ([0.0, 5.0], &[-99.0, 999.0, 1000.0, 8000.0, 10_000.0], 1.0),
            ([0.0, 500.0], &[100_000.0, 300_000.0], 0.001),
            ([400_000.0, 400_500.0], &[0.0, 700_000.0], 1.0),
            ([400_000.0, 400_500.0], &[700_000.0], 1.0),
            ([0.0, 0.0], &[50_000.0], 1.0),
        ];
        for (range, others, step) in cases {
            let masked = masked(FillGuess::Heights, &ramp_with(range, others), Quantization::with_step(step));
            assert!(masked.is_empty(), "{masked:?} beside {range:?}");
        }
    }

    #[test]
    fn values_may_have_a_long_tail_and_small_fill_values() {
        assert_eq!(masked(FillGuess::Values, &ramp_with([-20.0, 35.0], &[-99.9, 1e20]), METRES), [-99.9, 1e20]);
        assert_eq!(masked(FillGuess::Values, &ramp_with([0.0, 5e6], &[-9999.0, 4e9]), METRES), [-9999.0]);
        assert!(masked(FillGuess::Values, &ramp_with([0.0, 7000.0], &[9999.0]), METRES).is_empty());
        assert!(masked(FillGuess::Values, &ramp_with([1.0, 9.0], &[255.0, 999.0]), METRES).is_empty());
    }

    #[test]
    fn only_sentinels_and_huge_values_are_masked_when_guessing_is_off() {
        let raw = ramp_with([400.0, 600.0], &[-99999.0, -9999.0, 32767.0, 1e20]);
        assert_eq!(masked(FillGuess::SentinelsOnly, &raw, METRES), [-9999.0, 1e20]);
    }

    #[test]
    fn files_of_other_scales_are_judged_apart_and_ordinary_ones_are_read_once() {
        let detector = NodataDetector::new(FillGuess::Heights);
        let mut in_metres = ramp_with([400.0, 600.0], &[32767.0]);
        let mut in_centimetres = ramp_with([30_000.0, 60_000.0], &[32767.0]);
        let mut all_fill = [65535.0];
        detector.mask(&mut in_metres, METRES);
        detector.mask(&mut in_centimetres, Quantization::with_step(0.01));
        detector.mask(&mut all_fill, Quantization::with_step(0.1));
        assert!(!detector.reclassify());
        assert!(in_metres[200].is_nan() && in_centimetres[200] == 32767.0 && all_fill[0].is_nan());
    }
}
