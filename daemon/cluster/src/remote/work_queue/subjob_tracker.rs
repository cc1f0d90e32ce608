//! A state machine that decides which subjobs of a bake are posted to the work queue, and which results count.
//!
//! The queue delivers a subjob at least once, and a result can be lost, repeated or late. The tracker accepts one
//! result for each subjob. A bake gives it one batch of subjobs after another.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use crate::remote::protocol::KEEPALIVE_TIMEOUT;

/// A subjob that fails this often fails the bake.
pub const MAX_FAILURES: u32 = 3;
/// More subjobs in the queue would keep more workers busy, and take more of the server's room.
pub const MAX_OUTSTANDING: usize = 512;

pub struct SubjobTracker {
    /// The ids of the current batch. No id is used twice, so a result of an earlier batch is ignored.
    batch: Range<u64>,
    unposted: Range<u64>,
    /// The subjobs that have been posted and have no result, with how often each has failed.
    outstanding: BTreeMap<u64, u32>,
    last_heard: Instant,
    /// When a result was last accepted, or the queue was last checked.
    last_activity: Instant,
}

/// A subjob whose result has been accepted. It is done, unless it is passed to `on_failure`.
pub struct AnsweredSubjob {
    pub id: u64,
    earlier_failures: u32,
}

#[derive(Debug, PartialEq)]
pub enum AfterFailure {
    PostAgain,
    FailBake,
}

impl SubjobTracker {
    /// `now` is when the first worker joined.
    pub fn new(now: Instant) -> Self {
        Self { batch: 0..0, unposted: 0..0, outstanding: BTreeMap::new(), last_heard: now, last_activity: now }
    }

    /// Begins a batch, and gives up what is left of the last one.
    pub fn begin_batch(&mut self, subjob_count: usize, now: Instant) {
        self.batch = self.batch.end..self.batch.end + subjob_count as u64;
        self.unposted = self.batch.clone();
        self.outstanding.clear();
        self.last_activity = now;
    }

    pub fn is_batch_done(&self) -> bool {
        self.unposted.is_empty() && self.outstanding.is_empty()
    }

    pub fn index_in_batch(&self, id: u64) -> usize {
        (id - self.batch.start) as usize
    }

    /// Returns the id of a subjob to post for the first time, if there is one and the limit allows it.
    pub fn next_to_post(&mut self) -> Option<u64> {
        if self.outstanding.len() >= MAX_OUTSTANDING {
            return None;
        }
        let id = self.unposted.next()?;
        self.outstanding.insert(id, 0);
        Some(id)
    }

    pub fn outstanding(&self) -> impl Iterator<Item = u64> {
        self.outstanding.keys().copied()
    }

    /// Takes in any reply but a refusal.
    pub fn on_worker_heard(&mut self, now: Instant) {
        self.last_heard = now;
    }

    /// Returns whether all workers count as dead, so that the rest must be baked without them.
    pub fn are_workers_gone(&self, now: Instant) -> bool {
        now >= self.last_heard + KEEPALIVE_TIMEOUT
    }

    /// Returns `None` for a result that is to be ignored, because its subjob is done or of an earlier batch.
    pub fn accept_result(&mut self, id: u64, now: Instant) -> Option<AnsweredSubjob> {
        let earlier_failures = self.outstanding.remove(&id)?;
        self.last_activity = now;
        Some(AnsweredSubjob { id, earlier_failures })
    }

    /// Takes in that an accepted result is an error, or cannot be read.
    pub fn on_failure(&mut self, subjob: AnsweredSubjob) -> AfterFailure {
        let failures = subjob.earlier_failures + 1;
        if failures == MAX_FAILURES {
            return AfterFailure::FailBake;
        }
        self.outstanding.insert(subjob.id, failures);
        AfterFailure::PostAgain
    }

    /// Returns whether it is time to look at the queue. If that is empty, the results of the outstanding subjobs have
    /// been lost, as happens while this machine is not connected, and they must all be posted again.
    pub fn poll_queue_check(&mut self, now: Instant) -> bool {
        let is_due = now > self.last_activity + KEEPALIVE_TIMEOUT;
        if is_due {
            self.last_activity = now;
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;

    fn tracker_with_posted(subjob_count: usize, now: Instant) -> SubjobTracker {
        let mut tracker = SubjobTracker::new(now);
        tracker.begin_batch(subjob_count, now);
        while tracker.next_to_post().is_some() {}
        tracker
    }

    #[test]
    fn each_result_makes_room_for_one_more_subjob() {
        let now = Instant::now();
        let mut tracker = tracker_with_posted(MAX_OUTSTANDING + 5, now);
        assert_eq!(tracker.outstanding().count(), MAX_OUTSTANDING);
        tracker.accept_result(3, now).unwrap();
        assert_eq!(tracker.next_to_post(), Some(MAX_OUTSTANDING as u64));
        assert_eq!(tracker.next_to_post(), None);
    }

    #[test]
    fn a_result_that_is_repeated_or_of_an_abandoned_batch_is_ignored() {
        let now = Instant::now();
        let mut tracker = tracker_with_posted(2, now);
        assert!(tracker.accept_result(0, now).is_some());
        assert!(tracker.accept_result(0, now).is_none());
        tracker.begin_batch(1, now);
        let id = tracker.next_to_post().unwrap();
        assert!(tracker.accept_result(1, now).is_none());
        assert_eq!(tracker.index_in_batch(id), 0);
    }

    #[test]
    fn the_third_failure_of_a_subjob_fails_the_bake() {
        let now = Instant::now();
        let mut tracker = tracker_with_posted(1, now);
        for expected in [AfterFailure::PostAgain, AfterFailure::PostAgain, AfterFailure::FailBake] {
            assert!(!tracker.is_batch_done());
            let subjob = tracker.accept_result(0, now).unwrap();
            assert_eq!(tracker.on_failure(subjob), expected);
        }
    }

    #[test]
    fn the_queue_is_checked_once_for_each_timeout_without_a_result() {
        let start = Instant::now();
        let mut tracker = tracker_with_posted(2, start);
        tracker.accept_result(0, start + ms(1000));
        assert!(!tracker.poll_queue_check(start + ms(4500)));
        assert!(tracker.poll_queue_check(start + ms(5001)));
        assert!(!tracker.poll_queue_check(start + ms(5002)));
    }

    #[test]
    fn workers_are_gone_only_after_a_timeout_of_silence() {
        let start = Instant::now();
        let mut tracker = tracker_with_posted(1, start);
        tracker.on_worker_heard(start + ms(3000));
        assert!(!tracker.are_workers_gone(start + ms(6999)));
        assert!(tracker.are_workers_gone(start + ms(7000)));
    }
}
