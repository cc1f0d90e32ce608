//! A property test of the lease: several nodes on one compare-and-swap register, with delayed and lost reads and
//! writes.

use std::time::{Duration, Instant};

use proptest::prelude::*;

use super::election::{AfterRead, Election, StoreFailure};
use super::record::{LeaseHeader, LeaseRecord};
use super::renewal::{AfterFailedWrite, AfterReadBack, Renewal};
use crate::simulation_support::{Delivery, Timeline, deliveries, ms, seeded};
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT};

const NODES: usize = 3;
const FAULTY_PERIOD_MS: u64 = 20_000;

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// The process is killed, and starts again with no memory.
    Restart,
    Disconnect(Duration),
    /// The process is stopped for a while, between two operations.
    Stall(Duration),
    /// The process is stopped for a while just before it sees the result of its next operation.
    LateResult(Duration),
}

#[derive(Clone, Copy)]
enum Operation {
    Read,
    Claim { expected: u64, term: u64 },
    Renew { expected: u64, term: u64 },
    ReadBack,
}

/// A node has one timer or operation at a time, and `step` numbers them. An event of an earlier step is stale.
enum Event {
    Fault { node: usize, fault: Fault },
    TimerFires { node: usize, step: u64 },
    RequestArrives { node: usize, step: u64, operation: Operation },
    OperationEnds { node: usize, step: u64, operation: Operation, result: Result<LeaseRecord, StoreFailure> },
}

#[derive(Default)]
struct SimulatedNode {
    election: Election,
    /// The node's term and its renewal, while it believes that it leads.
    leading: Option<(u64, Renewal)>,
    followed_term: Option<u64>,
    ended_terms: Vec<u64>,
    step: u64,
    disconnected_until: Option<Instant>,
    stalled_until: Option<Instant>,
    result_delay: Option<Duration>,
}

struct Simulation {
    timeline: Timeline<Event>,
    nodes: [SimulatedNode; NODES],
    register: LeaseRecord,
    written_at: Instant,
    /// The term that wrote each revision.
    writers: Vec<u64>,
    term_count: u64,
}

impl Simulation {
    fn new(deliveries: Vec<Delivery>) -> Self {
        let timeline = Timeline::new(deliveries);
        let written_at = timeline.now;
        let mut simulation = Self {
            timeline,
            nodes: Default::default(),
            register: LeaseRecord::default(),
            written_at,
            writers: vec![0],
            term_count: 0,
        };
        for node in 0..NODES {
            simulation.pause(node, Duration::ZERO);
        }
        simulation
    }

    fn run_for(&mut self, duration: Duration) {
        let end = self.timeline.now + duration;
        while let Some(event) = self.timeline.next_until(end) {
            match event {
                Event::Fault { node, fault } => self.inject(node, fault),
                Event::TimerFires { node, step } if step == self.nodes[node].step => self.on_timer(node),
                Event::RequestArrives { node, step, operation } => {
                    let result = self.serve(node, operation);
                    self.timeline.send(Event::OperationEnds { node, step, operation, result });
                }
                Event::OperationEnds { node, step, operation, result } if step == self.nodes[node].step => {
                    self.on_result(node, operation, result);
                }
                Event::TimerFires { .. } | Event::OperationEnds { .. } => {}
            }
        }
    }

    fn inject(&mut self, node: usize, fault: Fault) {
        let now = self.timeline.now;
        match fault {
            Fault::Restart => {
                let ended_terms = std::mem::take(&mut self.nodes[node].ended_terms);
                self.nodes[node] =
                    SimulatedNode { step: self.nodes[node].step, ended_terms, ..SimulatedNode::default() };
                self.pause(node, Duration::ZERO);
            }
            Fault::Disconnect(duration) => self.nodes[node].disconnected_until = Some(now + duration),
            Fault::LateResult(delay) => self.nodes[node].result_delay = Some(delay),
            Fault::Stall(duration) => self.nodes[node].stalled_until = Some(now + duration),
        }
    }

    /// Runs an operation on the register, and checks that a write which succeeds is a rightful one.
    fn serve(&mut self, node: usize, operation: Operation) -> Result<LeaseRecord, StoreFailure> {
        let (Operation::Claim { expected, term } | Operation::Renew { expected, term }) = operation else {
            return Ok(self.register.clone());
        };
        // This holds even for a renewal that fails, which would have succeeded if it had come a moment sooner.
        if let Operation::Renew { .. } = operation {
            assert_eq!(
                self.writers[expected as usize], term,
                "a leader that was replaced tries to overwrite its successor"
            );
        }
        if expected != self.register.revision {
            return Err(StoreFailure::Unsuccessful);
        }
        if let Operation::Claim { .. } = operation {
            let held_term = self.register.header.term;
            let has_expired = self.timeline.now >= self.written_at + HEARTBEAT_TIMEOUT;
            let is_free = expected == 0 || has_expired || self.nodes[node].ended_terms.contains(&held_term);
            assert!(is_free, "a lease was taken although it had been renewed in time");
        }
        self.register.revision += 1;
        self.writers.push(term);
        self.register.header = LeaseHeader::new(node.to_string(), term);
        self.written_at = self.timeline.now;
        Ok(self.register.clone())
    }

