//! Heartbeats and reports for the tests of the leader's state machines.

use std::time::{Duration, Instant};

use super::members::{Members, WallPhase};
use crate::nats::wire;
use crate::wall::messages::{Heartbeat, Ready};

pub const TERM: u64 = 7;

/// Returns the heartbeat of a node that has the leader's scene.
pub fn heartbeat(node: &str) -> Heartbeat {
    Heartbeat { version: wire::VERSION.into(), node: node.into(), scene_term: Some(TERM), ..Heartbeat::default() }
}

/// Returns the report of a node that has the data and has nothing more to draw.
pub fn ready(node: &str, order: u64, took: Duration) -> Ready {
    Ready { node: node.into(), order, took, has_data: true, is_idle: true, ..Ready::default() }
}

pub fn members_in_step(nodes: &[&str], now: Instant) -> Members {
    let mut members = Members::default();
    for node in nodes {
        members.on_heartbeat(heartbeat(node), WallPhase::Starting, now);
    }
    members
}
