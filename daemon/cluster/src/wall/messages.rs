//! What the nodes of a wall say to each other.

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

/// Between renewals of the lease, looks at it, hellos, and bulletins when nothing happens.
pub const BEAT: Duration = Duration::from_millis(250);
/// A lease that has not been renewed for this long is free, and a node that has been silent for this long is gone.
pub const SILENCE: Duration = Duration::from_millis(1500);

pub struct Subjects(String);

impl Subjects {
    pub fn of(cluster: &str) -> Self {
        Self(format!("terraind.wall.{}", subject_token(cluster)))
    }

    pub fn hello(&self) -> String {
        format!("{}.hello", self.0)
    }

    pub fn news(&self) -> String {
        format!("{}.news", self.0)
    }

    /// What is sent to a leader that has been replaced reaches nobody.
    pub fn leader(&self, term: u64) -> String {
        format!("{}.leader.{term}", self.0)
    }
}

/// From each node. It is JSON, so that every version can read it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Heartbeat {
    pub version: String,
    pub node: String,
    /// Of its process.
    pub id: u64,
    pub device: String,
    pub frame: u64,
    /// The term whose papers it has, unless it has missed some.
    pub papers_of: Option<u64>,
    /// The last that has reached it.
    pub cue: u64,
    pub differences: Option<String>,
    pub is_leaving: bool,
}

/// From the leader to all, with its term.
#[derive(Serialize, Deserialize)]
pub enum LeaderMessage {
    StateUpdate(Box<StateUpdate>),
    /// All have drawn that cue, which is this frame.
    Present {
        cue: u64,
        frame: u64,
    },
}

/// The wall at one reading of the leader's clock.
#[derive(Serialize, Deserialize)]
pub struct StateUpdate {
    pub number: u64,
    pub papers: SceneUpdate,
    pub motion: Motion,
    pub data_version: Option<Digest>,
    /// A `Status`, and the causes of all that has failed. Frames in motion mostly go without.
    pub status: Option<(Blob, Vec<String>)>,
    pub cue: Option<(FrameOrder, Vec<Shot>)>,
    pub samplings: ScreenSamplings,
}

/// What seldom changes. Each part is sent when it has changed, and all when a node lacks them.
#[derive(Serialize, Deserialize)]
pub struct SceneUpdate {
    /// Counts the changes.
    pub number: u64,
    /// Of the leader's scene file.
    pub folder: PathBuf,
    /// The scene, the scene file, and the ramps and tours.
    pub parts: [Option<Blob>; 3],
}

/// An order for a picture of the cue that it comes with.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shot {
    pub node: String,
    pub screen: String,
    pub subject: CaptureTarget,
    pub depth: bool,
    pub inbox: String,
}

/// From a node to the leader.
#[derive(Serialize, Deserialize)]
pub enum Report {
    Ready(Box<Ready>),
    /// It has something new to show since that cue.
    Want {
        after: u64,
    },
    Steer(Steering),
    Lost(Digest),
    /// It is sent again with the same number until it is answered.
    Call(u64, Call),
}

/// A cue is drawn, and waits to be presented.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ready {
    pub node: String,
    pub order: u64,
    pub took: Duration,
    /// Its picture has changed.
    pub drew: bool,
    /// It could show the cue's edition, or never will.
    pub has_data: bool,
    pub is_idle: bool,
    /// Its keeper has something to do.
    pub is_fetching: bool,
    /// When it wants the next cue, if it does.
    pub due_in: Option<Duration>,
    pub budget_levels: BudgetLevels,
    pub samplings: ScreenSamplings,
    /// A `Status` with its screens and its error.
    pub status: ByteBuf,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Call {
    /// Is answered once a bulletin has all that came before it.
    CatchUp,
    Wait,
    /// An `ApplyRequest`, and the data roots if its client is on TCP.
    Apply(Blob, Option<Vec<PathBuf>>),
    Shoot(Vec<Shot>),
    Prune,
}

/// The number of the bulletin that tells of it, and the bytes that a prune has freed.
pub type Answer = Result<(u64, u64), String>;
