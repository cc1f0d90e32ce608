//! `Node`, which holds what the tasks of one node share, and what its frame loop calls.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;
use terrain_labels::LabelPlacement;
use terraind_sources::SourceService;
use terraind_state::capture::CaptureRequest;
use terraind_state::membership::Membership;
use terraind_state::writers::ClusterWriter;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT, Report, Subjects};
use super::present_signal::PresentSignal;
use crate::nats::{Connection, ObjectStore, wire};

/// This process as a member of a wall.
pub struct Node {
    /// The name by which the scene's screens refer to this node.
    pub name: String,
    pub(super) process_id: u64,
    /// The folder of this node's scene file.
    pub(super) folder: PathBuf,
    pub(super) shared: ClusterWriter,
    pub(super) source_service: Arc<SourceService>,
    /// The connection for the lease and the frames. `objects` has another, so that no frame waits behind tiles.
    pub(super) connection: Arc<Connection>,
    pub(super) objects: Arc<ObjectStore>,
    pub(super) subjects: Subjects,
    pub(super) present_signal: PresentSignal,
    /// The leader's scene as this node has it, or `None` if it has never had one.
    pub(super) scene_version: Mutex<Option<SceneVersion>>,
    /// Makes the node send a heartbeat at once.
    pub(super) heartbeat_wanted: Notify,
    /// Makes the node read the lease at once.
    pub(super) lease_read_wanted: Notify,
    /// The captures of this node's screens for its own clients, by inbox, until their frame order comes.
    pub(super) local_captures: Mutex<HashMap<String, CaptureRequest>>,
    /// The report that the frame loop is ready, while it waits to present.
    pub(super) last_ready: Mutex<Option<SentReport>>,
    /// The labels that this node's frame loop has placed for the wall. They count only while it leads.
    pub decided_labels: Mutex<Arc<LabelPlacement>>,
    /// What the frame lock has cost while this node has led.
    pub lock_times: Mutex<LockTimes>,
    /// The tasks that have a last message to send when the daemon ends.
    pub(super) tasks_to_finish: Mutex<Vec<JoinHandle<()>>>,
}

pub struct SentReport {
    term: u64,
    message: Bytes,
    sent_at: Instant,
}

/// Identifies the last `SceneUpdate` that a node has taken in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SceneVersion {
    pub term: u64,
    pub number: u64,
}

/// The times from each frame order until the leader's own message to present it has come back from the server.
#[derive(Default)]
pub struct LockTimes {
    pending: Option<TimedOrder>,
    /// The sum of the times.
    pub seconds: f64,
    /// The number of orders that have been timed.
    pub count: u64,
}

struct TimedOrder {
    number: u64,
    ordered_at: Instant,
}

impl LockTimes {
    pub(super) fn on_present_sent(&mut self, order: u64, ordered_at: Instant) {
        self.pending = Some(TimedOrder { number: order, ordered_at });
    }

    pub(super) fn on_present_received(&mut self, order: u64) {
        if let Some(timed) = self.pending.take_if(|timed| timed.number == order) {
            self.seconds += timed.ordered_at.elapsed().as_secs_f64();
            self.count += 1;
        }
    }
}

impl Node {
    /// Sends a report to the leader of a term. It never waits, and the report may be lost.
    pub fn report(&self, term: u64, report: &Report) {
        let message = wire::encode(report);
        self.connection.publish(self.subjects.reports(term), message.clone());
        if let Report::Ready(_) = report {
            *self.last_ready.lock() = Some(SentReport { term, message, sent_at: Instant::now() });
        }
    }

    /// Reports again that this node is ready, if it has long waited to present. When a server dies, the reports of all
    /// nodes can be lost at once, and no deadline would then end the wait.
    pub(super) fn repeat_ready_report(&self) {
        if let Some(report) = &*self.last_ready.lock()
            && report.sent_at.elapsed() > HEARTBEAT_INTERVAL
        {
            self.connection.publish(self.subjects.reports(report.term), report.message.clone());
        }
    }

    /// Blocks until an order that took `draw_time` to draw is to be presented, and returns its frame's number. Returns
    /// `None` if the others have gone on, or if the leader has changed or stays silent.
    pub fn wait_for_present(&self, term: u64, order: u64, draw_time: Duration) -> Option<u64> {
        let timeout = 2 * (HEARTBEAT_TIMEOUT + draw_time + self.barrier_deadline());
        let frame = self.present_signal.wait(term, order, Instant::now() + timeout);
        *self.last_ready.lock() = None;
        frame
    }

    /// Returns how much longer than the others a slow node is waited for.
    pub(super) fn barrier_deadline(&self) -> Duration {
        Duration::from_secs_f64(self.connection.config.deadline)
    }

    pub(super) fn read_membership<T>(&self, read: impl FnOnce(&Membership) -> T) -> T {
        self.shared.read(|state| read(state.cluster().expect("a node has a membership")))
    }
}
