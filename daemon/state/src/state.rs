//! The shared state itself, and what can be read from it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use terrain::camera::pose::Pose;
use terrain::tile::Digest;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFile;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::{Command, SceneState};

use crate::capture::CaptureRequest;
use crate::membership::{Membership, OrderedFrame};
use crate::open_window::WindowState;
use crate::reports::frames::FramesReport;
use crate::reports::sources::SourcesReport;
use crate::tour_hold::TourHold;

/// The fields are grouped by who writes them.
#[derive(Default)]
pub struct State {
    // Commands write these.
    pub(crate) scene: SceneState,
    pub(crate) recent_commands: VecDeque<u64>,
    /// Poses that this follower has sent to its leader, by camera.
    pub(crate) sent_poses: BTreeMap<String, SentPose>,

    // `SourcesWriter` writes these.
    pub(crate) data: Arc<LoadedData>,
    pub(crate) sources: SourcesReport,
    pub(crate) counters: SourceCounters,
    /// The tiles that were found missing and that the report does not take in yet. Loaders count them without the lock.
    pub(crate) missing_tiles: Arc<AtomicU64>,
    pub(crate) local_file: Arc<Scene>,
    /// How often this machine has read its scene file.
    pub(crate) local_file_version: u64,

    // `FramesWriter` writes this.
    pub(crate) frames: FramesReport,

    // `WindowsWriter` writes this.
    pub(crate) windows: BTreeMap<String, WindowState>,

    // `SaveWriter` writes this.
    pub(crate) save_error: Option<String>,

    // `ClusterWriter` writes these.
    pub(crate) cluster: Option<Membership>,
    /// The `local_file_version` at the time when the wall's scene file last changed.
    pub(crate) superseded_file_version: u64,

    // These are requests and queues, which anybody may add to and one thread serves.
    pub(crate) revision: u64,
    /// When the revision first rose after the frame loop's last snapshot.
    pub(crate) changed_at: Option<Instant>,
    pub(crate) is_frame_requested: bool,
    pub(crate) captures: Vec<CaptureRequest>,
    pub(crate) tour_hold: TourHold,
    pub(crate) ordered_frame: Option<OrderedFrame>,
    pub(crate) reconcile_request: u64,
    /// The latest revision that a client waits to have saved.
    pub(crate) save_request: u64,
    /// The latest revision whose save is not to wait for the pause after a burst of commands.
    pub(crate) prompt_save_request: u64,
    /// A tile that the object store lacks, until the leader has been told.
    pub(crate) tile_missing_from_store: Option<Digest>,
    /// Set once the daemon is ending, to an error if that is a failure.
    pub(crate) exit: Option<Result<(), String>>,
}

pub(crate) struct SentPose {
    pub pose: Pose,
    pub at: Instant,
}

/// Counts since the daemon started.
#[derive(Clone, Copy, Default)]
pub struct SourceCounters {
    /// The sources that were baked, or found baked in the cache.
    pub bakes: u64,
    /// The files that were saved and could not be used.
    pub reload_failures: u64,
    /// The times that missing tiles have been baked or fetched again.
    pub repairs: u64,
}

impl State {
    pub fn scene(&self) -> &SceneState {
        &self.scene
    }

    /// Returns the latest data. The screens may still show older data while this loads.
    pub fn data(&self) -> &Arc<LoadedData> {
        &self.data
    }

