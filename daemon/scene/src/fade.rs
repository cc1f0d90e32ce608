//! A change that takes time. The scene has the end value at once, and a fade remembers the value that it started from.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

#[derive(Clone)]
pub struct Fade<T> {
    pub from: T,
    start: Instant,
    duration_s: f64,
    /// The progress at which the fade has been paused.
    paused_at: Option<f64>,
}

/// A fade with its age in place of its start, so that a machine with another clock finds the same progress.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct PortableFade<T> {
    pub from: T,
    age: Duration,
    duration_s: f64,
    paused_at: Option<f64>,
}

impl<T> Fade<T> {
    /// Returns `None` for a change that takes no time.
    pub fn new(from: T, duration_s: f64, start: Instant) -> Option<Self> {
        (duration_s > 0.0).then_some(Self { from, start, duration_s, paused_at: None })
    }

    /// Returns how far the fade has got, from 0 to 1.
    pub fn progress(&self, now: Instant) -> f64 {
        let elapsed_s = now.saturating_duration_since(self.start).as_secs_f64();
        self.paused_at.unwrap_or((elapsed_s / self.duration_s).min(1.0))
    }

    pub fn start(&self) -> Instant {
        self.start
    }

    pub fn is_finished(&self, now: Instant) -> bool {
        self.progress(now) >= 1.0
    }

    pub fn is_running(&self, now: Instant) -> bool {
        self.paused_at.is_none() && !self.is_finished(now)
    }

    pub fn pause(&mut self, now: Instant) {
        self.paused_at = Some(self.progress(now));
    }

    /// Returns `None` once the fade has finished. `encode` turns the start value into one that can be sent.
    pub fn to_portable<U>(&self, now: Instant, encode: impl FnOnce(&T) -> U) -> Option<PortableFade<U>> {
        if self.is_finished(now) {
            return None;
        }
        // A paused fade has no age, so that it compares equal from one message to the next.
        let age = if self.paused_at.is_some() { Duration::ZERO } else { now.saturating_duration_since(self.start) };
        Some(PortableFade { from: encode(&self.from), age, duration_s: self.duration_s, paused_at: self.paused_at })
    }
}

impl<T> PortableFade<T> {
    /// Returns the fade on this machine's clock, with the decoded start value `from`.
    pub fn to_local<U>(&self, from: U, now: Instant) -> Option<Fade<U>> {
        let start = now.checked_sub(self.age)?;
        Some(Fade { from, start, duration_s: self.duration_s, paused_at: self.paused_at })
    }
}
