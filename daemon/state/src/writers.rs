//! One handle for each part of the state. None can be cloned, so each part has one writer.
//!
//! Each handle dereferences to the `SharedState`, for reading and waiting.

use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use terrain::tile::Digest;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::{Command, Context, SceneState, Steering, WorldReference};

use crate::capture::CaptureRequest;
use crate::membership::{Membership, OrderedFrame};
use crate::open_window::WindowState;
use crate::reports::frames::FramesReport;
use crate::reports::sources::SourcesReport;
use crate::shared::{Relay, SharedState};
use crate::snapshot::Snapshot;
use crate::state::State;

/// A new shared state, with all its writers.
pub struct Writers {
    pub shared: Arc<SharedState>,
    pub sources: SourcesWriter,
    pub frames: FramesWriter,
    pub windows: WindowsWriter,
    pub saver: SaveWriter,
    pub cluster: ClusterWriter,
}

/// What a node starts with, besides its scene.
pub struct NodeStart {
    /// This machine's scene file.
    pub local_file: Arc<Scene>,
    /// The data that the node showed last, which it shows until it has a leader.
    pub data_version: Option<Digest>,
}

impl Writers {
    /// `node` is `None` for a daemon that is in no cluster.
    pub fn new(scene: SceneState, node: Option<NodeStart>) -> Self {
        let mut state = State { scene, ..State::default() };
        if let Some(NodeStart { local_file, data_version }) = node {
            state.cluster = Some(Membership { data_version, ..Membership::default() });
            state.local_file = local_file;
            state.local_file_version = 1;
        }
        let shared = Arc::new(SharedState::new(state));
        Self {
            sources: SourcesWriter(shared.clone()),
            frames: FramesWriter(shared.clone()),
            windows: WindowsWriter(shared.clone()),
            saver: SaveWriter(shared.clone()),
            cluster: ClusterWriter(shared.clone()),
            shared,
        }
    }
}

macro_rules! writer {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name(Arc<SharedState>);

        impl Deref for $name {
            type Target = Arc<SharedState>;

            fn deref(&self) -> &Arc<SharedState> {
                &self.0
            }
        }
    };
}

writer! {
    /// The source service's handle.
    SourcesWriter
}
writer! {
    /// The frame loop's handle.
    FramesWriter
}
writer! {
    /// The handle of the main thread, which owns the windows.
    WindowsWriter
}
writer! {
    /// The handle of the thread that writes the state file.
    SaveWriter
}
writer! {
    /// The handle of a cluster's node.
    ClusterWriter
}

/// All that the source service publishes at once, so that no reader sees a report without its data.
#[derive(Default)]
pub struct SourcesUpdate {
    pub report: SourcesReport,
    pub new_data: Option<NewData>,
    /// Whether missing tiles are back, or are worth looking for again.
    pub has_repaired: bool,
    /// The missing tiles that this report takes in.
    pub handled_missing_tiles: u64,
    /// The sources that have been baked since the last update.
    pub bakes: u64,
    /// The files that have failed since the last update.
    pub reload_failures: u64,
}

pub struct NewData {
    pub data: LoadedData,
    /// `None` if the data has no dataset.
    pub world_reference: Option<WorldReference>,
}

impl NewData {
    /// Returns the scene once this data has taken the place of `old_data`.
    fn applied_to(&self, scene: SceneState, old_data: &LoadedData) -> SceneState {
        let after = |scene: SceneState, command: Command, data: &LoadedData| {
            terraind_scene::apply(&scene, &command, &Context::new(data), Instant::now()).unwrap_or(scene)
        };
        let checked = after(scene, Command::CheckGround, old_data);
        after(checked, self.world_reference.clone().map_or(Command::CheckGround, Command::SetWorld), &self.data)
    }
}

impl SourcesWriter {
    /// Returns the count of missing tiles. Whoever finds one adds to it, and the state is not idle until an update has
    /// taken it in.
    pub fn missing_tile_count(&self) -> Arc<AtomicU64> {
        self.read(|state| state.missing_tiles.clone())
    }

