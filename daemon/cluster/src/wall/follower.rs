//! Takes the leader's broadcasts into a node's shared state. The leader's own node runs this too, for its frame orders.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use prost::Message;
use terrain::tile::Digest;
use terrain_labels::LabelPlacement;
use terrain_proto::v1;
use terraind_scene::screen_views::ScreenSamplings;
use terraind_scene::{Command, Context, Motion, ReplicatedConfig};
use terraind_state::capture::CaptureRequest;
use terraind_state::membership::{FrameOrder, OrderedFrame, ReceivedUpdate};
use terraind_state::printable::printable;
use terraind_state::state::State;
use terraind_state::writers::ClusterTransaction;

use super::messages::{Broadcast, HEARTBEAT_INTERVAL, LeaderMessage, StateUpdate, StatusUpdate};
use super::node::{Node, SceneVersion};
use super::{capture, scene_sync};
use crate::nats::wire;

/// A pose that this node has sent overrides the leader's for this long, which is time for it to come back.
const POSE_ROUND_TRIP: Duration = Duration::from_millis(300);

/// Runs until the process ends.
pub async fn run(node: Arc<Node>) {
    let Ok(mut broadcasts) = node.connection.subscribe(node.subjects.broadcasts()).await else { return };
    let replica = node.shared.read(|state| ReplicatedConfig::new(state.scene()));
    let mut follower = Follower { node, replica, labels: Arc::default(), last_motion: None, last_unknown_term: None };
    while let Some(message) = broadcasts.next().await {
        if let Ok(broadcast) = wire::decode(&message.payload) {
            follower.on_broadcast(broadcast).await;
        }
    }
}

struct Follower {
    node: Arc<Node>,
    replica: ReplicatedConfig,
    labels: Arc<LabelPlacement>,
    last_motion: Option<Arc<Motion>>,
    /// The last term that made this node read the lease.
    last_unknown_term: Option<u64>,
}

impl Follower {
    async fn on_broadcast(&mut self, Broadcast { term, message }: Broadcast) {
        if !self.is_current(term).await {
            return;
        }
        match message {
            LeaderMessage::Present { order, frame } => {
                self.node.present_signal.on_present(term, order, frame);
                self.node.lock_times.lock().on_present_received(order);
            }
            LeaderMessage::StateUpdate(update) => {
                if let Err(cause) = self.on_state_update(term, *update).await {
                    tracing::warn!("the leader's news cannot be used: {}", printable(&cause));
                }
            }
        }
    }

    /// A term that the node does not know is that of a new leader, or of one that has been replaced. The lease tells
    /// which, and is waited for once.
    async fn is_current(&mut self, term: u64) -> bool {
        let node = &self.node;
        let has_term = |state: &State| state.cluster().is_some_and(|membership| membership.term == Some(term));
        if !node.shared.read(has_term) && self.last_unknown_term != Some(term) {
            self.last_unknown_term = Some(term);
            node.lease_read_wanted.notify_one();
            let confirmed = node.shared.until(|state| has_term(state).then_some(()));
            let _ = tokio::time::timeout(HEARTBEAT_INTERVAL, confirmed).await;
        }
        node.shared.read(has_term)
    }

    async fn on_state_update(&mut self, term: u64, mut update: StateUpdate) -> Result<(), String> {
        let node = &*self.node;
        let old_version = *node.scene_version.lock();
        if !scene_sync::can_apply(&update.scene, term, old_version) {
            request_full_scene(node);
            return Ok(());
        }
        let version = Some(SceneVersion { term, number: update.scene.number });
        let is_scene_new = version != old_version;
        if let Some(blob) = update.scene.labels.take() {
            self.labels = scene_sync::read_labels(node, blob).await?;
        }
        let has_file_changed = is_scene_new && scene_sync::apply_update(node, &mut self.replica, update.scene).await?;
        let status = match update.status {
            Some(status) => Some(WallStatus::read(node, status).await?),
            None => None,
        };
        *node.scene_version.lock() = version;

        let mut order = None;
        if let Some(orders) = update.orders {
            let captures = orders.captures.into_iter().filter_map(|order| capture::accept_order(node, order)).collect();
            node.present_signal.on_order(term, &orders.frame);
            order = Some(LocalOrder {
                frame: orders.frame,
                samplings: update.samplings,
                labels: self.labels.clone(),
                captures,
            });
        }
        let motion = Arc::new(update.motion);
        let decoded = DecodedUpdate {
            term,
            number: update.number,
            follow: Command::Follow { config: self.replica.clone(), motion: motion.clone() },
            motion: motion.clone(),
            data_version: update.data_version,
            status,
            order,
            has_scene_changed: is_scene_new || self.last_motion.as_deref() != Some(&*motion),
            has_file_changed,
        };
        let effects = node.shared.transact(|state| decoded.commit(state));
        self.last_motion = Some(motion);

        if let Some(leader) = effects.new_leader {
            node.heartbeat_wanted.notify_one();
            if leader != node.name {
                tracing::info!("following {:?}", printable(&leader));
            }
        }
        if effects.needs_reconcile {
            node.source_service.wake();
        }
        Ok(())
    }
}

