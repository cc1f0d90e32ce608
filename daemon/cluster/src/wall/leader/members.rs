//! A state machine for the wall's membership: which nodes the leader knows, which are alive, and what each last
//! reported.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use terraind_scene::screen_views::ScreenSamplings;
use terraind_state::membership::BudgetLevels;
use terraind_state::printable::printable;

use crate::nats::wire;
use crate::wall::messages::{HEARTBEAT_TIMEOUT, Heartbeat, NodeState, Ready};

/// This bounds the leader's memory. When the table is full, the nodes that are gone make room.
const MAX_NODES: usize = 1024;
/// The log is told at most this often that a node is slow.
const SLOW_WARNING_INTERVAL: Duration = Duration::from_secs(60);

/// One node, as the leader knows it.
pub struct Member {
    pub heartbeat: Heartbeat,
    /// The node's last report that it was ready, and when that came.
    pub ready: Ready,
    pub ready_at: Instant,
    /// The number of the last frame that the node has presented.
    pub frame: u64,
    last_heard: Instant,
    is_alive: bool,
    is_in_step: bool,
    /// The number of an order that has not reached the node, so that it is not waited for.
    excused_order: u64,
    warned_slow_at: Option<Instant>,
    /// The process that had the node's name before this one.
    former_process_id: Option<u64>,
    /// When the name went back to a process that had it before, which shows that two are running.
    name_clash_at: Option<Instant>,
}

impl Member {
    fn new(heartbeat: Heartbeat, previous: Option<&Member>, phase: WallPhase, now: Instant) -> Self {
        let process_id = heartbeat.process_id;
        let is_former_process = previous.is_some_and(|previous| previous.former_process_id == Some(process_id));
        Self {
            ready: Ready::default(),
            ready_at: now,
            frame: heartbeat.frame,
            last_heard: now,
            is_alive: !heartbeat.is_leaving,
            is_in_step: phase == WallPhase::Starting,
            excused_order: 0,
            warned_slow_at: None,
            former_process_id: previous.map(|previous| previous.heartbeat.process_id).filter(|&id| id != process_id),
            name_clash_at: is_former_process.then_some(now),
            heartbeat,
        }
    }

    pub fn state(&self) -> NodeState {
        if !self.is_alive {
            NodeState::Gone
        } else if self.heartbeat.version != wire::VERSION {
            NodeState::Refused
        } else if self.is_in_step {
            NodeState::InStep
        } else {
            NodeState::Slow
        }
    }

    /// Returns whether the node is alive and can read the leader's orders.
    pub fn is_active(&self) -> bool {
        matches!(self.state(), NodeState::InStep | NodeState::Slow)
    }

    pub fn has_name_clash(&self, now: Instant) -> bool {
        self.name_clash_at.is_some_and(|clash_at| now < clash_at + HEARTBEAT_TIMEOUT)
    }

    fn is_awaited_for(&self, order: u64) -> bool {
        self.state() == NodeState::InStep && self.ready.order < order && self.excused_order != order
    }

