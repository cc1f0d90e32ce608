//! The leader's event loop. It feeds heartbeats, reports and changes of the shared state to the state machines, and
//! broadcasts what they decide.

use std::sync::Arc;
use std::time::Instant;

use futures_util::{FutureExt, StreamExt, TryFutureExt};
use prost::Message;
use terrain_labels::LabelPlacement;
use terraind_scene::{Motion, SceneState};
use terraind_state::reports::sources::SourcesReport;
use terraind_state::state::State;
use tokio::sync::{Notify, mpsc};

use super::apply_changes::{apply_changes, stream_markers};
use super::barrier::NodeKind;
use super::data_release::{DataChoice, LeaderData};
use super::frame_coordinator::{FrameCoordinator, LeaderView, OrderedScene};
use super::members::Member;
use super::pending_calls::{Answer, CallOutcome, PendingCalls, WaitingCall};
use super::status_throttle::{Occasion, StatusInputs, StatusThrottle};
use super::tour_hold::WallTourHold;
use super::wall_status::StatusDraft;
use crate::nats::wire;
use crate::wall::messages::{
    Broadcast, Call, CallResult, CallSuccess, CaptureOrder, LeaderMessage, Orders, Report, StateUpdate, StatusUpdate,
};
use crate::wall::node::Node;
use crate::wall::persist_handle::PersistHandle;
use crate::wall::scene_sync::SceneSender;

/// A node's work as the leader, for one term.
pub struct Leader {
    node: Arc<Node>,
    term: u64,
    persist: Arc<PersistHandle>,
    coordinator: FrameCoordinator,
    status_throttle: StatusThrottle,
    calls: PendingCalls,
    scene_sender: SceneSender,
    /// The request that the source service must have handled before its data counts.
    takeover_request: u64,
    /// The captures that go out with the next frame order.
    captures: Vec<CaptureOrder>,
    tour_hold: WallTourHold,
    /// The placement for which a frame was last ordered.
    ordered_labels: Arc<LabelPlacement>,
    /// The number of the last state update.
    update_number: u64,
    completion_sender: mpsc::UnboundedSender<Completion>,
    completions: mpsc::UnboundedReceiver<Completion>,
}

/// The end of a task that a call has started.
enum Completion {
    Finished {
        call_id: u64,
        outcome: CallOutcome,
    },
    /// The source service has looked at the files for a wait, which now lasts until the wall is settled.
    SourcesChecked(WaitingCall),
}

/// What a state update has besides the scene.
struct UpdateContents {
    order: Option<DataChoice>,
    has_status: bool,
    is_settled: bool,
}

impl Leader {
    /// Begins a term whose frames go on from the number `frame`.
    pub fn new(node: Arc<Node>, term: u64, frame: u64, persist: Arc<PersistHandle>) -> Self {
        let data_version = node.read_membership(|membership| membership.data_version);
        let (completion_sender, completions) = mpsc::unbounded_channel();
        Self {
            coordinator: FrameCoordinator::new(term, frame, data_version, node.barrier_deadline(), Instant::now()),
            takeover_request: node.shared.read(|state| state.reconcile_request()),
            node,
            term,
            persist,
            status_throttle: StatusThrottle::default(),
            calls: PendingCalls::default(),
            scene_sender: SceneSender::default(),
            captures: Vec::new(),
            tour_hold: WallTourHold::default(),
            ordered_labels: Arc::default(),
            update_number: 0,
            completion_sender,
            completions,
        }
    }

    /// Ends only by failing.
    pub async fn run(mut self) -> Result<(), String> {
        let mut heartbeats = self.node.connection.subscribe(self.node.subjects.heartbeats()).await?;
        let mut reports = self.node.connection.subscribe(self.node.subjects.reports(self.term)).await?;
        let state_changed = watch_shared_state(&self.node);
        loop {
            let wake_at = self.advance().await?;
            tokio::select! {
                Some(message) = reports.next() => self.on_report(message),
                Some(message) = heartbeats.next() => {
                    if let Ok(heartbeat) = serde_json::from_slice(&message.payload) {
                        self.coordinator.on_heartbeat(heartbeat, Instant::now());
                    }
                }
                Some(completion) = self.completions.recv() => self.on_completion(completion),
                () = state_changed.notified() => {}
                () = tokio::time::sleep_until(wake_at.into()) => {}
            }
            // A node whose report has arrived must not be found late.
            while let Some(Some(message)) = reports.next().now_or_never() {
                self.on_report(message);
            }
        }
    }

    fn on_report(&mut self, message: async_nats::Message) {
        let now = Instant::now();
        let Ok(report) = wire::decode(&message.payload) else { return };
        match report {
            Report::Ready(ready) => {
                let kind = self.node.shared.read(|state| kind_of_node(state, &ready.node));
                self.coordinator.on_ready(*ready, kind, now);
            }
            Report::Want { after } => self.coordinator.on_order_wanted(after, now),
            Report::Steer(steering) => self.node.shared.steer(steering),
            Report::MissingTile(digest) => self.node.source_service.report_missing_tile(digest),
            Report::Call { id, call } => {
                let inbox = message.reply.map(|inbox| inbox.to_string()).unwrap_or_default();
                if self.calls.on_call(id, inbox, now) {
                    self.start_call(id, call);
                }
            }
        }
    }

