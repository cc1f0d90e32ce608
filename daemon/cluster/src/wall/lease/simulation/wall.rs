//! Several nodes that run the lease's state machines as the driver does, and apply the commands of their clients.

use std::time::{Duration, Instant};

use super::store::{Operation, SimulatedStore, Write};
use crate::nats::StoreFailure;
use crate::simulation_support::{Delivery, Timeline, ms};
use crate::wall::lease::beacon::Beacon;
use crate::wall::lease::election::{AfterFailure, AfterRead, Election};
use crate::wall::lease::record::LeaseRecord;
use crate::wall::lease::renewal::{AfterFailedRenewal, Renewal};
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT};

pub const NODES: usize = 3;

#[derive(Clone, Copy, Debug)]
pub enum Incident {
    /// The process is killed, and starts again with no memory.
    Restart,
    /// The process is killed for good.
    Kill,
    Disconnect(Duration),
    /// The process is stopped for a while, between two operations.
    Stall(Duration),
    /// The process is stopped for a while just before it sees the result of its next operation.
    LateResult(Duration),
    /// The node's next write is made, and its answer is lost.
    LostAnswer,
    /// The servers elect a leader.
    StoreElection(Duration),
    /// A client gives a command, and sends it to every node that believes it leads until one answers.
    Command,
}

/// A node has one timer or operation at a time, and `step` numbers them. An event of an earlier step is stale.
enum Event {
    Incident { node: usize, incident: Incident },
    BeaconsAreDue,
    TimerFires { node: usize, step: u64 },
    RequestArrives { node: usize, step: u64, operation: Operation },
    OperationEnds { node: usize, step: u64, operation: Operation, result: Result<LeaseRecord, StoreFailure> },
}

#[derive(Default)]
struct SimulatedNode {
    election: Election,
    /// This is set while the node believes that it leads.
    leading: Option<Leading>,
    followed_term: Option<u64>,
    step: u64,
    is_dead: bool,
    disconnected_until: Option<Instant>,
    stalled_until: Option<Instant>,
    result_delay: Option<Duration>,
    loses_next_answer: bool,
}

struct Leading {
    term: u64,
    renewal: Renewal,
    applied_commands: Vec<u8>,
}

pub struct SimulatedWall {
    timeline: Timeline<Event>,
    nodes: [SimulatedNode; NODES],
    pub store: SimulatedStore,
    term_count: u64,
    pub unanswered_commands: Vec<u8>,
    answered_commands: Vec<u8>,
    /// How often a node has stopped leading, or has changed its mind about who leads.
    pub change_count: u32,
}

impl SimulatedWall {
    pub fn new(deliveries: Vec<Delivery>, lags: Vec<usize>) -> Self {
        let timeline = Timeline::new(deliveries);
        let mut wall = Self {
            store: SimulatedStore::new(lags, timeline.now),
            timeline,
            nodes: Default::default(),
            term_count: 0,
            unanswered_commands: Vec::new(),
            answered_commands: Vec::new(),
            change_count: 0,
        };
        wall.timeline.schedule(Duration::ZERO, Event::BeaconsAreDue);
        for node in 0..NODES {
            wall.pause(node, ms(70) * node as u32);
        }
        wall
    }

    pub fn schedule(&mut self, delay: Duration, node: usize, incident: Incident) {
        self.timeline.schedule(delay, Event::Incident { node, incident });
    }

    pub fn heal(&mut self) {
        self.timeline.heal();
        self.store.stop_lagging();
    }

    /// Returns the leader, if only one live node believes that it leads and all others follow it.
    pub fn undisputed_leader(&self) -> Option<usize> {
        let term = Some(self.store.latest().header.term);
        let is_in_term = |node: &SimulatedNode| node.leading.as_ref().is_none_or(|leading| Some(leading.term) == term);
        let do_all_agree =
            self.nodes.iter().all(|node| node.is_dead || (node.followed_term == term && is_in_term(node)));
        self.nodes.iter().position(|node| node.leading.is_some()).filter(|_| do_all_agree)
    }

    pub fn run_for(&mut self, duration: Duration) {
        let end = self.timeline.now + duration;
        while let Some(event) = self.timeline.next_until(end) {
            match event {
                Event::Incident { node, incident } => self.inject(node, incident),
                Event::BeaconsAreDue => self.send_beacons(),
                Event::TimerFires { node, step } if step == self.nodes[node].step => self.on_timer(node),
                Event::RequestArrives { node, step, operation } => self.serve(node, step, operation),
                Event::OperationEnds { node, step, operation, result } if step == self.nodes[node].step => {
                    self.on_result(node, operation, result);
                }
                Event::TimerFires { .. } | Event::OperationEnds { .. } => {}
            }
            let stored = &self.store.latest().state;
            assert!(self.answered_commands.iter().all(|id| stored.contains(id)), "an answered command was lost");
        }
    }

    fn inject(&mut self, index: usize, incident: Incident) {
        let now = self.timeline.now;
        let node = &mut self.nodes[index];
        match incident {
            Incident::Restart => {
                *node = SimulatedNode { step: node.step, ..SimulatedNode::default() };
                self.pause(index, Duration::ZERO);
            }
            Incident::Kill => *node = SimulatedNode { step: node.step + 1, is_dead: true, ..SimulatedNode::default() },
            Incident::Disconnect(duration) => node.disconnected_until = Some(now + duration),
            Incident::Stall(duration) => node.stalled_until = Some(now + duration),
            Incident::LateResult(delay) => node.result_delay = Some(delay),
            Incident::LostAnswer => node.loses_next_answer = true,
            Incident::StoreElection(duration) => self.store.start_election(duration, now),
            Incident::Command => {
                let id = self.answered_commands.len() + self.unanswered_commands.len();
                self.unanswered_commands.push(id as u8);
            }
        }
    }

