//! A node's sign of life, with how its scene file differs from the wall's.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use terrain_config::Scene;
use terraind_state::printable::printable;

use super::messages::{BEAT, Heartbeat, Report};
use crate::Node;
use crate::nats::wire;

/// A file that all nodes share is read by one before another, so a difference counts only after so many hellos.
const DOUBTS: u32 = 3;

#[derive(Default)]
struct Comparison {
    of: [Arc<Scene>; 2],
    found: Option<String>,
    hellos: u32,
}

impl Comparison {
    fn update(&mut self, node: &Node) {
        let (scene_state, own) =
            (node.shared.read(|state| state.scene().clone()), node.shared.read(|state| state.local_file().clone()));
        if !Arc::ptr_eq(&own, &self.of[0]) || !Arc::ptr_eq(scene_state.file_config(), &self.of[1]) {
            let keys = scene_state
                .machine()
                .with_screen_size((*own).clone())
                .differences(&Scene::clone(scene_state.file_config()).with_local_settings_of(&own));
            let found = (!keys.is_empty()).then(|| {
                let cure = "it shows the leader's, so give all nodes the same file";
                format!("the scene file of node {:?} differs ({}); {cure}", node.name, keys.join("; "))
            });
            let hellos = if found == self.found { self.hellos } else { 0 };
            *self = Self { of: [own, scene_state.file_config().clone()], found, hellos };
        }
        self.hellos = self.hellos.saturating_add(1);
        let told = self.found.clone().filter(|_| self.hellos >= DOUBTS);
        if node.read(|cluster| cluster.file_differences != told) {
            told.iter().for_each(|told| tracing::warn!("{}", printable(told)));
            node.shared.transact(|state| state.membership().file_differences = told);
        }
    }
}

/// Until the daemon ends, and once more then.
pub async fn greet(node: Arc<Node>) {
    let (mut comparison, mut is_leaving) = (Comparison::default(), false);
    while !is_leaving {
        comparison.update(&node);
        let hello = node.shared.read(|state| Heartbeat {
            version: wire::VERSION.into(),
            node: node.name.clone(),
            id: node.id,
            device: state.frames().device.clone(),
            frame: state.frames().frame,
            papers_of: node.papers.lock().map(|(term, _)| term),
            cue: node.cue.load(Relaxed),
            differences: state.cluster().and_then(|cluster| cluster.file_differences.clone()),
            is_leaving: state.is_ending(),
        });
        is_leaving = hello.is_leaving;
        node.link.publish(node.subjects.hello(), serde_json::to_vec(&hello).unwrap_or_default().into());
        if let Some((term, digest)) =
            node.shared.read(|state| state.cluster()?.term.zip(state.tile_missing_from_store()))
        {
            node.shared.transact(|state| state.take_tile_missing_from_store());
            node.report(term, &Report::Lost(digest));
        }
        if !is_leaving {
            let _ = tokio::time::timeout(BEAT, node.hail.notified()).await;
        }
    }
}
