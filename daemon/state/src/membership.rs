//! What a node knows of its cluster, and the leader's orders to draw.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terrain_labels::LabelPlacement;
use terrain_proto::v1;
use terraind_scene::SceneState;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::ScreenSamplings;

use crate::capture::CaptureRequest;

#[derive(Default)]
pub struct Membership {
    /// The number under which the present leader holds the lease.
    pub term: Option<u64>,
    /// The leader's name, once it has been heard from in that term.
    pub leader: Option<String>,
    /// Whether NATS can be reached.
    pub is_connected: bool,
    /// What keeps this node from having a leader, if that is more than an election.
    pub obstacle: Option<String>,
    /// How this machine's scene file differs from the wall's.
    pub file_differences: Option<String>,
    /// The name of the data that the wall shows, or is loading to show.
    pub data_version: Option<Digest>,
    /// On the leader, that data itself, which it keeps drawing while it bakes newer.
    pub leader_data: Option<Arc<LoadedData>>,
    pub last_update: Option<ReceivedUpdate>,
    /// The status of the whole wall, as the leader last sent it.
    pub status: Option<v1::Status>,
    /// The causes of all that has failed anywhere in the wall.
    pub failures: Vec<String>,
}

/// Identifies the last update of the scene that came from the leader.
#[derive(Clone, Copy)]
pub struct ReceivedUpdate {
    pub number: u64,
    pub at: Instant,
}

impl Membership {
    /// Returns why the node has no leader, if it has none.
    pub fn no_leader_cause(&self) -> Option<String> {
        if self.leader.is_some() {
            return None;
        }
        let election = "the cluster has no leader just now; one takes over within seconds";
        Some(self.obstacle.as_deref().unwrap_or(election).into())
    }

    /// Returns whether the node has no leader, and an election will not bring one.
    pub fn is_cut_off(&self) -> bool {
        self.leader.is_none() && self.obstacle.is_some()
    }
}

/// For each budget, the number of steps by which it coarsens the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BudgetLevels {
    pub frame_rate: u32,
    pub triangles: u32,
    pub memory: u32,
}

impl BudgetLevels {
    /// Returns the higher of the two levels for each budget.
    pub fn max(self, other: Self) -> Self {
        Self {
            frame_rate: self.frame_rate.max(other.frame_rate),
            triangles: self.triangles.max(other.triangles),
            memory: self.memory.max(other.memory),
        }
    }
}

/// The leader's order to all nodes to draw a frame.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FrameOrder {
    /// Counts the orders of a term. An order that changes no picture makes no frame.
    pub number: u64,
    /// The number of the last frame that was presented.
    pub frame: u64,
    pub data_version: Option<Digest>,
    /// Whether all nodes have that data, and show it from this frame on.
    pub is_released: bool,
    /// The highest levels that any node needs, which all take so that their tiles meet.
    pub budget_levels: BudgetLevels,
}

/// An order, with all that a node draws it from.
pub struct OrderedFrame {
    pub term: u64,
    pub order: FrameOrder,
    pub samplings: ScreenSamplings,
    /// The labels that the leader has placed for the whole wall.
    pub labels: Arc<LabelPlacement>,
    /// The leader's scene, or `None` if its cameras are in a world that this node has yet to load.
    pub scene_state: Option<SceneState>,
    /// The moment that stands for the leader's reading of its clock.
    pub now: Instant,
    pub captures: Vec<CaptureRequest>,
}
