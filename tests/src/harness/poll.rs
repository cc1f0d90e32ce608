//! Waits for a condition by polling it.

use std::time::{Duration, Instant};

/// The longest that a test waits for anything. It only ends a test that hangs, and measures nothing.
pub const POLL_TIMEOUT: Duration = Duration::from_secs(180);

const MIN_INTERVAL: Duration = Duration::from_millis(1);
const MAX_INTERVAL: Duration = Duration::from_millis(50);

/// Calls `attempt` until it returns a value, or until `POLL_TIMEOUT` has passed.
pub fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    while started.elapsed() < POLL_TIMEOUT {
        if let Some(found) = attempt() {
            return Some(found);
        }
        // The interval grows with the wait, so a short wait ends promptly and a long one costs little CPU time.
        std::thread::sleep((started.elapsed() / 20).clamp(MIN_INTERVAL, MAX_INTERVAL));
    }
    None
}

/// Calls `attempt` until it returns a value. If it never does, the test fails with the description `what`.
#[track_caller]
pub fn eventually<T>(what: &str, attempt: impl FnMut() -> Option<T>) -> T {
    let Some(found) = poll(attempt) else { panic!("timed out waiting until {what}") };
    found
}

/// Calls `condition` until it holds. If it never does, the test fails with the description `what`.
#[track_caller]
pub fn poll_until(what: &str, mut condition: impl FnMut() -> bool) {
    eventually(what, || condition().then_some(()));
}
