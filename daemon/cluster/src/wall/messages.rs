//! The subjects and messages of a wall's nodes.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terrain::tile::Digest;
use terraind_scene::screen_views::ScreenSamplings;
use terraind_scene::{Motion, Steering};
use terraind_state::capture::CaptureTarget;
use terraind_state::membership::{BudgetLevels, FrameOrder};

use crate::nats::{Blob, subject_token};

/// The time between heartbeats, between renewals and reads of the lease, and between state updates when nothing
/// happens.
pub const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(250);
/// A node that has been silent for this long is gone, and a lease that has not been renewed for this long is free. A
/// shorter time would make a takeover quicker, and let a brief stall cause one.
pub const HEARTBEAT_TIMEOUT: Duration = Duration::from_millis(1500);

/// The NATS subjects of one wall.
#[derive(Clone)]
pub struct Subjects {
    prefix: String,
}

impl Subjects {
    pub fn of(cluster: &str) -> Self {
        Self { prefix: format!("terraind.wall.{}", subject_token(cluster)) }
    }

    pub fn heartbeats(&self) -> String {
        format!("{}.hello", self.prefix)
    }

    pub fn beacons(&self) -> String {
        format!("{}.beacon", self.prefix)
    }

    pub fn broadcasts(&self) -> String {
        format!("{}.news", self.prefix)
    }

    pub fn pixel_lookups(&self, node: &str) -> String {
        format!("{}.pixel.{}", self.prefix, subject_token(node))
    }

    /// Each term has a subject of its own, so a report to a leader that has been replaced reaches nobody.
    pub fn reports(&self, term: u64) -> String {
        format!("{}.leader.{term}", self.prefix)
    }
}

/// A node's sign of life. It is sent as JSON, so that every version can read it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Heartbeat {
    pub version: String,
    pub node: String,
    /// A number that tells this process from others with the node's name.
    #[serde(rename = "id")]
    pub process_id: u64,
    /// The name of the node's GPU.
    pub device: String,
    /// The number of the node's latest frame.
    pub frame: u64,
    /// The term whose scene the node has. It is 0 if the node has missed a part of that.
    #[serde(rename = "papers_of")]
    pub scene_term: Option<u64>,
    /// The number of the last frame order that has reached the node.
    #[serde(rename = "cue")]
    pub last_order: u64,
    /// How the node's scene file differs from the wall's.
    #[serde(rename = "differences")]
    pub file_differences: Option<String>,
    /// Whether this is the last heartbeat of a process that is ending.
    pub is_leaving: bool,
}

/// A message from the leader of a term to all nodes.
#[derive(Serialize, Deserialize)]
pub struct Broadcast {
    pub term: u64,
    pub message: LeaderMessage,
}

#[derive(Serialize, Deserialize)]
pub enum LeaderMessage {
    StateUpdate(Box<StateUpdate>),
    /// The nodes are to present what they have drawn for this order, as the frame with this number.
    Present {
        order: u64,
        frame: u64,
    },
}

/// The wall at one reading of the leader's clock.
#[derive(Serialize, Deserialize)]
pub struct StateUpdate {
    /// Counts the updates of a term.
    pub number: u64,
    pub scene: SceneUpdate,
    pub motion: Motion,
    pub data_version: Option<Digest>,
    /// While something moves, most updates go without a status.
    pub status: Option<StatusUpdate>,
    pub orders: Option<Orders>,
    pub samplings: ScreenSamplings,
}

/// The parts of the scene that the clock does not change. Each is sent when it has changed, and all are when a node
/// lacks them.
#[derive(Default, Serialize, Deserialize)]
pub struct SceneUpdate {
    /// Counts the updates of a term in which a part has changed.
    pub number: u64,
    /// The folder of the leader's scene file.
    pub folder: PathBuf,
    /// The scene's tables, as TOML.
    pub config: Option<Blob>,
    /// The scene file, as TOML.
    pub file_config: Option<Blob>,
    /// The texts of the ramps and tours.
    pub aux_texts: Option<Blob>,
    /// A `MarkerDelta`. It has all the markers if the update has all the other parts.
    pub markers: Option<Blob>,
    /// The `LabelPlacement` that all nodes show.
    pub labels: Option<Blob>,
}

