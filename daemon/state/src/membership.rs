//! What a node knows of its cluster. It is a part of the hub's state.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::pose::Pose;
use terrain::tile::Digest;
use terrain_config::Scene;
use terrain_proto::v1;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::ScreenSamplings;
use terraind_scene::state::SceneState;

use crate::capture::CaptureRequest;

#[derive(Default)]
pub struct Membership {
    /// The holder of the lease has this number for it.
    pub term: Option<u64>,
    /// Once it has been heard from in that term.
    pub leader: Option<String>,
    pub is_connected: bool,
    /// What keeps this node from having a leader, if that is more than an election.
    pub obstacle: Option<String>,
    /// This machine's scene file, and whether that was read later than the wall's last changed.
    pub file: Arc<Scene>,
    pub file_is_newer: bool,
    /// How it differs from the wall's.
    pub file_differences: Option<String>,
    /// The data that the wall shows or is coming to; on the leader, the data itself too.
    pub data_version: Option<Digest>,
    pub leader_data: Option<Arc<LoadedData>>,
    /// The last bulletin's number, and when it came.
    pub last_update: Option<(u64, Instant)>,
    /// Of the whole wall, as the leader last told them.
    pub status: Option<v1::Status>,
    pub failures: Vec<String>,
    /// Until the frame loop takes it. A later one takes its place.
    pub turn: Option<OrderedFrame>,
    /// Poses that this node has sent to the leader, and when.
    pub steered: BTreeMap<String, (Pose, Instant)>,
    /// A tile that the object store lacks, until the leader has been told.
    pub lost: Option<Digest>,
    /// On the leader: the latest commands, so that one which is sent again is not made twice.
    pub commands: VecDeque<u64>,
}

impl Membership {
    /// Why it has no leader, if it has none.
    pub fn no_leader_cause(&self) -> Option<String> {
        let usual = || "the cluster has no leader just now; one takes over within seconds".into();
        self.leader.is_none().then(|| self.obstacle.clone().unwrap_or_else(usual))
    }
}

/// The steps by which each budget coarsens the picture.
pub type BudgetLevels = [u32; 3];

/// The leader's order to draw.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FrameOrder {
    pub number: u64,
    /// The last that was presented.
    pub frame: u64,
    pub data_version: Option<Digest>,
    /// All nodes have that data, and show it from this frame on.
    pub is_released: bool,
    /// The most that any node needs, which all take.
    pub budget_levels: BudgetLevels,
}

/// A cue, with all that a node draws it from.
pub struct OrderedFrame {
    pub term: u64,
    pub order: FrameOrder,
    pub samplings: ScreenSamplings,
    /// `None` if its cameras are in a world that this node has yet to get.
    pub scene_state: Option<SceneState>,
    /// The moment that stands for the leader's reading of its clock.
    pub now: Instant,
    pub captures: Vec<CaptureRequest>,
}
