//! A property test of the frame barrier: a leader and nodes that slow down, die and restart, over a faulty network.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use terraind_state::membership::FrameOrder;

use super::barrier::NodeKind;
use super::frame_coordinator::{FrameCoordinator, LeaderView, OrderedScene, Presentation};
use super::members::Member;
use super::test_messages::{TERM, heartbeat, ready};
use crate::simulation_support::{Delivery, Timeline, deliveries, ms, seeded};
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT, Heartbeat, NodeState, Ready};
use crate::wall::present_signal::PresentSignal;

const NAMES: [&str; 3] = ["left", "right", "spare"];
const RIGHT: usize = 1;
/// This node has no screens.
const SPARE: usize = 2;
const ALLOWANCE: Duration = ms(250);
const NORMAL_DRAW_TIME: Duration = ms(80);
const SLOW_DRAW_TIME: Duration = ms(1000);
const FAULTY_PERIOD_MS: u64 = 6000;
/// This is long enough for all of the timeouts to pass.
const RECOVERY_TIME: Duration = ms(9000);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Health {
    Well,
    Slow,
    Dead,
}

enum Message {
    Order { order: FrameOrder, revision: u64 },
    Present { order: u64, frame: u64 },
    Heartbeat(Heartbeat),
    Ready(Ready),
}

enum Event {
    SetHealth {
        node: usize,
        health: Health,
    },
    HeartbeatDue {
        node: usize,
    },
    /// NATS keeps the order of messages, so one that a later one has overtaken counts as lost.
    Arrives {
        node: usize,
        sequence: u64,
        message: Message,
    },
    Drawn {
        node: usize,
        process_id: u64,
        ready: Ready,
    },
    WaitTimesOut {
        node: usize,
        order: u64,
    },
    LeaderWakes,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Activity {
    #[default]
    Idle,
    Drawing,
    Waiting {
        order: u64,
    },
}

/// What a node's process has in memory.
#[derive(Default)]
struct Process {
    id: u64,
    signal: PresentSignal,
    activity: Activity,
    /// The latest order that it has not begun to draw, and that order's revision.
    next_order: Option<(u64, u64)>,
    drawn_revision: Option<u64>,
    has_scene: bool,
    presented_order: u64,
}

struct SimulatedNode {
    health: Health,
    process: Process,
    last_sequence_received: u64,
    last_sequence_delivered_to_leader: u64,
}

/// What the leader has received since its last order, as the test counts it.
struct OrderLog {
    number: u64,
    issued_at: Instant,
    /// The nodes that are ready, or have shown that they lack the order.
    accounted_for: BTreeSet<usize>,
    first_ready_at: Option<Instant>,
}

struct Simulation {
    timeline: Timeline<Event>,
    coordinator: FrameCoordinator,
    nodes: [SimulatedNode; 3],
    sequence: u64,
    wake_at: Option<Instant>,
    revision: u64,
    is_animated: bool,
    is_settled: bool,
    log: OrderLog,
    last_frame: u64,
}

impl Simulation {
    fn new(deliveries: Vec<Delivery>) -> Self {
        let mut timeline = Timeline::new(deliveries);
        let now = timeline.now;
        timeline.schedule(Duration::ZERO, Event::LeaderWakes);
        for node in 0..NAMES.len() {
            timeline.schedule(Duration::ZERO, Event::HeartbeatDue { node });
        }
        Self {
            timeline,
            coordinator: FrameCoordinator::new(TERM, 0, None, ALLOWANCE, now),
            nodes: NAMES.map(|_| SimulatedNode {
                health: Health::Well,
                process: Process::default(),
                last_sequence_received: 0,
                last_sequence_delivered_to_leader: 0,
            }),
            sequence: 0,
            wake_at: Some(now),
            revision: 0,
            is_animated: true,
            is_settled: false,
            log: OrderLog { number: 0, issued_at: now, accounted_for: BTreeSet::new(), first_ready_at: None },
            last_frame: 0,
        }
    }

    fn run_for(&mut self, duration: Duration) {
        let end = self.timeline.now + duration;
        while let Some(event) = self.timeline.next_until(end) {
            match event {
                Event::SetHealth { node, health } => self.set_health(node, health),
                Event::HeartbeatDue { node } => self.send_heartbeat(node),
                Event::Arrives { node, sequence, message } => self.deliver(node, sequence, message),
                Event::Drawn { node, process_id, ready } if process_id == self.nodes[node].process.id => {
                    self.report_ready(node, ready);
                }
                Event::WaitTimesOut { node, order }
                    if self.nodes[node].process.activity == (Activity::Waiting { order }) =>
                {
                    self.end_wait(node, order);
                }
                Event::LeaderWakes if self.wake_at == Some(self.timeline.now) => self.advance_leader(),
                Event::Drawn { .. } | Event::WaitTimesOut { .. } | Event::LeaderWakes => {}
            }
        }
    }