#[derive(Serialize, Deserialize)]
pub struct StatusUpdate {
    /// An encoded `v1::Status` of the whole wall.
    pub status: Blob,
    /// The causes of all that has failed.
    pub failures: Vec<String>,
}

/// The order to draw a frame, and the pictures to take of that frame.
#[derive(Serialize, Deserialize)]
pub struct Orders {
    pub frame: FrameOrder,
    pub captures: Vec<CaptureOrder>,
}

/// An order to one node for a picture of one of its screens.
#[derive(Clone, Serialize, Deserialize)]
pub struct CaptureOrder {
    pub node: String,
    pub screen: String,
    pub target: CaptureTarget,
    /// Whether depths are wanted too.
    pub depth: bool,
    /// The subject that the picture is sent to.
    pub inbox: String,
}

/// A message from a node to the leader.
#[derive(Serialize, Deserialize)]
pub enum Report {
    Ready(Box<Ready>),
    /// The node has something new to show since the order with this number, and wants another order.
    Want {
        after: u64,
    },
    /// The node's mouse, keys or tracker have moved a camera or the viewer's head.
    Steer(Steering),
    /// The object store lacks this tile.
    MissingTile(Digest),
    /// A call is sent again with the same id until it is answered.
    Call {
        id: u64,
        call: Call,
    },
}

/// A node's report that it has drawn an order, and waits to present it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ready {
    pub node: String,
    /// The number of the order.
    pub order: u64,
    /// The time that the node took to draw it.
    pub took: Duration,
    /// Whether the node's picture has changed.
    pub drew: bool,
    /// Whether the node could show the order's data version, or never will.
    pub has_data: bool,
    /// Whether the node's picture is settled.
    pub is_idle: bool,
    /// Whether the node's source service has something to do.
    pub is_fetching: bool,
    /// How soon the node wants the next order, if it wants one.
    pub due_in: Option<Duration>,
    /// The levels that this node's own budgets need.
    pub budget_levels: BudgetLevels,
    /// What the other nodes must know of this node's screens to choose the same tiles.
    pub samplings: ScreenSamplings,
    /// An encoded `v1::Status` with the node's screens, windows and error.
    pub status: ByteBuf,
}

/// What a node can ask of the leader on behalf of a client.
#[derive(Clone, Serialize, Deserialize)]
pub enum Call {
    /// This is answered once a state update has all that came before it.
    CatchUp,
    /// This is answered once the whole wall is settled.
    Wait,
    /// Applies an encoded `v1::ApplyRequest`. A client on TCP is confined to the data roots.
    Apply { request: Blob, data_roots: Option<Vec<PathBuf>> },
    /// Sends these orders with the next frame order.
    Capture(Vec<CaptureOrder>),
    /// Deletes what the scene does not use from the object store and the leader's cache.
    Prune,
    /// Waits as `Wait` does, and then sends these orders with a frame order that shows the settled picture.
    CaptureWhenSettled(Vec<CaptureOrder>),
    /// Applies an encoded `v1::ApplyRequest` from a stream of markers. It is answered without a write of the lease.
    StreamMarkers(Blob),
}

/// The leader's answer to a call, or why it has refused the call.
pub type CallResult = Result<CallSuccess, String>;

#[derive(Serialize, Deserialize)]
pub struct CallSuccess {
    /// The number of a state update that shows what the call has done.
    pub update_number: u64,
    /// The bytes that a prune has freed. It is 0 for other calls.
    pub freed_bytes: u64,
}

/// The state of a node in the wall's status.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeState {
    /// The frame barrier waits for the node.
    InStep,
    /// The node draws what it can, and is not waited for.
    Slow,
    /// The node has another version.
    Refused,
    Gone,
}

impl NodeState {
    /// Returns the word that the status uses.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InStep => "ready",
            Self::Slow => "slow",
            Self::Refused => "refused",
            Self::Gone => "gone",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heartbeat_keeps_the_names_that_other_versions_read() {
        let json = concat!(
            r#"{"version":"9","node":"left","id":1,"device":"gpu","frame":2,"papers_of":3,"cue":4,"#,
            r#""differences":"sun","is_leaving":true}"#
        );
        let heartbeat: Heartbeat = serde_json::from_str(json).unwrap();
        assert_eq!(serde_json::to_string(&heartbeat).unwrap(), json);
    }
}