    /// New data lifts the cameras that it would bury, which may wait for the disk.
    pub fn publish(&self, update: SourcesUpdate) {
        if let Some(new_data) = &update.new_data {
            // A first pass on a copy reads the heights, so that nothing waits for them under the lock.
            let (scene, old_data) = self.read(|state| (state.scene.clone(), state.data.clone()));
            new_data.applied_to(scene, &old_data);
        }
        self.update(|state| {
            let shows_progress = state.data.world_frame.is_none() && !state.windows.is_empty();
            // The leader hears of a node's state only with a frame.
            let has_news_for_leader = state.cluster.is_some()
                && (update.report.is_idle != state.sources.is_idle
                    || update.report.handled_request != state.sources.handled_request
                    || update.report.data_version_error != state.sources.data_version_error
                    || update.handled_missing_tiles > 0);
            state.is_frame_requested |= shows_progress || has_news_for_leader;

            state.sources = update.report;
            state.missing_tiles.fetch_sub(update.handled_missing_tiles, SeqCst);
            state.counters.bakes += update.bakes;
            state.counters.reload_failures += update.reload_failures;
            state.counters.repairs += u64::from(update.has_repaired);
            state.revision += u64::from(update.has_repaired || update.new_data.is_some());
            if let Some(new_data) = update.new_data {
                state.scene = new_data.applied_to(state.scene.clone(), &state.data);
                state.data = new_data.data.into();
            }
        });
    }

    /// Applies a new version of the scene file, together with the ramps, warps, masks and tours that are new in it.
    pub fn reload_scene_file(&self, before: Arc<Scene>, after: Arc<Scene>, files: AuxFiles) -> Result<(), String> {
        let reload = Command::ReloadSceneFile { before, after: after.clone() };
        let command = Command::Batch(vec![reload, Command::LoadAuxFiles(files)]);
        let (scene, data) = self.read(|state| (state.scene.clone(), state.data.clone()));
        let context = Context::new(&data);
        // A first pass on a copy reads the heights, so that nothing waits for them under the lock.
        terraind_scene::apply(&scene, &command, &context, Instant::now())?;
        self.update(|state| {
            state.scene = terraind_scene::apply(&state.scene, &command, &context, Instant::now())?;
            state.local_file = after;
            state.local_file_version += 1;
            state.reconcile_request += 1;
            state.revision += 1;
            Ok(())
        })
    }

    /// Has the leader told that the object store lacks a tile.
    pub fn report_missing_from_store(&self, digest: Digest) {
        self.update(|state| state.tile_missing_from_store = Some(digest));
    }
}

impl FramesWriter {
    /// Reads the clock, brings a playing tour up to it, and copies what a frame is made from.
    pub fn take_snapshot(&self) -> Snapshot {
        self.update(|state| {
            let now = Instant::now();
            let scene = state.advance_for_frame(now);
            let snapshot = Snapshot::of(state, scene, now);
            state.is_frame_requested = false;
            state.changed_at = None;
            snapshot
        })
    }

    pub fn publish(&self, report: &FramesReport) {
        self.update(|state| state.frames.clone_from(report));
    }

    /// Takes the captures that a picture of `revision` meets, and drops those whose client has gone.
    pub fn take_captures_met_by(&self, revision: u64) -> Vec<CaptureRequest> {
        if self.read(|state| state.captures.is_empty()) {
            return Vec::new();
        }
        self.update(|state| {
            let is_idle = state.is_idle();
            let is_met =
                |capture: &mut CaptureRequest| if capture.settled { is_idle } else { revision >= capture.revision };
            state.captures.retain(|capture| !capture.reply.is_closed());
            state.captures.extract_if(.., is_met).collect()
        })
    }

    pub fn take_all_captures(&self) -> Vec<CaptureRequest> {
        self.update(|state| std::mem::take(&mut state.captures))
    }

    /// Queues the captures that came with the leader's order, once its frame is to be presented.
    pub fn queue_captures(&self, captures: Vec<CaptureRequest>) {
        if !captures.is_empty() {
            self.update(|state| state.captures.extend(captures));
        }
    }

    pub fn take_ordered_frame(&self) -> Option<OrderedFrame> {
        self.update(|state| state.ordered_frame.take())
    }
}