/// No term has the number 0, so a heartbeat with it makes the leader send all parts. The node still counts as having
/// had a leader's scene.
fn request_full_scene(node: &Node) {
    if let Some(version) = &mut *node.scene_version.lock() {
        version.term = 0;
    }
    node.heartbeat_wanted.notify_one();
}

struct WallStatus {
    status: v1::Status,
    failures: Vec<String>,
}

impl WallStatus {
    async fn read(node: &Node, update: StatusUpdate) -> Result<Self, String> {
        let bytes = node.objects.read_blob(update.status).await?;
        let status = v1::Status::decode(&bytes[..]).map_err(|cause| cause.to_string())?;
        Ok(Self { status, failures: update.failures })
    }
}

/// A frame order, with the captures that concern this node.
struct LocalOrder {
    frame: FrameOrder,
    samplings: ScreenSamplings,
    labels: Arc<LabelPlacement>,
    captures: Vec<CaptureRequest>,
}

/// A state update whose blobs have been read, so that it can be taken in under one lock.
struct DecodedUpdate {
    term: u64,
    number: u64,
    /// The command that makes a scene the leader's.
    follow: Command,
    motion: Arc<Motion>,
    data_version: Option<Digest>,
    status: Option<WallStatus>,
    order: Option<LocalOrder>,
    has_scene_changed: bool,
    has_file_changed: bool,
}

/// What is left to do once the lock has been released.
#[derive(Default)]
struct Effects {
    /// The leader's name, if this is the first that the node hears of it in the term.
    new_leader: Option<String>,
    needs_reconcile: bool,
}

impl DecodedUpdate {
    fn commit(mut self, state: &mut ClusterTransaction) -> Effects {
        let now = Instant::now();
        let mut effects = Effects::default();
        let membership = state.membership();
        if membership.term != Some(self.term) {
            return effects;
        }
        if let Some(WallStatus { status, failures }) = self.status.take() {
            let leader = status.cluster.as_ref().and_then(|cluster| cluster.leader.clone());
            if membership.leader.is_none() {
                effects.new_leader = leader.clone();
            }
            membership.leader = leader;
            membership.status = Some(status);
            membership.failures = failures;
        }
        membership.last_update = Some(ReceivedUpdate { number: self.number, at: now });

        if let Some(LocalOrder { frame, samplings, labels, captures }) = self.order.take() {
            let scene_state = self.motion.is_in_world_of(state.scene()).then(|| state.scene().after(&self.follow, now));
            state.order_frame(OrderedFrame {
                term: self.term,
                order: frame,
                samplings,
                labels,
                scene_state,
                now,
                captures,
            });
        }
        if state.scene().is_follower() {
            effects.needs_reconcile = self.copy_scene(state, now);
        }
        effects
    }

    /// Makes a follower's scene the leader's. Returns whether the source service has to follow the change.
    fn copy_scene(&self, state: &mut ClusterTransaction, now: Instant) -> bool {
        if self.has_file_changed {
            state.supersede_local_file();
        }
        let old_screens = state.scene().screens().clone();
        let _ = state.apply(&self.follow, &Context::default(), now);
        state.repeat_sent_poses(POSE_ROUND_TRIP, now);
        if self.has_scene_changed {
            state.raise_revision();
        }
        let old_data_version = std::mem::replace(&mut state.membership().data_version, self.data_version);
        let needs_reconcile = old_data_version != self.data_version || *state.scene().screens() != old_screens;
        if needs_reconcile {
            state.request_reconcile();
        }
        needs_reconcile
    }
}
