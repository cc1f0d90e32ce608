//! A property test of the work queue: workers that fail and die, and results that are lost, repeated and late.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use proptest::prelude::*;

use super::subjob_tracker::{AfterFailure, MAX_FAILURES, MAX_OUTSTANDING, SubjobTracker};
use crate::remote::protocol::{KEEPALIVE_INTERVAL, KEEPALIVE_TIMEOUT};
use crate::simulation_support::{Delivery, Timeline, deliveries, ms, seeded};

const WORKERS: usize = 3;
const WORK_TIME: Duration = ms(10);
const POLL_INTERVAL: Duration = ms(100);
/// A batch that takes longer than this is stuck.
const MAX_BATCH_TIME: Duration = Duration::from_secs(600);

/// What happens when a worker has taken a subjob.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Attempt {
    Succeeds,
    Fails,
    /// The result is sent and the acknowledgement is lost, so the queue delivers the subjob again.
    IsRepeated,
    WorkerDies,
}

enum Event {
    WorkerFinishes {
        id: u64,
        attempt: Attempt,
    },
    Redelivery {
        id: u64,
    },
    ResultArrives {
        id: u64,
        is_error: bool,
    },
    /// The workers that are alive answer the repeated invitation.
    Keepalive,
}

#[derive(Debug, PartialEq)]
enum BatchEnd {
    Done,
    Failed,
    WorkersGone,
}

struct Simulation {
    timeline: Timeline<Event>,
    tracker: SubjobTracker,
    attempts: std::vec::IntoIter<Attempt>,
    queue: VecDeque<u64>,
    /// The messages that the queue has delivered and that are not acknowledged.
    unacknowledged: usize,
    live_workers: usize,
    idle_workers: usize,
}

impl Simulation {
    fn new(attempts: Vec<Attempt>, deliveries: Vec<Delivery>) -> Self {
        let mut timeline = Timeline::new(deliveries);
        timeline.schedule(KEEPALIVE_INTERVAL, Event::Keepalive);
        Self {
            tracker: SubjobTracker::new(timeline.now),
            timeline,
            attempts: attempts.into_iter(),
            queue: VecDeque::new(),
            unacknowledged: 0,
            live_workers: WORKERS,
            idle_workers: WORKERS,
        }
    }

    /// Drives the tracker as the dispatcher does, and checks what it decides.
    fn run_batch(&mut self, subjob_count: usize) -> BatchEnd {
        let start = self.timeline.now;
        let mut posted = BTreeSet::new();
        let mut results_taken = vec![0; subjob_count];
        let mut failures = vec![0; subjob_count];
        let mut done_count = 0;
        self.tracker.begin_batch(subjob_count, start);
        while !self.tracker.is_batch_done() {
            assert!(self.timeline.now < start + MAX_BATCH_TIME, "the batch is stuck");
            while let Some(id) = self.tracker.next_to_post() {
                assert!(posted.insert(id));
                self.queue.push_back(id);
            }
            assert!(posted.len() - done_count <= MAX_OUTSTANDING);

            let event = self.next_event();
            let now = self.timeline.now;
            if let Some(Event::ResultArrives { id, is_error }) = event
                && let Some(subjob) = self.tracker.accept_result(id, now)
            {
                assert!(posted.contains(&id), "a result of an earlier batch was accepted");
                let index = self.tracker.index_in_batch(id);
                assert_eq!(results_taken[index], 0, "a second result was accepted");
                if is_error {
                    failures[index] += 1;
                    let decision = self.tracker.on_failure(subjob);
                    assert_eq!(decision == AfterFailure::FailBake, failures[index] == MAX_FAILURES);
                    match decision {
                        AfterFailure::PostAgain => self.queue.push_back(id),
                        AfterFailure::FailBake => return BatchEnd::Failed,
                    }
                } else {
                    results_taken[index] += 1;
                    done_count += 1;
                }
            }
            if self.tracker.are_workers_gone(now) {
                return BatchEnd::WorkersGone;
            }
            if self.tracker.poll_queue_check(now) && self.queue.is_empty() && self.unacknowledged == 0 {
                self.queue.extend(self.tracker.outstanding());
            }
        }
        assert!(results_taken.iter().all(|&count| count == 1));
        BatchEnd::Done
    }

    /// Runs the queue and the workers up to the next event, for one poll interval at most.
    fn next_event(&mut self) -> Option<Event> {
        while self.idle_workers > 0
            && let Some(id) = self.queue.pop_front()
        {
            self.idle_workers -= 1;
            self.unacknowledged += 1;
            let attempt = self.attempts.next().unwrap_or(Attempt::Succeeds);
            self.timeline.schedule(WORK_TIME, Event::WorkerFinishes { id, attempt });
        }
        let event = self.timeline.next_until(self.timeline.now + POLL_INTERVAL)?;
        match event {
            Event::WorkerFinishes { id, attempt } => self.finish(id, attempt),
            Event::Redelivery { id } => {
                self.unacknowledged -= 1;
                self.queue.push_back(id);
            }
            Event::ResultArrives { .. } => self.tracker.on_worker_heard(self.timeline.now),
            Event::Keepalive => {
                if self.live_workers > 0 {
                    self.tracker.on_worker_heard(self.timeline.now);
                }
                self.timeline.schedule(KEEPALIVE_INTERVAL, Event::Keepalive);
            }
        }
        Some(event)
    }

    fn finish(&mut self, id: u64, attempt: Attempt) {
        if attempt == Attempt::WorkerDies {
            self.live_workers -= 1;
        } else {
            self.idle_workers += 1;
            self.timeline.send(Event::ResultArrives { id, is_error: attempt == Attempt::Fails });
        }
        match attempt {
            Attempt::Succeeds | Attempt::Fails => self.unacknowledged -= 1,
            Attempt::IsRepeated | Attempt::WorkerDies => {
                self.timeline.schedule(KEEPALIVE_TIMEOUT, Event::Redelivery { id })
            }
        }
    }
}

fn attempt() -> impl Strategy<Value = Attempt> {
    prop_oneof![
        10 => Just(Attempt::Succeeds),
        6 => Just(Attempt::Fails),
        4 => Just(Attempt::IsRepeated),
        1 => Just(Attempt::WorkerDies),
    ]
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn each_result_is_taken_once_unless_the_bake_fails_or_all_workers_die(
        batches in prop::collection::vec(prop_oneof![9 => 0..12usize, 1 => Just(MAX_OUTSTANDING + 40)], 1..4),
        attempts in prop::collection::vec(attempt(), 0..60),
        deliveries in deliveries(80, ms(10_000)),
    ) {
        let mut simulation = Simulation::new(attempts, deliveries);
        for subjob_count in batches {
            match simulation.run_batch(subjob_count) {
                BatchEnd::Done => {}
                BatchEnd::Failed => break,
                BatchEnd::WorkersGone => prop_assert_eq!(simulation.live_workers, 0),
            }
        }
    }
}