    /// Animates the scene for a while, and returns the number of frames that were presented.
    fn animate_for(&mut self, duration: Duration) -> u64 {
        let first_frame = self.last_frame;
        self.is_animated = true;
        self.revision += 1;
        self.advance_leader();
        self.run_for(duration);
        self.is_animated = false;
        self.last_frame - first_frame
    }

    fn state_of(&self, node: usize) -> Option<NodeState> {
        self.coordinator.members().get(NAMES[node]).map(Member::state)
    }

    fn send(&mut self, node: usize, message: Message) {
        self.sequence += 1;
        self.timeline.send(Event::Arrives { node, sequence: self.sequence, message });
    }

    fn deliver(&mut self, index: usize, sequence: u64, message: Message) {
        let node = &mut self.nodes[index];
        let last_sequence = match message {
            Message::Heartbeat(_) | Message::Ready(_) => &mut node.last_sequence_delivered_to_leader,
            _ if node.health == Health::Dead => return,
            _ => &mut node.last_sequence_received,
        };
        if sequence < *last_sequence {
            return;
        }
        *last_sequence = sequence;
        match message {
            Message::Heartbeat(heartbeat) => self.leader_receives_heartbeat(index, heartbeat),
            Message::Ready(ready) => self.leader_receives_ready(index, ready),
            Message::Order { order, revision } => {
                node.process.signal.on_order(TERM, &order);
                node.process.next_order = Some((order.number, revision));
                node.process.has_scene = true;
                node.process.presented_order = order.number - 1;
                self.run_frame_loop(index);
            }
            Message::Present { order, frame } => {
                node.process.signal.on_present(TERM, order, frame);
                node.process.presented_order = order;
                self.run_frame_loop(index);
            }
        }
    }
}

/// The nodes' side.
impl Simulation {
    fn set_health(&mut self, node: usize, health: Health) {
        let node = &mut self.nodes[node];
        node.health = health;
        if health == Health::Dead {
            node.process = Process { id: node.process.id + 1, ..Process::default() };
        }
    }

    fn send_heartbeat(&mut self, node: usize) {
        self.timeline.schedule(HEARTBEAT_INTERVAL, Event::HeartbeatDue { node });
        let SimulatedNode { health, process, .. } = &self.nodes[node];
        if *health != Health::Dead {
            let heartbeat = Heartbeat {
                process_id: process.id,
                scene_term: process.has_scene.then_some(TERM),
                last_order: process.signal.last_order(),
                ..heartbeat(NAMES[node])
            };
            self.send(node, Message::Heartbeat(heartbeat));
        }
    }

    fn run_frame_loop(&mut self, node: usize) {
        let SimulatedNode { health, process, .. } = &mut self.nodes[node];
        match process.activity {
            Activity::Waiting { order } if process.presented_order >= order => self.end_wait(node, order),
            Activity::Waiting { .. } | Activity::Drawing => {}
            Activity::Idle => {
                let Some((order, revision)) = process.next_order.take() else { return };
                let drew = node != SPARE && process.drawn_revision.replace(revision) != Some(revision);
                let took = match health {
                    Health::Slow => SLOW_DRAW_TIME,
                    _ if drew => NORMAL_DRAW_TIME,
                    _ => ms(1),
                };
                let due_in = drew.then_some(Duration::ZERO);
                let ready = Ready { drew, is_idle: !drew, due_in, ..ready(NAMES[node], order, took) };
                process.activity = Activity::Drawing;
                self.timeline.schedule(took, Event::Drawn { node, process_id: process.id, ready });
            }
        }
    }

    fn report_ready(&mut self, node: usize, ready: Ready) {
        let order = ready.order;
        self.nodes[node].process.activity = Activity::Waiting { order };
        self.timeline.schedule(2 * (HEARTBEAT_TIMEOUT + ready.took + ALLOWANCE), Event::WaitTimesOut { node, order });
        self.send(node, Message::Ready(ready));
        self.run_frame_loop(node);
    }

    fn end_wait(&mut self, node: usize, order: u64) {
        let process = &mut self.nodes[node].process;
        // The real clock is past this deadline, so the call does not block.
        process.signal.wait(TERM, order, Instant::now());
        process.activity = Activity::Idle;
        self.run_frame_loop(node);
    }
}

/// The leader's side.
impl Simulation {
    fn leader_receives_heartbeat(&mut self, node: usize, heartbeat: Heartbeat) {
        let now = self.timeline.now;
        let member = self.coordinator.members().get(NAMES[node]);
        let joins =
            member.is_none_or(|member| !member.is_active() || member.heartbeat.process_id != heartbeat.process_id);
        let lacks_order = heartbeat.last_order != self.log.number && now > self.log.issued_at + 2 * HEARTBEAT_INTERVAL;
        if joins || lacks_order || heartbeat.scene_term.is_none() {
            self.log.accounted_for.insert(node);
        }
        self.coordinator.on_heartbeat(heartbeat, now);
        self.advance_leader();
    }

