//! The clock that markers glide and fade by.
//!
//! Each transition is stated in this clock's time. One reading then tells a cluster's node how far all of them have got.

use std::time::Instant;

/// It runs only while a transition does.
#[derive(Clone, Copy, Default)]
pub struct MarkerClock {
    reading_s: f64,
    /// When it had that reading. It is `None` while the clock stands still.
    read_at: Option<Instant>,
    /// The time at which the last transition ends.
    pub stops_at_s: f64,
}

impl MarkerClock {
    pub fn time_s(&self, now: Instant) -> f64 {
        let elapsed_s = self.read_at.map_or(0.0, |read_at| now.saturating_duration_since(read_at).as_secs_f64());
        (self.reading_s + elapsed_s).min(self.stops_at_s)
    }

    pub fn is_running(&self, now: Instant) -> bool {
        self.read_at.is_some() && self.time_s(now) < self.stops_at_s
    }

    /// Makes the clock run on from `time_s` at `now`.
    pub fn set(&mut self, time_s: f64, now: Instant) {
        self.reading_s = time_s;
        self.read_at = Some(now);
    }

    pub fn pause(&mut self, now: Instant) {
        self.reading_s = self.time_s(now);
        self.read_at = None;
    }
}
