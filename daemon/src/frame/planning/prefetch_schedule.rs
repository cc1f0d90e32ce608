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
    /// The time between two predictions of this kind.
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
/// This one loads what a small move of a still camera would need.
const AT_REST: LookAhead = look_ahead(3, 0, 0.95, 0);
pub const SLOTS: usize = 4;

/// Urgent predictions go on for this long after the last frame that lacked a tile.
const CATCHING_UP: Duration = Duration::from_millis(400);

/// What one camera is doing in one frame.
#[derive(Clone, Copy)]
pub struct CameraActivity {
    pub is_moving: bool,
    /// Whether the frame has all the tiles that it needs.
    pub has_all_tiles: bool,
}

impl CameraActivity {
    /// Returns the slots whose tiles are wanted. A still camera's own tiles come before any prediction.
    pub fn slots_in_use(self) -> Range<usize> {
        if self.is_moving {
            0..AT_REST.slot
        } else if self.has_all_tiles {
            AT_REST.slot..SLOTS
        } else {
            0..0
        }
    }
}

#[derive(Default)]
pub struct PrefetchSchedule {
    /// When each slot was last predicted.
    predicted_at: [Option<Instant>; SLOTS],
    /// When a frame last lacked a tile.
    lagged_at: Option<Instant>,
}

impl PrefetchSchedule {
    /// Returns the predictions to make now.
    pub fn due(&mut self, camera: CameraActivity, now: Instant) -> Vec<LookAhead> {
        if !camera.is_moving {
            *self = Self::default();
            return if camera.has_all_tiles { vec![AT_REST] } else { Vec::new() };
        }
        if !camera.has_all_tiles {
            self.lagged_at = Some(now);
        }
        let is_catching_up = self.lagged_at.is_some_and(|then| now < then + CATCHING_UP);
        let kinds: &[LookAhead] = if is_catching_up { &[URGENT, NEAR, FAR] } else { &[NEAR, FAR] };
        let mut due = Vec::new();
        for kind in kinds {
            if self.predicted_at[kind.slot].is_none_or(|then| now >= then + kind.period) {
                self.predicted_at[kind.slot] = Some(now);
                due.push(*kind);
            }
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns how many predictions of each slot one second of frames makes, of which the first `lagging` lack tiles.
    fn counts(is_moving: bool, lagging: u32) -> [u32; SLOTS] {
        let mut schedule = PrefetchSchedule::default();
        let mut counts = [0; SLOTS];
        let start = Instant::now();
        for frame in 0..60 {
            let camera = CameraActivity { is_moving, has_all_tiles: frame >= lagging };
            for kind in schedule.due(camera, start + Duration::from_micros(16_667) * frame) {
                assert!(camera.slots_in_use().contains(&kind.slot));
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