    /// Returns a number that rises with every change that can show in a picture.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn sources(&self) -> &SourcesReport {
        &self.sources
    }

    pub fn counters(&self) -> SourceCounters {
        self.counters
    }

    pub fn frames(&self) -> &FramesReport {
        &self.frames
    }

    /// Returns the open windows by name.
    pub fn windows(&self) -> &BTreeMap<String, WindowState> {
        &self.windows
    }

    /// Returns `None` on a daemon that is no node.
    pub fn cluster(&self) -> Option<&Membership> {
        self.cluster.as_ref()
    }

    /// Returns this node's own scene file, which may differ from the wall's.
    pub fn local_file(&self) -> &Arc<Scene> {
        &self.local_file
    }

    /// Returns whether this node has read its scene file since the wall's last changed.
    pub fn is_local_file_newer(&self) -> bool {
        self.local_file_version > self.superseded_file_version
    }

    /// Returns the ids of the latest commands in a cluster, by which the leader tells one that is sent again.
    pub fn recent_commands(&self) -> &VecDeque<u64> {
        &self.recent_commands
    }

    /// Returns whether something has loaded, or a window needs its picture again, since the last snapshot.
    pub fn is_frame_requested(&self) -> bool {
        self.is_frame_requested
    }

    pub fn captures(&self) -> &[CaptureRequest] {
        &self.captures
    }

    /// Returns whether the leader has ordered a frame that the frame loop has yet to take.
    pub fn has_ordered_frame(&self) -> bool {
        self.ordered_frame.is_some()
    }

    /// Returns a number that rises with every change that the source service has to follow.
    pub fn reconcile_request(&self) -> u64 {
        self.reconcile_request
    }

    pub fn tile_missing_from_store(&self) -> Option<Digest> {
        self.tile_missing_from_store
    }

    pub fn is_ending(&self) -> bool {
        self.exit.is_some()
    }

    /// Returns the failure that is ending the daemon, if one is.
    pub fn exit_error(&self) -> Option<String> {
        self.exit.clone()?.err()
    }

    /// Returns whether nothing more will happen unless a file or a command makes it, or a held tour is released.
    pub fn is_idle(&self) -> bool {
        self.is_data_settled() && !self.scene.is_tour_outdated() && self.frames.idle_at == Some(self.revision)
    }

    /// Returns whether the source service has nothing more to do.
    pub fn is_data_settled(&self) -> bool {
        self.sources.is_idle && self.is_reconciled() && self.missing_tiles.load(SeqCst) == 0
    }

    /// Returns whether the sources' report takes in every change of the scene.
    pub fn is_reconciled(&self) -> bool {
        self.sources.handled_request == self.reconcile_request
    }

    /// Returns the causes of all that has failed. On a node they are those of the whole wall.
    pub fn failures(&self) -> Vec<String> {
        if let Some(cluster) = &self.cluster {
            return cluster.no_leader_cause().into_iter().chain(cluster.failures.clone()).collect();
        }
        let mut failures = self.file_failures();
        failures.extend(self.frames.error.clone());
        failures.extend(self.frames.display_error.clone());
        failures
    }

    /// Returns why sources, warps, masks and tours have failed. A ramp's failure is that of its layer.
    pub fn file_failures(&self) -> Vec<String> {
        let mut failures = Vec::new();
        for (kind, sources) in [("dataset", &self.sources.datasets), ("layer", &self.sources.layers)] {
            for source in sources {
                if let Some(error) = &source.error {
                    failures.push(format!("{kind} {:?} failed: {error}", source.name));
                }
            }
        }
        for (file, error) in &self.sources.aux_file_errors {
            if !matches!(file, AuxFile::Ramp(_)) {
                failures.push(error.clone());
            }
        }
        failures
    }
}

// How a playing tour reaches the frames.
impl State {
    /// Brings a playing tour up to `now`, and returns the scene that a frame is to show. The tour's cues need no new
    /// revision, since a scene with a playing tour is drawn all the time.
    pub(crate) fn advance_for_frame(&mut self, now: Instant) -> SceneState {
        if self.scene.is_touring() {
            self.scene = self.scene.after(&Command::AdvanceTour, now);
        }
        if self.is_settled_picture_awaited() {
            self.tour_hold.hold(&self.scene, self.revision, now)
        } else {
            self.scene.clone()
        }
    }

    /// Lets a held tour go on once nobody waits. The new revision wakes the frame loop.
    pub(crate) fn release_tour_if_due(&mut self) {
        if self.tour_hold.is_holding() && !self.is_settled_picture_awaited() {
            self.tour_hold.release();
            self.revision += 1;
        }
    }

    /// A wait does not count during a bake, which may take long, so that tours and markers move on.
    pub fn is_settled_picture_awaited(&self) -> bool {
        let is_capture_waiting = self.captures.iter().any(|capture| capture.settled && !capture.reply.is_closed());
        (self.tour_hold.waiters > 0 || is_capture_waiting) && self.sources.is_idle
    }
}