    fn pause(&mut self, node: usize, duration: Duration) {
        self.nodes[node].step += 1;
        self.timeline.schedule(duration, Event::TimerFires { node, step: self.nodes[node].step });
    }

    fn begin(&mut self, node: usize, operation: Operation) {
        self.nodes[node].step += 1;
        let step = self.nodes[node].step;
        let failure = |failure| Event::OperationEnds { node, step, operation, result: Err(failure) };
        if self.nodes[node].disconnected_until > Some(self.timeline.now) {
            return self.timeline.schedule(Duration::ZERO, failure(StoreFailure::Disconnected));
        }
        self.timeline.send(Event::RequestArrives { node, step, operation });
        self.timeline.schedule(HEARTBEAT_TIMEOUT, failure(StoreFailure::Unsuccessful));
    }

    fn on_timer(&mut self, node: usize) {
        if let Some(end) = self.nodes[node].stalled_until.take() {
            return self.pause(node, end.saturating_duration_since(self.timeline.now));
        }
        let operation = match &self.nodes[node].leading {
            Some((term, renewal)) => Operation::Renew { expected: renewal.expected_revision(), term: *term },
            None => Operation::Read,
        };
        self.begin(node, operation);
    }

    /// Passes an operation's result to the node's state machines, as the driver does.
    fn on_result(&mut self, index: usize, operation: Operation, result: Result<LeaseRecord, StoreFailure>) {
        let now = self.timeline.now;
        let node = &mut self.nodes[index];
        if let Some(delay) = node.result_delay.take() {
            node.step += 1;
            return self
                .timeline
                .schedule(delay, Event::OperationEnds { node: index, step: node.step, operation, result });
        }
        let mut steps_down = false;
        match (operation, result, &mut node.leading) {
            (Operation::Read, Ok(record), _) => match node.election.on_read(&record, now) {
                AfterRead::Claim => {
                    self.term_count += 1;
                    return self.begin(index, Operation::Claim { expected: record.revision, term: self.term_count });
                }
                AfterRead::Follow { next_read_in } => {
                    node.followed_term = Some(record.header.term);
                    return self.pause(index, next_read_in);
                }
                AfterRead::RefuseFormat => unreachable!("all nodes write one format"),
            },
            (Operation::Read, Err(failure), _) => {
                node.election.on_failed_read(failure, now);
            }
            (Operation::Claim { term, .. }, Ok(record), leading) => {
                *leading = Some((term, Renewal::new(term, record.revision, now)));
                node.followed_term = Some(term);
            }
            (Operation::Claim { .. }, Err(_), _) => return self.pause(index, ms(25)),
            (Operation::Renew { .. }, Ok(record), Some((_, renewal))) => renewal.on_written(record.revision, now),
            (Operation::Renew { .. }, Err(failure), Some((_, renewal))) => match renewal.on_failed_write(failure) {
                AfterFailedWrite::StepDown => steps_down = true,
                AfterFailedWrite::ReadBack => return self.begin(index, Operation::ReadBack),
            },
            (Operation::ReadBack, result, Some((_, renewal))) => {
                steps_down = renewal.on_read_back(result.ok().as_ref(), now) != AfterReadBack::KeepLeading;
            }
            (Operation::Renew { .. } | Operation::ReadBack, _, None) => unreachable!("only a leader renews"),
        }
        if steps_down && let Some((term, _)) = node.leading.take() {
            node.election.on_term_ended(term);
            node.ended_terms.push(term);
        }
        self.pause(index, HEARTBEAT_INTERVAL);
    }

    fn leading_terms(&self) -> Vec<u64> {
        self.nodes.iter().filter_map(|node| Some(node.leading.as_ref()?.0)).collect()
    }
}

fn fault() -> impl Strategy<Value = Fault> {
    let duration = || (1..4000u64).prop_map(ms);
    prop_oneof![
        Just(Fault::Restart),
        duration().prop_map(Fault::Disconnect),
        duration().prop_map(Fault::Stall),
        duration().prop_map(Fault::LateResult)
    ]
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn only_rightful_writes_succeed_and_one_node_leads_once_the_faults_stop(
        faults in prop::collection::vec((0..FAULTY_PERIOD_MS, 0..NODES, fault()), 0..20),
        deliveries in deliveries(200, ms(3000)),
    ) {
        let mut simulation = Simulation::new(deliveries);
        for (time_ms, node, fault) in faults {
            simulation.timeline.schedule(ms(time_ms), Event::Fault { node, fault });
        }
        simulation.run_for(ms(FAULTY_PERIOD_MS));

        simulation.timeline.heal();
        simulation.run_for(ms(8000));
        let term = simulation.register.header.term;
        prop_assert_eq!(simulation.leading_terms(), [term]);
        prop_assert!(simulation.nodes.iter().all(|node| node.followed_term == Some(term)));
        simulation.run_for(ms(5000));
        prop_assert_eq!(simulation.leading_terms(), [term]);
    }
}