    fn start_call(&mut self, call_id: u64, call: Call) {
        let node = self.node.clone();
        match call {
            Call::CatchUp => self.calls.finish(call_id, Ok(0)),
            Call::Capture(orders) => self.finish_with_captures(call_id, orders),
            Call::Wait => self.start_wait(WaitingCall { id: call_id, captures: Vec::new() }),
            Call::CaptureWhenSettled(captures) => self.start_wait(WaitingCall { id: call_id, captures }),
            Call::Prune => {
                // A leader that has been replaced would delete what its successor uses.
                let still_leading = self.persist.clone().persist();
                let pruning = still_leading.and_then(|()| async move { node.source_service.prune().await });
                self.spawn(async move { Completion::Finished { call_id, outcome: pruning.await } });
            }
            Call::StreamMarkers(request) => {
                let applying = stream_markers(node, self.persist.clone(), request);
                self.spawn(async move { Completion::Finished { call_id, outcome: applying.await.map(|()| 0) } });
            }
            Call::Apply { request, data_roots } => {
                let applying = apply_changes(node, self.persist.clone(), call_id, request, data_roots);
                self.spawn(async move { Completion::Finished { call_id, outcome: applying.await.map(|()| 0) } });
            }
        }
    }

    fn start_wait(&self, call: WaitingCall) {
        let node = self.node.clone();
        self.spawn(async move {
            node.source_service.sync(Vec::new()).await;
            Completion::SourcesChecked(call)
        });
    }

    fn finish_with_captures(&mut self, call_id: u64, orders: Vec<CaptureOrder>) {
        let outcome = self.queue_captures(orders);
        self.calls.finish(call_id, outcome.map(|()| 0));
        if !self.captures.is_empty() {
            self.coordinator.request_order(Instant::now());
        }
    }

    /// Queues all the orders, or none if one of their nodes cannot draw.
    fn queue_captures(&mut self, orders: Vec<CaptureOrder>) -> Result<(), String> {
        for CaptureOrder { screen, node, .. } in &orders {
            if !self.coordinator.members().get(node).is_some_and(Member::is_active) {
                return Err(format!("screen {screen:?} is on node {node:?}, which is gone; start it"));
            }
        }
        self.captures.extend(orders);
        Ok(())
    }

    fn spawn(&self, work: impl Future<Output = Completion> + Send + 'static) {
        let sender = self.completion_sender.clone();
        tokio::spawn(async move {
            let _ = sender.send(work.await);
        });
    }

    fn on_completion(&mut self, completion: Completion) {
        match completion {
            Completion::Finished { call_id, outcome } => self.calls.finish(call_id, outcome),
            Completion::SourcesChecked(call) => {
                self.tour_hold.begin(&self.node.shared);
                self.calls.wait_until_settled(call);
                self.coordinator.request_order(Instant::now());
            }
        }
    }

    /// Sends what is due, and returns when more may be.
    async fn advance(&mut self) -> Result<Instant, String> {
        let now = Instant::now();
        if let Some(presentation) = self.coordinator.poll_present(now) {
            self.broadcast(LeaderMessage::Present { order: presentation.order, frame: presentation.frame });
            self.node.lock_times.lock().on_present_sent(presentation.order, presentation.ordered_at);
        }

        if !self.calls.has_waiting_calls() && self.captures.is_empty() {
            self.tour_hold.end_once_drawn(self.coordinator.members());
        }
        self.order_new_labels(now);
        let (view, sources) = self.node.shared.read(|state| (self.view_of(state), state.sources().clone()));
        let plan = self.coordinator.plan(&view, now);
        self.calls.expire(now);
        if plan.ends_waits {
            for call in self.calls.on_settled() {
                self.finish_with_captures(call.id, call.captures);
            }
        }

        let occasion = if self.calls.has_finished_calls() || self.coordinator.needs_full_scene() {
            Occasion::StatusRequired
        } else if plan.order.is_some() {
            Occasion::FrameOrder
        } else {
            Occasion::Nothing
        };
        let member_changes = self.coordinator.members().change_count();
        let inputs = StatusInputs { sources, is_settled: plan.is_settled, member_changes, revision: view.revision };
        let has_status = self.status_throttle.poll(inputs, occasion, now);
        if plan.order.is_some() || has_status {
            self.send_state_update(UpdateContents { order: plan.order, has_status, is_settled: plan.is_settled })
                .await?;
        }
        self.send_answers();

        // A new order may have no node to wait for.
        if plan.order.is_some() {
            return Ok(now);
        }
        let status_due = self.status_throttle.next_due(now);
        Ok(self.coordinator.next_wake().map_or(status_due, |wake_at| wake_at.min(status_due)))
    }

