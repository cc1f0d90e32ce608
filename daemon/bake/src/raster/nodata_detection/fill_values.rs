//! Decides which of a raster's extreme values are fill values.
//!
//! A fill value looks like one, and lies far beyond the range of the data. How far is far enough depends on how likely
//! real data is to end at that very value.

use std::ops::RangeInclusive;

use terrain::codec::height_codec::Quantization;

use super::extreme_values::ExtremeValues;
use super::sentinels::NEAR_DISTANCE;
use crate::geo::units::MAX_HEIGHT_M;
use crate::value_range;

const U16_MAX: f32 = u16::MAX as f32;
/// The ends of the integer types of 16, 24 and 32 bits, and the neighbours of theirs that formats reserve.
const TYPE_LIMITS: [f32; 11] = [
    -32768.0,
    -32767.0,
    32766.0,
    32767.0,
    -U16_MAX,
    U16_MAX - 1.0,
    U16_MAX,
    16_777_215.0,
    i32::MIN as f32,
    i32::MAX as f32,
    u32::MAX as f32,
];
/// Fill values that follow no pattern.
const CUSTOMARY_VALUES: [f32; 3] = [-32000.0, -8888.0, -999.25];

/// What is to be expected of one kind of raster. All limits apply to values after scaling.
pub struct Expectations {
    /// A value of greater magnitude is nodata whatever the other values are.
    max_magnitude: f32,
    /// Real data is hardly ever outside this range.
    plausible: RangeInclusive<f32>,
    /// Numbers that are written with nines alone are ordinary data within this range.
    ordinary_nines: RangeInclusive<f32>,
    /// Powers of ten are ordinary data within this range.
    ordinary_powers_of_ten: RangeInclusive<f32>,
    /// The gap that sets positive nines apart, as a multiple of the data's spread.
    positive_nines_gap: f32,
}

/// Heights in metres, from the deepest trench on Earth to the highest mountain on Mars.
pub const HEIGHTS: Expectations = Expectations {
    max_magnitude: MAX_HEIGHT_M,
    plausible: -12_000.0..=25_000.0,
    ordinary_nines: -100.0..=1000.0,
    ordinary_powers_of_ten: -1e3..=1e4,
    positive_nines_gap: NINES_GAP,
};

/// Measurements of any kind, which may have a long tail of high values.
pub const VALUES: Expectations = Expectations {
    max_magnitude: 1e30,
    plausible: -1e15..=1e15,
    ordinary_nines: -10.0..=1000.0,
    ordinary_powers_of_ten: -1e3..=1e7,
    positive_nines_gap: ROUND_NUMBER_GAP,
};

/// The gap that sets nines apart from the data, as a multiple of the data's spread. The other gaps follow.
const NINES_GAP: f32 = 0.125;
/// Real data may be clipped at the limit of its type, or at a round number.
const ROUND_NUMBER_GAP: f32 = 1.0;
/// A heightmap that is stretched from 0 to 65535 has its highest roof or mesa at the limit.
const STRETCHED_HEIGHTMAP_GAP: f32 = 3.0;
/// Nothing but its distance speaks against a value that follows no pattern.
const IMPLAUSIBLE_GAP: f32 = 50.0;

/// Why a value may be a fill value.
#[derive(Clone, Copy, PartialEq)]
enum Suspicion {
    /// It is written with nines alone, as -999 and 9999.9 are.
    Nines,
    /// It is the limit of a type, a power of ten or a customary fill value.
    RoundNumber,
    /// It is outside the plausible range.
    Implausible,
}

/// The rule for the raw values of files that have one scale and offset.
#[derive(Clone, Copy)]
pub struct FillRule {
    pub expectations: &'static Expectations,
    pub quantization: Quantization,
}

impl FillRule {
    /// Returns whether a raw value is too large to be data of any kind.
    pub fn is_huge(self, raw: f32) -> bool {
        self.scaled(raw).abs() > self.expectations.max_magnitude
    }

    /// Returns whether any of the values is certain to be data.
    pub fn has_data(self, extremes: &ExtremeValues) -> bool {
        self.certain_range(extremes).is_some()
    }