    fn leader_receives_ready(&mut self, node: usize, ready: Ready) {
        let kind = if node == SPARE { NodeKind::WithoutScreens } else { NodeKind::WithScreens };
        if ready.order == self.log.number {
            self.log.accounted_for.insert(node);
            if kind == NodeKind::WithScreens {
                self.log.first_ready_at.get_or_insert(self.timeline.now);
            }
        }
        self.coordinator.on_ready(ready, kind, self.timeline.now);
        self.advance_leader();
    }

    /// Polls the coordinator as the driver does.
    fn advance_leader(&mut self) {
        let now = self.timeline.now;
        let in_step: Vec<usize> =
            (0..NAMES.len()).filter(|&node| self.state_of(node) == Some(NodeState::InStep)).collect();
        if let Some(presentation) = self.coordinator.poll_present(now) {
            self.check_presentation(&presentation, &in_step);
            for node in 0..NAMES.len() {
                self.send(node, Message::Present { order: presentation.order, frame: presentation.frame });
            }
        }
        let plan =
            self.coordinator.plan(&LeaderView { revision: self.revision, is_idle: true, ..LeaderView::default() }, now);
        self.is_settled = plan.ends_waits;
        let mut wake_at =
            self.coordinator.next_wake().unwrap_or(now + HEARTBEAT_INTERVAL).min(now + HEARTBEAT_INTERVAL);
        if let Some(data) = plan.order {
            self.revision += u64::from(self.is_animated);
            let scene = OrderedScene { revision: self.revision, is_animated: self.is_animated };
            let order = self.coordinator.issue_order(data, scene, now);
            assert_eq!(order.number, self.log.number + 1);
            assert_eq!(order.frame, self.last_frame);
            self.log =
                OrderLog { number: order.number, issued_at: now, accounted_for: BTreeSet::new(), first_ready_at: None };
            for node in 0..NAMES.len() {
                self.send(node, Message::Order { order, revision: self.revision });
            }
            wake_at = now;
        } else {
            assert!(wake_at > now, "the leader spins");
        }
        self.wake_at = Some(wake_at);
        self.timeline.schedule(wake_at - now, Event::LeaderWakes);
    }

    fn check_presentation(&mut self, presentation: &Presentation, were_in_step: &[usize]) {
        assert_eq!(presentation.order, self.log.number);
        assert!(presentation.frame >= self.last_frame, "the frame number has gone back");
        self.last_frame = presentation.frame;
        let is_overdue = self.log.first_ready_at.is_some_and(|first| self.timeline.now >= first + ALLOWANCE);
        for &node in were_in_step {
            if !self.log.accounted_for.contains(&node) && self.state_of(node) != Some(NodeState::Gone) {
                assert!(is_overdue, "{} was not waited for", NAMES[node]);
                assert_eq!(self.state_of(node), Some(NodeState::Slow));
            }
        }
    }
}

fn health() -> impl Strategy<Value = Health> {
    prop_oneof![Just(Health::Well), Just(Health::Slow), Just(Health::Dead)]
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn frames_wait_for_the_nodes_in_step_and_no_fault_stalls_the_wall_for_good(
        faults in prop::collection::vec((0..FAULTY_PERIOD_MS, 0..NAMES.len(), health()), 0..8),
        deliveries in deliveries(300, ms(700)),
        lasting_health in health(),
    ) {
        let mut simulation = Simulation::new(deliveries);
        for (time_ms, node, health) in faults {
            simulation.timeline.schedule(ms(time_ms), Event::SetHealth { node, health });
        }
        simulation.animate_for(ms(FAULTY_PERIOD_MS));

        // One node may stay slow or dead, and the others go on at their own pace.
        simulation.timeline.heal();
        for node in 0..NAMES.len() {
            simulation.set_health(node, if node == RIGHT { lasting_health } else { Health::Well });
        }
        simulation.run_for(RECOVERY_TIME);
        let frames = simulation.animate_for(ms(2500));
        prop_assert!(frames >= 10, "only {frames} frames were presented");

        // It rejoins once it is well.
        simulation.set_health(RIGHT, Health::Well);
        simulation.animate_for(ms(2000));
        simulation.run_for(ms(1000));
        for node in 0..NAMES.len() {
            prop_assert_eq!(simulation.state_of(node), Some(NodeState::InStep));
        }
        prop_assert!(simulation.is_settled);
    }
}
