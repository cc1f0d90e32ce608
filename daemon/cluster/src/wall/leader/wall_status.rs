//! Merges the leader's own status and the nodes' reports into the status of the whole wall.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use prost::Message;
use terrain_proto::v1;
use terraind_state::state::State;
use terraind_state::status::local_status;

use super::members::{Member, Members};
use crate::nats::wire;
use crate::wall::messages::NodeState;

/// A node presents only after an order, so the frame rate of one that has drawn none for this long is 0.
const FRAME_RATE_TIMEOUT: Duration = Duration::from_secs(1);

/// A status, and what goes with it while it is put together.
pub struct StatusDraft {
    pub status: v1::Status,
    /// The causes of all that has failed.
    pub failures: Vec<String>,
}

impl StatusDraft {
    /// Starts with what the leader's own machine knows.
    pub fn of_leader(state: &State) -> Self {
        let status = v1::Status { error: state.sources().scene_error.clone(), ..local_status(state) };
        Self { status, failures: state.file_failures() }
    }

    /// Adds the nodes with their screens, windows and failures. A wall in which a node has failed is not settled.
    pub fn add_members(&mut self, members: &Members, leader: &str, now: Instant) {
        let status = &mut self.status;
        let mut nodes = nodes_named_by_screens(&status.screens);
        for screen in &mut status.screens {
            let v1::ScreenStatus { name, size, camera, node, .. } = std::mem::take(screen);
            *screen = v1::ScreenStatus { name, size, camera, node, ..Default::default() };
        }
        status.windows.clear();

        let mut node_failures = Vec::new();
        for member in members.iter() {
            let name = &member.heartbeat.node;
            let report = v1::Status::decode(&member.ready.status[..]).unwrap_or_default();
            // A screen that names no node is on every node, and the leader's copy stands for it.
            for reported in report.screens.iter().filter(|screen| screen.node.is_some() || name == leader) {
                let is_same = |screen: &v1::ScreenStatus| screen.name == reported.name && screen.node == reported.node;
                if let Some(screen) = status.screens.iter_mut().find(|screen| is_same(screen)) {
                    *screen = v1::ScreenStatus { frame: member.frame, ..reported.clone() };
                }
            }
            if member.is_active() {
                status.windows.extend(report.windows.iter().map(|window| window_status(window, member, now)));
                let causes = report.screens.iter().filter_map(|screen| screen.error.as_ref()).chain(&report.error);
                node_failures.extend(causes.map(|cause| format!("node {name:?}: {cause}")));
            }
            nodes.insert(name.clone(), node_status(member, report.error, now));
        }
        let nodes = nodes.into_values().collect();
        status.cluster = Some(v1::ClusterStatus { leader: Some(leader.into()), nodes, ..Default::default() });
        self.add_node_failures(node_failures);
    }

    fn add_node_failures(&mut self, node_failures: Vec<String>) {
        self.status.settled &= node_failures.is_empty();
        if self.status.error.is_none() {
            self.status.error = node_failures.first().cloned();
        }
        // A failure that both the leader and a node have found is listed once, with the node's name.
        self.failures.retain(|failure| !node_failures.iter().any(|of_node| of_node.ends_with(failure)));
        self.failures.extend(node_failures);
    }
}

/// These nodes count as gone unless they are members.
fn nodes_named_by_screens(screens: &[v1::ScreenStatus]) -> BTreeMap<String, v1::NodeStatus> {
    let mut nodes = BTreeMap::new();
    for name in screens.iter().filter_map(|screen| screen.node.as_ref()) {
        let gone = v1::NodeStatus { name: name.clone(), state: NodeState::Gone.as_str().into(), ..Default::default() };
        nodes.insert(name.clone(), gone);
    }
    nodes
}

fn window_status(reported: &v1::WindowStatus, member: &Member, now: Instant) -> v1::WindowStatus {
    let presented_fps = if now > member.ready_at + FRAME_RATE_TIMEOUT { 0.0 } else { reported.presented_fps };
    v1::WindowStatus { presented_fps, ..reported.clone() }
}

fn node_status(member: &Member, reported_error: Option<String>, now: Instant) -> v1::NodeStatus {
    let heartbeat = &member.heartbeat;
    let error = if member.state() == NodeState::Refused {
        Some(format!("it {}", wire::describe_mismatch(&heartbeat.version)))
    } else if member.has_name_clash(now) {
        Some("two processes have this name; give each its own --node".into())
    } else {
        reported_error.or_else(|| heartbeat.file_differences.clone())
    };
    v1::NodeStatus {
        name: heartbeat.node.clone(),
        state: member.state().as_str().into(),
        frame: member.frame,
        version: heartbeat.version.split('+').next().unwrap_or_default().into(),
        device: heartbeat.device.clone(),
        error,
    }
}