    /// Returns the raw values that lie far from the data, in ascending order. That is all of them if none is data.
    pub fn fill_values(self, extremes: &ExtremeValues) -> Vec<f32> {
        let mut fills = extremes.values().to_vec();
        let Some(mut data_range) = self.certain_range(extremes) else { return fills };
        // A value that is not far is data, and so brings the data nearer to the next value.
        while let Some(index) = fills.iter().position(|&raw| !self.is_far(raw, data_range)) {
            data_range = value_range::union(data_range, [fills.remove(index); 2]);
        }
        fills
    }

    /// Writes a fill value as its file's documentation would.
    pub fn name(self, raw: f32) -> String {
        let scaled = self.scaled(raw);
        if self.raw_pattern(raw).is_none() && !self.is_huge(raw) && scaled != raw {
            format!("{} (stored as {})", format_value(scaled), format_value(raw))
        } else {
            format_value(raw)
        }
    }

    fn scaled(self, raw: f32) -> f32 {
        (f64::from(raw) * self.quantization.step + self.quantization.offset) as f32
    }

    /// Returns the range of the raw values that cannot be fill values, or `None` if all of them can.
    fn certain_range(self, extremes: &ExtremeValues) -> Option<[f32; 2]> {
        let values_with = |suspicion| extremes.values().iter().filter(move |&&raw| self.suspicion(raw) == suspicion);
        let ordinary = values_with(None).map(|&raw| [raw; 2]).chain(extremes.middle_range());
        // Heights whose unit is not stated may all be implausible.
        let implausible = values_with(Some(Suspicion::Implausible)).map(|&raw| [raw; 2]);
        ordinary.reduce(value_range::union).or_else(|| implausible.reduce(value_range::union))
    }

    fn suspicion(self, raw: f32) -> Option<Suspicion> {
        let scaled = self.scaled(raw);
        let is_power_of_ten = format!("{:e}", scaled.abs()).starts_with("1e");
        let is_round = CUSTOMARY_VALUES.contains(&scaled)
            || (is_power_of_ten && !self.expectations.ordinary_powers_of_ten.contains(&scaled));
        (self.raw_pattern(raw).or(self.raw_pattern(scaled))).or(is_round.then_some(Suspicion::RoundNumber)).or((!self
            .expectations
            .plausible
            .contains(&scaled))
        .then_some(Suspicion::Implausible))
    }

    /// Recognizes the patterns that are suspect in any unit.
    fn raw_pattern(self, value: f32) -> Option<Suspicion> {
        if TYPE_LIMITS.contains(&value) {
            return Some(Suspicion::RoundNumber);
        }
        let is_nines = !self.expectations.ordinary_nines.contains(&value)
            && value.abs().to_string().chars().all(|character| matches!(character, '9' | '.'));
        is_nines.then_some(Suspicion::Nines)
    }

    fn is_far(self, raw: f32, [lowest, highest]: [f32; 2]) -> bool {
        let gap = (lowest - raw).max(raw - highest);
        let spread = highest - lowest;
        let min_gap = if raw < 0.0 { NEAR_DISTANCE.min(-raw / 2.0) } else { NEAR_DISTANCE };
        if gap < min_gap {
            return false;
        }
        let is_plausible = |raw: f32| self.expectations.plausible.contains(&self.scaled(raw));
        match self.suspicion(raw) {
            None => false,
            Some(Suspicion::Implausible) => {
                is_plausible(lowest) && is_plausible(highest) && spread > 0.0 && gap >= IMPLAUSIBLE_GAP * spread
            }
            // Data that is never negative may have any spread.
            Some(_) if raw < 0.0 && lowest >= 0.0 => true,
            Some(Suspicion::Nines) if raw < 0.0 => gap >= NINES_GAP * spread,
            Some(Suspicion::Nines) => gap >= self.expectations.positive_nines_gap * spread,
            Some(Suspicion::RoundNumber) if raw == U16_MAX && lowest == 0.0 => {
                spread > 0.0 && gap >= STRETCHED_HEIGHTMAP_GAP * spread
            }
            Some(Suspicion::RoundNumber) => gap >= ROUND_NUMBER_GAP * spread,
        }
    }
}

/// Single precision rounds the limits of the 32-bit types, so those are written as the types have them.
fn format_value(value: f32) -> String {
    if value == u32::MAX as f32 {
        u32::MAX.to_string()
    } else if value.abs() == i32::MAX as f32 {
        (value as i32).to_string()
    } else if value.abs() >= 1e10 {
        format!("{value:e}")
    } else {
        value.to_string()
    }
}
