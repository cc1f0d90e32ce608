//! Keeps track of how long some files have been unchanged.

use std::time::{Duration, Instant};

/// Files must be unchanged for this long before they are read. It is several ticks of the kernel's clock for file
/// times, so a later write cannot leave the same time.
pub const MIN_QUIET_TIME: Duration = Duration::from_millis(15);

/// The fingerprint of some files when they were last checked, and since when they have had it.
pub struct Debounce<F> {
    fingerprint: F,
    changed_at: Instant,
}

impl<F: PartialEq> Debounce<F> {
    /// Starts with files that count as having been unchanged for `quiet_time` already.
    pub fn new(fingerprint: F, quiet_time: Duration, now: Instant) -> Self {
        Self { fingerprint, changed_at: now.checked_sub(quiet_time).unwrap_or(now) }
    }

    pub fn fingerprint(&self) -> &F {
        &self.fingerprint
    }

    pub fn changed_at(&self) -> Instant {
        self.changed_at
    }

    /// Takes in the result of a check. Returns whether the files have changed.
    pub fn observe(&mut self, fingerprint: F, now: Instant) -> bool {
        if fingerprint == self.fingerprint {
            return false;
        }
        self.fingerprint = fingerprint;
        self.changed_at = now;
        true
    }
}
