//! Sends a node's heartbeats, which also say how its scene file differs from the wall's.

use std::sync::Arc;

use terrain_config::Scene;
use terraind_scene::SceneState;
use terraind_state::printable::printable;

use super::messages::{HEARTBEAT_INTERVAL, Heartbeat, Report};
use super::node::Node;
use crate::nats::wire;

/// A difference is reported only once it has lasted for this many heartbeats, since one node reads a file that all
/// share before another does.
const MIN_HEARTBEATS_WITH_DIFFERENCE: u32 = 3;

/// Runs until the daemon ends, and sends one more heartbeat then.
pub async fn run(node: Arc<Node>) {
    let mut comparison = FileComparison::default();
    loop {
        comparison.update(&node);
        let heartbeat = heartbeat_of(&node);
        node.connection.publish(node.subjects.heartbeats(), serde_json::to_vec(&heartbeat).unwrap_or_default().into());
        report_missing_tile(&node);
        node.repeat_ready_report();
        if heartbeat.is_leaving {
            return;
        }
        let _ = tokio::time::timeout(HEARTBEAT_INTERVAL, node.heartbeat_wanted.notified()).await;
    }
}

fn heartbeat_of(node: &Node) -> Heartbeat {
    node.shared.read(|state| Heartbeat {
        version: wire::VERSION.into(),
        node: node.name.clone(),
        process_id: node.process_id,
        device: state.frames().device.clone(),
        frame: state.frames().frame,
        scene_term: node.scene_version.lock().map(|version| version.term),
        last_order: node.present_signal.last_order(),
        file_differences: state.cluster().and_then(|membership| membership.file_differences.clone()),
        is_leaving: state.is_ending(),
    })
}

/// Tells the leader of a tile that the object store lacks, so that it is baked again.
fn report_missing_tile(node: &Node) {
    let missing = node.shared.read(|state| state.cluster()?.term.zip(state.tile_missing_from_store()));
    if let Some((term, digest)) = missing {
        node.shared.transact(|state| state.take_tile_missing_from_store());
        node.report(term, &Report::MissingTile(digest));
    }
}

/// The last comparison of this node's scene file with the wall's. It is made again only when either has been replaced.
#[derive(Default)]
struct FileComparison {
    local_file: Arc<Scene>,
    wall_file: Arc<Scene>,
    differences: Option<String>,
    /// The number of heartbeats for which `differences` has been the same.
    heartbeats: u32,
}

impl FileComparison {
    fn update(&mut self, node: &Node) {
        let scene = node.shared.read(|state| state.scene().clone());
        let local_file = node.shared.read(|state| state.local_file().clone());
        if !Arc::ptr_eq(&local_file, &self.local_file) || !Arc::ptr_eq(scene.file_config(), &self.wall_file) {
            let differences = describe_differences(&node.name, &local_file, &scene);
            let heartbeats = if differences == self.differences { self.heartbeats } else { 0 };
            *self = Self { local_file, wall_file: scene.file_config().clone(), differences, heartbeats };
        }
        self.heartbeats = self.heartbeats.saturating_add(1);

        let lasting = if self.heartbeats >= MIN_HEARTBEATS_WITH_DIFFERENCE { self.differences.clone() } else { None };
        if node.read_membership(|membership| membership.file_differences != lasting) {
            if let Some(differences) = &lasting {
                tracing::warn!("{}", printable(differences));
            }
            node.shared.transact(|state| state.membership().file_differences = lasting);
        }
    }
}

fn describe_differences(node: &str, local_file: &Scene, scene: &SceneState) -> Option<String> {
    let wall_file = Scene::clone(scene.file_config()).with_local_settings_of(local_file);
    let keys = scene.machine().with_screen_size(local_file.clone()).differences(&wall_file);
    if keys.is_empty() {
        return None;
    }
    let cure = "it shows the leader's, so give all nodes the same file";
    Some(format!("the scene file of node {node:?} differs ({}); {cure}", keys.join("; ")))
}
