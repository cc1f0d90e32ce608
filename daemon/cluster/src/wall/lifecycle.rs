//! Joining and leaving a wall: starts a node's tasks, and waits for their last messages.

use std::sync::Arc;

use parking_lot::Mutex;
use terraind_scene::StartMode;
use terraind_sources::SourceService;
use terraind_state::shared::PANIC_MESSAGE;
use terraind_state::writers::ClusterWriter;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::messages::{HEARTBEAT_TIMEOUT, Report, Subjects};
use super::node::Node;
use super::present_signal::PresentSignal;
use super::{follower, heartbeat, lease, pixel_lookup, replication};
use crate::nats::{Connection, wire};
use crate::remote::RemoteStore;

impl Node {
    /// Makes this process a node. `start_mode` counts only if the node starts the wall.
    pub fn join(
        shared: ClusterWriter,
        source_service: Arc<SourceService>,
        connection: Arc<Connection>,
        remote: &RemoteStore,
        start_mode: StartMode,
    ) -> Arc<Self> {
        let node = Arc::new(Self {
            name: shared.read(|state| state.scene().node().map(String::from)).unwrap_or_default(),
            process_id: wire::unique_id(),
            folder: remote.folder.clone(),
            shared,
            source_service,
            subjects: Subjects::of(&connection.config.name),
            connection,
            objects: remote.objects.clone(),
            present_signal: PresentSignal::default(),
            scene_version: Mutex::default(),
            heartbeat_wanted: Notify::new(),
            lease_read_wanted: Notify::new(),
            local_captures: Mutex::default(),
            last_ready: Mutex::default(),
            decided_labels: Mutex::default(),
            lock_times: Mutex::default(),
            tasks_to_finish: Mutex::default(),
        });
        node.relay_steering();
        node.spawn(follower::run(node.clone()));
        if node.connection.config.replicas > 1 {
            node.spawn(replication::run(node.clone()));
        }
        node.spawn(pixel_lookup::run(node.clone()));
        *node.tasks_to_finish.lock() =
            vec![node.spawn(heartbeat::run(node.clone())), node.spawn(lease::run(node.clone(), start_mode))];
        node
    }

    /// Waits a short while for the lease to be released and the last heartbeat to be sent. The daemon must be ending.
    pub fn leave(&self) {
        let tasks = std::mem::take(&mut *self.tasks_to_finish.lock());
        let finish = async {
            futures_util::future::join_all(tasks).await;
            if self.connection.is_connected() {
                let _ = self.connection.client.flush().await;
            }
        };
        let _ = self.connection.runtime.block_on(async { tokio::time::timeout(HEARTBEAT_TIMEOUT, finish).await });
    }

    /// Has this node's steering sent to the leader while it follows.
    fn relay_steering(&self) {
        let connection = self.connection.clone();
        let subjects = self.subjects.clone();
        self.shared.set_relay(Box::new(move |term, steering| {
            connection.publish(subjects.reports(term), wire::encode(&Report::Steer(steering)));
        }));
    }

    /// Starts a task whose panic ends the daemon.
    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) -> JoinHandle<()> {
        let shared = Arc::clone(&self.shared);
        let task = self.connection.runtime.spawn(work);
        self.connection.runtime.spawn(async move {
            if task.await.is_err() {
                shared.shut_down(Err(PANIC_MESSAGE.into()));
            }
        })
    }
}
