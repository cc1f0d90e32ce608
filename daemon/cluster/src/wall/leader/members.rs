//! The nodes as the leader knows them, and which of them the frame lock waits for.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use prost::Message;
use terrain_proto::v1;
use terraind_scene::screen_views::ScreenSamplings;
use terraind_state::membership::BudgetLevels;
use terraind_state::printable::printable;

use crate::nats::wire;
use crate::wall::messages::{Heartbeat, Ready, SILENCE};

const MOST_NODES: usize = 1024;
/// Before the log is told again that a node is slow.
const QUIET: Duration = Duration::from_secs(60);

struct Member {
    hello: Heartbeat,
    heard: Instant,
    /// Another process that has had its name.
    former_id: Option<u64>,
    /// When that one was last heard from since.
    twin_heard: Option<Instant>,
    is_alive: bool,
    in_step: bool,
    /// A cue that has not reached it, and that it is not waited for.
    missed: u64,
    told_slow: Option<Instant>,
    ready: Ready,
    /// When that came.
    ready_at: Instant,
    frame: u64,
}

impl Member {
    fn can_play(&self) -> bool {
        self.is_alive && self.hello.version == wire::VERSION
    }

    fn is_awaited(&self, cue: u64) -> bool {
        self.can_play() && self.in_step && self.ready.order < cue && self.missed != cue
    }

    fn state(&self) -> &'static str {
        match self {
            Self { is_alive: false, .. } => "gone",
            _ if !self.can_play() => "refused",
            Self { in_step: true, .. } => "ready",
            _ => "slow",
        }
    }

    fn report(&self) -> v1::Status {
        v1::Status::decode(&self.ready.status[..]).unwrap_or_default()
    }
}

/// A cue that waits to be presented.
pub struct OpenFrame {
    pub cue: u64,
    /// When the first node with a screen was ready, and the longest that any took.
    first: Option<(Instant, Duration)>,
}

pub struct Members {
    members: BTreeMap<String, Member>,
    deadline: Duration,
    /// What the nodes in step took for the last frame that they drew.
    usual: Duration,
    /// Rises when a node's state or error does.
    pub changes: u64,
    pub round: Option<OpenFrame>,
}

impl Members {
    pub fn new(deadline: Duration) -> Self {
        Self { members: BTreeMap::new(), deadline, usual: Duration::ZERO, changes: 0, round: None }
    }

    fn players(&self) -> impl Iterator<Item = &Member> + Clone {
        self.members.values().filter(|member| member.can_play())
    }

    fn in_step(&self) -> impl Iterator<Item = &Member> + Clone {
        self.players().filter(|member| member.in_step)
    }

    pub fn can_play(&self, node: &str) -> bool {
        self.members.get(node).is_some_and(Member::can_play)
    }

    pub fn knows(&self, node: &str) -> bool {
        self.members.contains_key(node)
    }

    /// Returns whether it has joined. One that joins a wall which is under way is not waited for until it keeps up.
    pub fn greet(&mut self, hello: Heartbeat, is_under_way: bool, now: Instant) -> bool {
        if self.members.len() >= MOST_NODES {
            self.members.retain(|_, member| member.is_alive);
        }
        let old = self.members.remove(&hello.node);
        if old.is_none() && self.members.len() >= MOST_NODES {
            return false;
        }
        let (was, is_alive) = (old.as_ref().map(|old| (old.state(), old.hello.differences.clone())), !hello.is_leaving);
        let has_joined = old.as_ref().is_none_or(|old| old.hello.id != hello.id || !old.is_alive);
        let member = match old {
            Some(old) if !has_joined => Member { heard: now, is_alive, hello, ..old },
            old => Member {
                former_id: old.as_ref().map(|old| old.hello.id).filter(|&id| id != hello.id),
                twin_heard: old.filter(|old| old.former_id == Some(hello.id)).map(|_| now),
                heard: now,
                is_alive,
                in_step: !is_under_way,
                told_slow: None,
                missed: 0,
                ready: Ready::default(),
                ready_at: now,
                frame: hello.frame,
                hello,
            },
        };
        if was != Some((member.state(), member.hello.differences.clone())) || has_joined {
            self.changes += 1;
            match member.state() {
                state if was.is_some_and(|was| was.0 == state) => {}
                "refused" => {
                    tracing::warn!(
                        "node {:?} {}",
                        member.hello.node,
                        printable(&wire::describe_mismatch(&member.hello.version))
                    )
                }
                _ => tracing::info!("node {:?} has {}", member.hello.node, if is_alive { "joined" } else { "left" }),
            }
        }
        self.members.insert(member.hello.node.clone(), member);
        has_joined && is_alive
    }

    pub fn excuse(&mut self, node: &str, cue: u64) {
        self.members.get_mut(node).into_iter().for_each(|member| member.missed = cue);
    }

    pub fn expire(&mut self, now: Instant) {
        for member in self.members.values_mut().filter(|member| member.is_alive && now > member.heard + SILENCE) {
            tracing::warn!("node {:?} is gone", member.hello.node);
            (member.is_alive, self.changes) = (false, self.changes + 1);
        }
    }