    fn send_beacons(&mut self) {
        let now = self.timeline.now;
        let is_in_touch = |node: &SimulatedNode| node.disconnected_until.max(node.stalled_until) <= Some(now);
        let senders = self.nodes.iter().filter(|node| is_in_touch(node));
        let terms: Vec<u64> = senders.filter_map(|node| Some(node.leading.as_ref()?.term)).collect();
        for node in self.nodes.iter_mut().filter(|node| is_in_touch(node)) {
            for &term in &terms {
                node.election.on_beacon(Beacon { term, heard_at: now });
            }
        }
        self.timeline.schedule(HEARTBEAT_INTERVAL, Event::BeaconsAreDue);
    }

    fn serve(&mut self, node: usize, step: u64, operation: Operation) {
        let result = self.store.serve(node, &operation, self.timeline.now);
        let has_written = result.is_ok() && matches!(operation, Operation::Claim(_) | Operation::Renew(_));
        if !(has_written && std::mem::take(&mut self.nodes[node].loses_next_answer)) {
            self.timeline.send(Event::OperationEnds { node, step, operation, result });
        }
    }

    fn pause(&mut self, node: usize, duration: Duration) {
        self.nodes[node].step += 1;
        self.timeline.schedule(duration, Event::TimerFires { node, step: self.nodes[node].step });
    }

    fn begin(&mut self, node: usize, operation: Operation) {
        self.nodes[node].step += 1;
        let step = self.nodes[node].step;
        let failure = |failure| Event::OperationEnds { node, step, operation: operation.clone(), result: Err(failure) };
        if self.nodes[node].disconnected_until > Some(self.timeline.now) {
            return self.timeline.schedule(Duration::ZERO, failure(StoreFailure::Disconnected));
        }
        self.timeline.schedule(HEARTBEAT_TIMEOUT, failure(StoreFailure::Unavailable));
        self.timeline.send(Event::RequestArrives { node, step, operation });
    }

    fn on_timer(&mut self, node: usize) {
        let now = self.timeline.now;
        if let Some(end) = self.nodes[node].stalled_until.filter(|&end| end > now) {
            return self.pause(node, end - now);
        }
        let Some(Leading { term, renewal, applied_commands }) = &mut self.nodes[node].leading else {
            return self.begin(node, Operation::Read);
        };
        for id in &self.unanswered_commands {
            if !applied_commands.contains(id) {
                applied_commands.push(*id);
            }
        }
        let write =
            Write { expected: renewal.expected_revision(), term: *term, state: applied_commands.clone().into() };
        self.begin(node, Operation::Renew(write));
    }

    fn on_result(&mut self, index: usize, operation: Operation, result: Result<LeaseRecord, StoreFailure>) {
        let now = self.timeline.now;
        let node = &mut self.nodes[index];
        if let Some(delay) = node.result_delay.take() {
            node.step += 1;
            node.stalled_until = Some(now + delay);
            return self
                .timeline
                .schedule(delay, Event::OperationEnds { node: index, step: node.step, operation, result });
        }
        match (operation, result, &mut node.leading) {
            (Operation::Read, Ok(record), _) => return self.on_read(index, record),
            (Operation::Read | Operation::Claim(_), Err(failure), _) => {
                if node.election.on_failure(failure, now) != AfterFailure::KeepLeader {
                    self.follow(index, None);
                }
                return self.pause(index, if failure == StoreFailure::Conflict { ms(25) } else { HEARTBEAT_INTERVAL });
            }
            (Operation::Claim(Write { term, state, .. }), Ok(record), leading) => {
                let renewal = Renewal::new(term, record.revision, now);
                *leading = Some(Leading { term, renewal, applied_commands: state.into() });
                self.follow(index, Some(term));
            }
            (Operation::Renew(write), Ok(record), Some(leading)) => {
                leading.renewal.on_written(record.revision, now);
                self.answered_commands.extend(self.unanswered_commands.extract_if(.., |id| write.state.contains(id)));
            }
            (Operation::Renew(_), Err(failure), Some(_)) => return self.begin(index, Operation::ReadBack(failure)),
            (Operation::ReadBack(failure), result, Some(Leading { renewal, .. })) => {
                if renewal.on_failed_write(failure, result.ok().as_ref(), now) != AfterFailedRenewal::KeepLeading {
                    node.election.on_term_ended(renewal.renewed_at());
                    node.leading = None;
                    self.follow(index, None);
                }
            }
            (Operation::Renew(_) | Operation::ReadBack(_), _, None) => unreachable!("only a leader renews"),
        }
        self.pause(index, HEARTBEAT_INTERVAL);
    }

    fn on_read(&mut self, node: usize, record: LeaseRecord) {
        let election = &mut self.nodes[node].election;
        match election.on_read(&record, self.timeline.now) {
            AfterRead::Claim => {
                self.term_count += 1;
                let term = election.term_to_claim(self.term_count);
                self.begin(node, Operation::Claim(Write { expected: record.revision, term, state: record.state }));
            }
            AfterRead::Follow { next_read_in } => {
                self.follow(node, Some(record.header.term));
                self.pause(node, next_read_in);
            }
            AfterRead::IgnoreStale => self.pause(node, ms(25)),
            AfterRead::RefuseFormat => unreachable!("all nodes write one format"),
        }
    }

    fn follow(&mut self, node: usize, term: Option<u64>) {
        self.change_count += u32::from(std::mem::replace(&mut self.nodes[node].followed_term, term) != term);
    }
}
