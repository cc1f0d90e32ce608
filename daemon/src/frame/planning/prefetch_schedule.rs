//! Decides when the prefetcher selects for one camera, and how far ahead. Each prediction costs it a selection.

use std::ops::Range;
use std::time::{Duration, Instant};

/// One kind of prediction. The tiles of a lower slot are loaded first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LookAhead {
    pub slot: usize,
    pub ahead: Duration,
    /// Tiles are chosen for thresholds this much finer, so that they are there a little before they are needed.
    pub threshold_share: f64,
    /// Between two of its kind.
    period: Duration,
}

const fn look_ahead(slot: usize, ahead_ms: u64, threshold_share: f64, period_ms: u64) -> LookAhead {
    LookAhead {
        slot,
        ahead: Duration::from_millis(ahead_ms),
        threshold_share,
        period: Duration::from_millis(period_ms),
    }
}

/// While loading lags behind a moving camera, the next few frames' tiles come before all that is farther ahead.
const URGENT: LookAhead = look_ahead(0, 90, 1.0, 45);
/// The far one leaves time for much to load, and the near one catches what that has missed.
const NEAR: LookAhead = look_ahead(1, 300, 0.99, 150);
const FAR: LookAhead = look_ahead(2, 800, 0.95, 300);
/// Round a still camera: what a small move would need.
const AT_REST: LookAhead = look_ahead(3, 0, 0.95, 0);
pub const SLOTS: usize = 4;

/// Urgent predictions go on for this long after the last frame that lacked a tile.
const CATCHING_UP: Duration = Duration::from_millis(400);

/// The slots whose tiles are wanted. A still camera's own tiles come before any prediction.
pub fn slots_in_use(is_moving: bool, is_complete: bool) -> Range<usize> {
    match (is_moving, is_complete) {
        (true, _) => 0..AT_REST.slot,
        (false, true) => AT_REST.slot..SLOTS,
        (false, false) => 0..0,
    }
}

#[derive(Default)]
pub struct PrefetchSchedule {
    /// By slot.
    predicted: [Option<Instant>; SLOTS],
    lagged: Option<Instant>,
}

impl PrefetchSchedule {
    /// Returns the predictions to make now. `is_complete` tells whether the frame has all its tiles.
    pub fn due(&mut self, is_moving: bool, is_complete: bool, now: Instant) -> Vec<LookAhead> {
        if !is_moving {
            *self = Self::default();
            return if is_complete { vec![AT_REST] } else { Vec::new() };
        }
        if !is_complete {
            self.lagged = Some(now);
        }
        let is_catching_up = self.lagged.is_some_and(|then| now < then + CATCHING_UP);
        let kinds = [is_catching_up.then_some(URGENT), Some(NEAR), Some(FAR)].into_iter().flatten();
        let due: Vec<_> =
            kinds.filter(|kind| self.predicted[kind.slot].is_none_or(|then| now >= then + kind.period)).collect();
        for kind in &due {
            self.predicted[kind.slot] = Some(now);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many predictions of each slot one second of frames makes, of which the first `lagging` lack tiles.
    fn counts(is_moving: bool, lagging: u32) -> [u32; SLOTS] {
        let (mut schedule, start, mut counts) = (PrefetchSchedule::default(), Instant::now(), [0; SLOTS]);
        for frame in 0..60 {
            for kind in schedule.due(is_moving, frame >= lagging, start + Duration::from_micros(16_667) * frame) {
                assert!(slots_in_use(is_moving, frame >= lagging).contains(&kind.slot));
                counts[kind.slot] += 1;
            }
        }
        counts
    }

    #[test]
    fn urgent_predictions_are_made_only_while_loading_lags() {
        assert_eq!(counts(true, 0), [0, 7, 4, 0]);
        assert_eq!(counts(true, 1), [8, 7, 4, 0]);
        assert_eq!(counts(true, 60), [20, 7, 4, 0]);
    }

    #[test]
    fn a_still_camera_prefetches_only_once_it_has_its_own_tiles() {
        assert_eq!(counts(false, 50), [0, 0, 0, 10]);
    }
}