    /// `has_screen` tells whether its time says anything of a frame's.
    pub fn take(&mut self, ready: Ready, has_screen: bool, now: Instant) {
        let is_alone = self.in_step().next().is_none();
        let Some(member) = self.members.get_mut(&ready.node).filter(|member| member.can_play()) else { return };
        if let Some(round) =
            self.round.as_mut().filter(|round| round.cue == ready.order && member.in_step && has_screen)
        {
            let (_, longest) = round.first.get_or_insert((now, ready.took));
            *longest = ready.took.max(*longest);
        }
        if !member.in_step && (is_alone || ready.took < self.deadline / 2 + self.usual) {
            (member.in_step, self.changes) = (true, self.changes + 1);
        }
        (member.heard, member.ready_at, member.ready) = (now, now, ready);
    }

    pub fn open(&mut self, cue: u64) {
        self.round = Some(OpenFrame { cue, first: None });
    }

    /// When those that are not ready are left out. A frame that is slow for all leaves out nobody.
    pub fn deadline(&self) -> Option<Instant> {
        self.round.as_ref()?.first.map(|(first, longest)| first + self.deadline + longest)
    }

    /// Ends the round if it is over.
    pub fn close(&mut self, now: Instant) -> Option<OpenFrame> {
        let cue = self.round.as_ref()?.cue;
        if self.members.values().any(|member| member.is_awaited(cue)) && self.deadline().is_none_or(|end| now < end) {
            return None;
        }
        for member in self.members.values_mut().filter(|member| member.is_awaited(cue)) {
            if member.told_slow.is_none_or(|told| now > told + QUIET) {
                tracing::warn!("node {:?} is too slow, and is left out until it keeps up", member.hello.node);
                member.told_slow = Some(now);
            }
            (member.in_step, self.changes) = (false, self.changes + 1);
        }
        let drawn = self.in_step().filter(|member| member.ready.drew).map(|member| member.ready.took).max();
        self.usual = drawn.unwrap_or(self.usual);
        self.round.take()
    }

    pub fn note_presented(&mut self, cue: u64, frame: u64) {
        for member in self.members.values_mut() {
            member.frame = if member.ready.order == cue { frame } else { member.frame.max(member.hello.frame) };
        }
    }

    /// Of the nodes in step: how many could show the edition of the cues from `first` on, and how many could not.
    pub fn wholeness(&self, first: u64) -> [usize; 2] {
        let whole = self.in_step().filter(|member| member.ready.order >= first && member.ready.has_data).count();
        [whole, self.in_step().count() - whole]
    }

    pub fn steps(&self) -> BudgetLevels {
        self.players()
            .fold(BudgetLevels::default(), |most, member| [0, 1, 2].map(|i| most[i].max(member.ready.budget_levels[i])))
    }

    pub fn samplings(&self) -> ScreenSamplings {
        self.members.values().flat_map(|member| member.ready.samplings.clone()).collect()
    }

    /// Whether all that are alive have answered a cue.
    pub fn has_answered(&self, cue: u64) -> bool {
        self.players().all(|member| member.ready.order == cue)
    }

    /// A tile that no bake can bring back keeps a node fetching for good, so that counts only if nothing `has_failed`.
    pub fn is_idle(&self, has_failed: bool) -> bool {
        self.players().all(|member| member.ready.is_idle && (has_failed || !member.ready.is_fetching))
    }

    /// Gives the leader's own status the nodes, with their screens and windows. Returns their failures.
    pub fn describe(&self, status: &mut v1::Status, leader: &str, now: Instant) -> Vec<String> {
        let (mut nodes, mut failures) = (BTreeMap::new(), Vec::new());
        for screen in &mut status.screens {
            let v1::ScreenStatus { name, size, camera, node, .. } = screen.clone();
            let gone =
                |name: &String| v1::NodeStatus { name: name.clone(), state: "gone".into(), ..Default::default() };
            nodes.extend(node.iter().map(|node| (node.clone(), gone(node))));
            *screen = v1::ScreenStatus { name, size, camera, node, ..Default::default() };
        }
        status.windows.clear();
        for (name, member) in &self.members {
            let (report, Heartbeat { version, device, differences, .. }) = (member.report(), member.hello.clone());
            for own in report.screens.iter().filter(|own| own.node.is_some() || name == leader) {
                let slot =
                    status.screens.iter_mut().find(|screen| (&screen.name, &screen.node) == (&own.name, &own.node));
                slot.into_iter().for_each(|slot| *slot = v1::ScreenStatus { frame: member.frame, ..own.clone() });
            }
            // A node presents only after a cue, so one that has answered none for a second has presented nothing.
            let is_still = now > member.ready_at + Duration::from_secs(1);
            for window in report.windows.iter().filter(|_| member.can_play()) {
                let presented_fps = if is_still { 0.0 } else { window.presented_fps };
                status.windows.push(v1::WindowStatus { presented_fps, ..window.clone() });
            }
            let own = report.screens.iter().filter_map(|screen| screen.error.clone()).chain(report.error.clone());
            failures.extend(own.filter(|_| member.can_play()).map(|cause| format!("node {name:?}: {cause}")));
            let is_twin = member.twin_heard.is_some_and(|heard| now < heard + SILENCE);
            let error = match member.state() {
                "refused" => Some(format!("it {}", wire::describe_mismatch(&version))),
                _ if is_twin => Some("two processes have this name; give each its own --node".into()),
                _ => report.error.or(differences),
            };
            let (version, state) = (version.split('+').next().unwrap_or_default().into(), member.state().into());
            let node = v1::NodeStatus { name: name.clone(), state, frame: member.frame, version, device, error };
            nodes.insert(name.clone(), node);
        }
        let nodes = nodes.into_values().collect();
        status.cluster = Some(v1::ClusterStatus { leader: Some(leader.into()), nodes, ..Default::default() });
        failures
    }
}
