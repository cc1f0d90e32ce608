//! The status of the whole wall: the leader's, with what a node knows better of itself.

use terrain_proto::v1;

use super::local::local_status;
use crate::state::State;

/// Returns the status that the API gives. On a node it is that of the whole wall.
pub fn status(state: &State) -> v1::Status {
    let local = local_status(state);
    let Some(cluster) = state.cluster() else { return local };
    let node = state.scene().node();
    let mut wall = cluster.status.clone().unwrap_or_else(|| local.clone());

    let mut members = wall.cluster.take().unwrap_or_default();
    members.name = state.scene().config().cluster.as_ref().map_or(String::new(), |table| table.name.clone());
    members.node = node.unwrap_or_default().into();
    members.leader = cluster.leader.clone();
    members.connected = cluster.is_connected;
    if cluster.leader.is_none() {
        // What the last leader said is out of date, and this node knows only of its own screens.
        for member in &mut members.nodes {
            member.state = "unknown".into();
        }
        for screen in local.screens.iter().filter(|screen| screen.node.is_none() || screen.node.as_deref() == node) {
            if let Some(outdated) = wall.screens.iter_mut().find(|other| other.name == screen.name) {
                *outdated = screen.clone();
            }
        }
    }
    // This node knows its own windows better than the leader, who hears of them only with a frame.
    wall.windows.retain(|window| window.node.as_deref() != node);
    wall.windows.extend(local.windows);
    wall.windows.sort_by(|a, b| a.node.cmp(&b.node));

    v1::Status {
        settled: wall.settled && cluster.leader.is_some(),
        error: cluster.no_leader_cause().or(local.error).or(cluster.file_differences.clone()).or(wall.error),
        cluster: Some(members),
        version: local.version,
        device: local.device,
        cache: local.cache,
        stages: local.stages,
        memory: local.memory,
        frames_with_holes: local.frames_with_holes,
        draw_calls: local.draw_calls,
        frame_thread_ms: local.frame_thread_ms,
        latency_ms: local.latency_ms,
        ..wall
    }
}
