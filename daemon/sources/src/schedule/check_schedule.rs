//! Decides when the fingerprints of all files are checked: soon after a file event, and now and then without one.

use std::time::{Duration, Instant};

/// After a file event, the next check is at least this long after the start of the last.
const MIN_EVENT_INTERVAL: Duration = Duration::from_millis(5);
/// Files are checked this often even without an event, for mounts and moves that send none.
const IDLE_INTERVAL: Duration = Duration::from_secs(5);
/// The same on a cluster's node, where files may be on another machine, and fetched tiles wait to be committed.
const NODE_INTERVAL: Duration = Duration::from_secs(1);
/// Intervals are at least these multiples of what a check takes, so that checking takes a small part of the time
/// however busy a folder is. The first is for events and for nodes.
const BUSY_INTERVAL_PER_CHECK_TIME: u32 = 20;
const IDLE_INTERVAL_PER_CHECK_TIME: u32 = 200;
/// The most that polling adds to the time for which files must be unchanged.
const MAX_POLLED_QUIET_TIME: Duration = Duration::from_secs(1);

/// How often files are checked when nothing asks for it.
#[derive(Clone, Copy, Debug)]
pub enum CheckInterval {
    /// Changes of files are not followed.
    Never,
    /// The scene file asks for polling in place of events.
    Poll(Duration),
    Standalone,
    ClusterNode,
}

/// Returns how long files must be unchanged if they are polled at this interval. Without events, only a second check
/// shows that a file has stopped growing.
pub fn polled_quiet_time(poll_interval: Option<Duration>) -> Duration {
    poll_interval.map_or(Duration::ZERO, |interval| interval.min(MAX_POLLED_QUIET_TIME))
}

pub struct CheckSchedule {
    due_at: Option<Instant>,
    last_started_at: Instant,
    last_duration: Duration,
}

impl CheckSchedule {
    /// The first check is due at once.
    pub fn new(now: Instant) -> Self {
        Self { due_at: Some(now), last_started_at: now, last_duration: Duration::ZERO }
    }

    pub fn due_at(&self) -> Option<Instant> {
        self.due_at
    }

    /// Asks for a check no later than `deadline`.
    pub fn request_by(&mut self, deadline: Instant) {
        self.due_at = Some(self.due_at.map_or(deadline, |planned| planned.min(deadline)));
    }

    pub fn note_file_event(&mut self) {
        let interval = MIN_EVENT_INTERVAL.max(self.last_duration * BUSY_INTERVAL_PER_CHECK_TIME);
        self.request_by(self.last_started_at + interval);
    }

    /// Takes in a check, which meets all requests so far, and plans the next.
    pub fn note_check(&mut self, started_at: Instant, duration: Duration, interval: CheckInterval) {
        self.last_started_at = started_at;
        self.last_duration = duration;
        let interval = match interval {
            CheckInterval::Never => None,
            CheckInterval::Poll(interval) => Some(interval),
            CheckInterval::Standalone => Some(IDLE_INTERVAL.max(duration * IDLE_INTERVAL_PER_CHECK_TIME)),
            CheckInterval::ClusterNode => Some(NODE_INTERVAL.max(duration * BUSY_INTERVAL_PER_CHECK_TIME)),
        };
        self.due_at = interval.map(|interval| started_at + interval);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::test_support::at;

    fn checked(duration_ms: u64, interval: CheckInterval) -> CheckSchedule {
        let mut schedule = CheckSchedule::new(at(0));
        schedule.note_check(at(0), Duration::from_millis(duration_ms), interval);
        schedule
    }

    #[test]
    fn files_are_checked_without_events_and_less_often_if_that_is_slow() {
        assert_eq!(checked(1, CheckInterval::Standalone).due_at(), Some(at(5000)));
        assert_eq!(checked(100, CheckInterval::Standalone).due_at(), Some(at(20_000)));
        assert_eq!(checked(1, CheckInterval::ClusterNode).due_at(), Some(at(1000)));
        assert_eq!(checked(100, CheckInterval::ClusterNode).due_at(), Some(at(2000)));
        assert_eq!(checked(100, CheckInterval::Poll(Duration::from_millis(250))).due_at(), Some(at(250)));
        assert_eq!(checked(1, CheckInterval::Never).due_at(), None);
    }

    #[test]
    fn events_make_checks_take_at_most_a_twentieth_of_the_time() {
        for (duration_ms, due_ms) in [(0, 5), (30, 600)] {
            let mut schedule = checked(duration_ms, CheckInterval::Standalone);
            schedule.note_file_event();
            assert_eq!(schedule.due_at(), Some(at(due_ms)));
        }
    }

    #[test]
    fn a_request_is_met_even_if_files_are_not_followed_and_nothing_postpones_it() {
        let mut schedule = checked(30, CheckInterval::Never);
        schedule.request_by(at(40));
        schedule.note_file_event();
        schedule.request_by(at(90));
        assert_eq!(schedule.due_at(), Some(at(40)));
    }
}