impl WindowsWriter {
    pub fn open(&self, name: &str, window: WindowState) {
        self.update(|state| {
            state.windows.insert(name.into(), window);
            state.revision += 1;
        });
    }

    pub fn close(&self, name: &str) {
        self.update(|state| {
            state.windows.remove(name);
            state.revision += 1;
        });
    }

    /// Changes a window in a way that shows in its picture.
    pub fn change_picture(&self, name: &str, change: impl FnOnce(&mut WindowState)) {
        self.update(|state| {
            if let Some(window) = state.windows.get_mut(name) {
                change(window);
            }
            state.revision += 1;
        });
    }

    /// Changes how a window is presented to. Its picture stays the same, and so stays settled.
    pub fn change_presentation(&self, name: &str, change: impl FnOnce(&mut WindowState)) {
        self.update(|state| {
            if let Some(window) = state.windows.get_mut(name) {
                change(window);
            }
            state.is_frame_requested = true;
        });
    }
}

impl SaveWriter {
    /// Reports that `revision` has been saved, or why it has not.
    pub fn publish(&self, revision: u64, error: Option<String>) {
        self.update(|state| state.save_error = error);
        self.0.saved_revision.send_replace(revision);
    }
}

impl ClusterWriter {
    /// Sets where a follower's steering goes. Only the first call counts.
    pub fn set_relay(&self, relay: Relay) {
        let _ = self.0.relay.set(relay);
    }

    /// Makes several changes under one lock.
    pub fn transact<T>(&self, change: impl FnOnce(&mut ClusterTransaction) -> T) -> T {
        self.update(|state| change(&mut ClusterTransaction(state)))
    }
}

/// The state while a node has locked it. It dereferences to the `State`, for reading.
pub struct ClusterTransaction<'a>(&'a mut State);

impl Deref for ClusterTransaction<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        self.0
    }
}

impl ClusterTransaction<'_> {
    pub fn membership(&mut self) -> &mut Membership {
        self.0.cluster.get_or_insert_default()
    }

    /// Applies a command without raising the revision, since most of a leader's updates change nothing.
    pub fn apply(&mut self, command: &Command, context: &Context, now: Instant) -> Result<(), String> {
        self.0.scene = terraind_scene::apply(&self.0.scene, command, context, now)?;
        Ok(())
    }

    /// Brings a playing tour up to `now`, and returns the scene that the nodes are to show.
    pub fn advance_for_frame(&mut self, now: Instant) -> SceneState {
        self.0.advance_for_frame(now)
    }

    pub fn raise_revision(&mut self) {
        self.0.revision += 1;
    }

    /// Keeps the state from being idle until the source service, which must be woken, has looked at it again.
    pub fn request_reconcile(&mut self) {
        self.0.reconcile_request += 1;
    }

    /// Notes that the wall's scene file is now at least as new as this machine's.
    pub fn supersede_local_file(&mut self) {
        self.0.superseded_file_version = self.0.local_file_version;
    }

    /// Takes over the ids that the last leader remembered.
    pub fn inherit_recent_commands(&mut self, ids: VecDeque<u64>) {
        self.0.recent_commands = ids;
    }

    /// Steers the cameras to the poses that this node has sent within `max_age`, which the leader's may still lack.
    pub fn repeat_sent_poses(&mut self, max_age: Duration, now: Instant) {
        self.0.sent_poses.retain(|_, sent| now < sent.at + max_age);
        for (camera, sent) in &self.0.sent_poses {
            let steering = Steering::Pose { camera: camera.clone(), pose: sent.pose };
            self.0.scene = self.0.scene.after(&Command::Steer(steering), now);
        }
    }

    /// Hands a frame to the frame loop. It takes the place of one that is still waiting, and serves its captures.
    pub fn order_frame(&mut self, mut frame: OrderedFrame) {
        if let Some(skipped) = self.0.ordered_frame.take() {
            frame.captures.extend(skipped.captures);
        }
        self.0.ordered_frame = Some(frame);
    }

    pub fn take_tile_missing_from_store(&mut self) -> Option<Digest> {
        self.0.tile_missing_from_store.take()
    }
}