    /// The frame loop places the labels before it reports that it is ready, and that report wakes the leader.
    fn order_new_labels(&mut self, now: Instant) {
        let labels = self.node.decided_labels.lock().clone();
        if !Arc::ptr_eq(&labels, &self.ordered_labels) {
            self.ordered_labels = labels;
            self.coordinator.request_order(now);
        }
    }

    fn view_of(&self, state: &State) -> LeaderView {
        let mut screen_nodes = state.scene().screens().iter().filter_map(|screen| screen.node.as_ref());
        LeaderView {
            revision: state.revision(),
            data: LeaderData {
                version: state.data().data_version,
                is_current: state.sources().handled_request >= self.takeover_request,
                holds_ordered_version: state.cluster().is_some_and(|membership| membership.leader_data.is_some()),
            },
            is_idle: state.is_data_settled() && !state.scene().is_tour_outdated(),
            has_failures: !state.file_failures().is_empty(),
            has_unknown_nodes: screen_nodes.any(|node| self.coordinator.members().get(node).is_none()),
        }
    }

    async fn send_state_update(&mut self, contents: UpdateContents) -> Result<(), String> {
        let Snapshot { scene, revision, status, now } = self.take_snapshot(&contents);
        let mut orders = None;
        if let Some(data) = contents.order {
            let ordered_scene = OrderedScene { revision, is_animated: scene.is_animated(now) };
            let frame = self.coordinator.issue_order(data, ordered_scene, now);
            if !self.captures.is_empty() {
                self.tour_hold.keep_for_order(frame.number);
            }
            orders = Some(Orders { frame, captures: std::mem::take(&mut self.captures) });
        }
        let status = match status {
            Some(mut draft) => {
                draft.status.frame = self.coordinator.frame();
                draft.status.settled = contents.is_settled;
                draft.add_members(self.coordinator.members(), &self.node.name, now);
                let status = self.node.objects.replace_blob("status", draft.status.encode_to_vec()).await?;
                Some(StatusUpdate { status, failures: draft.failures })
            }
            None => None,
        };
        let scene_update =
            self.scene_sender.next_update(&self.node, &scene, self.coordinator.take_scene_parts()).await?;
        self.update_number += 1;
        self.broadcast(LeaderMessage::StateUpdate(Box::new(StateUpdate {
            number: self.update_number,
            scene: scene_update,
            motion: Motion::of(&scene, now),
            data_version: self.coordinator.data_version(),
            status,
            orders,
            samplings: self.coordinator.samplings().clone(),
        })));
        Ok(())
    }

    /// Reads the clock, brings a playing tour up to it, and holds on to the data that is about to be ordered.
    fn take_snapshot(&self, contents: &UpdateContents) -> Snapshot {
        self.node.shared.transact(|state| {
            let now = Instant::now();
            let scene = state.advance_for_frame(now);
            let data = state.data().clone();
            if contents.order.is_some_and(|order| order.version == data.data_version) {
                state.membership().data_version = data.data_version;
                state.membership().leader_data = Some(data);
            }
            let status = contents.has_status.then(|| StatusDraft::of_leader(state));
            Snapshot { scene, revision: state.revision(), status, now }
        })
    }

    /// Each answer names the last state update, which has been sent after its call had finished.
    fn send_answers(&mut self) {
        for Answer { inbox, outcome } in self.calls.take_answers() {
            let result: CallResult =
                outcome.map(|freed_bytes| CallSuccess { update_number: self.update_number, freed_bytes });
            self.node.connection.publish(inbox, wire::encode(&result));
        }
    }

    fn broadcast(&self, message: LeaderMessage) {
        let broadcast = Broadcast { term: self.term, message };
        self.node.connection.publish(self.node.subjects.broadcasts(), wire::encode(&broadcast));
    }
}

/// What a state update is made from.
struct Snapshot {
    scene: SceneState,
    revision: u64,
    status: Option<StatusDraft>,
    now: Instant,
}

fn kind_of_node(state: &State, node: &str) -> NodeKind {
    let has_screens = state.scene().screens().iter().any(|screen| screen.is_on(Some(node)));
    if has_screens { NodeKind::WithScreens } else { NodeKind::WithoutScreens }
}

/// The parts of the shared state whose changes wake the leader.
#[derive(PartialEq)]
struct WatchedState {
    revision: u64,
    is_data_settled: bool,
    sources: SourcesReport,
}

/// Returns a signal of changes in the shared state. The state is watched until the signal is dropped.
fn watch_shared_state(node: &Node) -> Arc<Notify> {
    let signal = Arc::new(Notify::new());
    let weak_signal = Arc::downgrade(&signal);
    let mut last_seen = None;
    node.shared.observe(move |state| {
        let Some(signal) = weak_signal.upgrade() else { return false };
        let sources = state.sources().clone();
        let seen = Some(WatchedState { revision: state.revision(), is_data_settled: state.is_data_settled(), sources });
        if seen != last_seen {
            last_seen = seen;
            signal.notify_one();
        }
        true
    });
    signal
}