    fn log_state(&self) {
        let Heartbeat { node, version, .. } = &self.heartbeat;
        match self.state() {
            NodeState::Refused => tracing::warn!("node {node:?} {}", printable(&wire::describe_mismatch(version))),
            NodeState::Gone => tracing::info!("node {node:?} has left"),
            NodeState::InStep | NodeState::Slow => tracing::info!("node {node:?} has joined"),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum WallPhase {
    /// The term has just begun, and a node that joins is in step at once.
    Starting,
    /// A node that joins is not waited for until it keeps up.
    UnderWay,
}

#[derive(Default)]
pub struct Members {
    by_name: BTreeMap<String, Member>,
    change_count: u64,
}

impl Members {
    pub fn get(&self, node: &str) -> Option<&Member> {
        self.by_name.get(node)
    }

    /// Returns the members in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.by_name.values()
    }

    fn active(&self) -> impl Iterator<Item = &Member> {
        self.iter().filter(|member| member.is_active())
    }

    pub fn in_step(&self) -> impl Iterator<Item = &Member> {
        self.iter().filter(|member| member.state() == NodeState::InStep)
    }

    /// Returns a number that rises whenever a node joins, or its state or the differences of its scene file change.
    pub fn change_count(&self) -> u64 {
        self.change_count
    }

    /// Returns whether the node has just joined: it is new, has restarted, or was gone.
    pub fn on_heartbeat(&mut self, heartbeat: Heartbeat, phase: WallPhase, now: Instant) -> bool {
        if self.by_name.len() >= MAX_NODES {
            self.by_name.retain(|_, member| member.is_alive);
        }
        let previous = self.by_name.remove(&heartbeat.node);
        if previous.is_none() && self.by_name.len() >= MAX_NODES {
            return false;
        }
        let previous_state = previous.as_ref().map(Member::state);
        let is_alive = !heartbeat.is_leaving;
        let is_new =
            previous.as_ref().is_none_or(|old| !old.is_alive || old.heartbeat.process_id != heartbeat.process_id);
        let has_new_differences =
            previous.as_ref().is_some_and(|old| old.heartbeat.file_differences != heartbeat.file_differences);
        let member = match previous {
            Some(previous) if !is_new => Member { heartbeat, last_heard: now, is_alive, ..previous },
            previous => Member::new(heartbeat, previous.as_ref(), phase, now),
        };
        let has_new_state = previous_state != Some(member.state());
        if has_new_state {
            member.log_state();
        }
        if is_new || has_new_state || has_new_differences {
            self.change_count += 1;
        }
        self.by_name.insert(member.heartbeat.node.clone(), member);
        is_new && is_alive
    }

    /// Counts the nodes as gone that have been silent for too long.
    pub fn expire(&mut self, now: Instant) {
        for member in self.by_name.values_mut() {
            if member.is_alive && now > member.last_heard + HEARTBEAT_TIMEOUT {
                tracing::warn!("node {:?} is gone", member.heartbeat.node);
                member.is_alive = false;
                self.change_count += 1;
            }
        }
    }

    /// Stores a report, which is a sign of life too.
    pub fn record_ready(&mut self, ready: Ready, now: Instant) {
        if let Some(member) = self.by_name.get_mut(&ready.node) {
            member.last_heard = now;
            member.ready_at = now;
            member.ready = ready;
        }
    }

    /// Gives the nodes that have drawn an order the number of its frame.
    pub fn record_presented(&mut self, order: u64, frame: u64) {
        for member in self.by_name.values_mut() {
            member.frame = if member.ready.order == order { frame } else { member.frame.max(member.heartbeat.frame) };
        }
    }

    /// Has a node not waited for in one order.
    pub fn excuse(&mut self, node: &str, order: u64) {
        if let Some(member) = self.by_name.get_mut(node) {
            member.excused_order = order;
        }
    }

    /// Has a slow node waited for again.
    pub fn mark_in_step(&mut self, node: &str) {
        if let Some(member) = self.by_name.get_mut(node) {
            member.is_in_step = true;
            self.change_count += 1;
        }
    }

    pub fn is_any_awaited_for(&self, order: u64) -> bool {
        self.iter().any(|member| member.is_awaited_for(order))
    }

    /// Counts the nodes as slow that an order still waits for.
    pub fn mark_awaited_as_slow(&mut self, order: u64, now: Instant) {
        for member in self.by_name.values_mut().filter(|member| member.is_awaited_for(order)) {
            if member.warned_slow_at.is_none_or(|warned_at| now > warned_at + SLOW_WARNING_INTERVAL) {
                tracing::warn!("node {:?} is too slow, and is left out until it keeps up", member.heartbeat.node);
                member.warned_slow_at = Some(now);
            }
            member.is_in_step = false;
            self.change_count += 1;
        }
    }

    /// Returns, for each budget, the highest level that an active node needs.
    pub fn budget_levels(&self) -> BudgetLevels {
        self.active().map(|member| member.ready.budget_levels).fold(BudgetLevels::default(), BudgetLevels::max)
    }

    pub fn samplings(&self) -> ScreenSamplings {
        self.iter().flat_map(|member| member.ready.samplings.clone()).collect()
    }

    /// Returns whether all active nodes have drawn an order, the slow ones too.
    pub fn have_all_drawn(&self, order: u64) -> bool {
        self.active().all(|member| member.ready.order == order)
    }

    pub fn are_all_idle(&self) -> bool {
        self.active().all(|member| member.ready.is_idle)
    }

    pub fn is_any_fetching(&self) -> bool {
        self.active().any(|member| member.ready.is_fetching)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;
    use crate::wall::leader::test_messages::{heartbeat, members_in_step};

    fn state_of(members: &Members, node: &str) -> NodeState {
        members.get(node).unwrap().state()
    }

    #[test]
    fn a_silent_node_is_gone_and_rejoins_as_slow() {
        let start = Instant::now();
        let mut members = members_in_step(&["left"], start);
        assert!(!members.on_heartbeat(heartbeat("left"), WallPhase::UnderWay, start));
        members.expire(start + HEARTBEAT_TIMEOUT);
        assert_eq!(state_of(&members, "left"), NodeState::InStep);
        members.expire(start + HEARTBEAT_TIMEOUT + ms(1));
        assert_eq!(state_of(&members, "left"), NodeState::Gone);
        assert!(members.on_heartbeat(heartbeat("left"), WallPhase::UnderWay, start + ms(2000)));
        assert_eq!(state_of(&members, "left"), NodeState::Slow);
    }

    #[test]
    fn a_node_that_leaves_or_has_another_version_is_not_waited_for() {
        let now = Instant::now();
        let mut members = members_in_step(&["left"], now);
        assert!(members.is_any_awaited_for(1));
        members.on_heartbeat(Heartbeat { is_leaving: true, ..heartbeat("left") }, WallPhase::Starting, now);
        members.on_heartbeat(Heartbeat { version: "99".into(), ..heartbeat("right") }, WallPhase::Starting, now);
        assert_eq!(state_of(&members, "left"), NodeState::Gone);
        assert_eq!(state_of(&members, "right"), NodeState::Refused);
        assert!(!members.is_any_awaited_for(1));
    }

    #[test]
    fn two_processes_with_one_name_clash_and_a_restart_does_not() {
        let now = Instant::now();
        let mut members = Members::default();
        for (process_id, clashes) in [(1, false), (2, false), (1, true)] {
            members.on_heartbeat(Heartbeat { process_id, ..heartbeat("left") }, WallPhase::UnderWay, now);
            assert_eq!(members.get("left").unwrap().has_name_clash(now), clashes);
        }
    }

    #[test]
    fn a_full_table_takes_a_new_node_only_when_another_is_gone() {
        let start = Instant::now();
        let mut members = Members::default();
        for number in 0..MAX_NODES {
            members.on_heartbeat(heartbeat(&number.to_string()), WallPhase::Starting, start);
        }
        assert!(!members.on_heartbeat(heartbeat("late"), WallPhase::UnderWay, start));
        members.expire(start + ms(2000));
        assert!(members.on_heartbeat(heartbeat("late"), WallPhase::UnderWay, start + ms(2000)));
    }
}
