//! What outlives the daemon: all that commands have set, with the scene file that they changed.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use terrain_config::{Camera, Scene};

use crate::camera::table_of_pose;
use crate::decoration_state::TourCaption;
use crate::markers::MarkerSet;
use crate::placement::{Placement, Placements};
use crate::state::scene_state::{SceneState, TestMode};
use crate::tour::playback::TourPosition;

/// Whether a daemon, or the wall that a node starts, takes up the saved state.
#[derive(Clone, Copy, PartialEq)]
pub enum StartMode {
    Restore,
    /// It starts from the scene file alone, as `--fresh` asks.
    Fresh,
}

/// A scene's state as it is written, in TOML, to the state file and to a cluster's lease.
#[derive(Clone, Serialize, Deserialize)]
pub struct SavedState {
    pub version: u32,
    /// The name of the world that the cameras are in.
    pub(crate) world: Option<String>,
    #[serde(rename = "test")]
    pub(crate) test_mode: TestMode,
    pub(crate) tour: Option<TourPosition>,
    pub(crate) tour_caption: Option<TourCaption>,
    /// The cameras that have been moved. A flying one is at its goal, and a tour's is at the start of its lap.
    pub(crate) cameras: Vec<Camera>,
    /// How those cameras' positions were given, by name. With these, ground that has risen since lifts them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) camera_placements: BTreeMap<String, Placement>,
    /// The same for the positions in tables and tours.
    #[serde(default, skip_serializing_if = "Placements::is_empty")]
    pub(crate) placements: Placements,
    /// The scene file as it was. A restore compares the present one with it.
    #[serde(rename = "filed")]
    pub file_config: Scene,
    #[serde(rename = "scene")]
    pub(crate) config: Scene,
    /// They are read with the rest, but written apart, by `MarkerSet::to_saved_text`.
    #[serde(default, skip_serializing)]
    pub(crate) markers: MarkerSet,
}

impl SavedState {
    pub const VERSION: u32 = 1;

    pub fn of(state: &SceneState, now: Instant) -> Self {
        let lap_start = state.lap_start();
        let mut cameras = Vec::new();
        let mut camera_placements = BTreeMap::new();
        for (name, camera) in state.cameras.iter().filter(|(_, camera)| camera.is_moved) {
            let pose = match &lap_start {
                Some(start) if start.camera == *name => start.pose,
                _ => camera.pose,
            };
            cameras.push(table_of_pose(name, pose));
            if let Some(placement) = camera.placement.filter(|placement| placement.position() == pose.position) {
                camera_placements.insert(name.clone(), placement);
            }
        }
        let world = state.world_reference().map(|reference| reference.world_name());
        Self {
            version: Self::VERSION,
            world: world.or(state.restored_world.clone()),
            test_mode: state.test_mode,
            tour: state.tour_position(now),
            tour_caption: state.decorations.tour_caption.clone(),
            cameras,
            camera_placements,
            placements: Placements::clone(&state.placements),
            file_config: Scene::clone(state.file_config()),
            config: Scene::clone(state.config()),
            markers: state.markers.clone(),
        }
    }

    /// Changes both the tables and the scene file, as when their paths move to another machine.
    pub fn map_configs(self, change: impl Fn(Scene) -> Scene) -> Self {
        Self { file_config: change(self.file_config), config: change(self.config), ..self }
    }

    /// Returns the state for a machine whose scene file lies in the folder `to` instead of `from`.
    pub fn relocated(mut self, from: &Path, to: &Path) -> Self {
        self.markers.relocate(from, to);
        self.map_configs(|config| config.relocated(from, to))
    }

    /// Moves a playing tour on to where a follower last saw it, if that is less than `max_lag` later. A leader saves
    /// less often than it sends, so without this a tour would jump back at a change of leader. So would the markers.
    pub fn catch_up_with(&mut self, follower: &SceneState, max_lag: Duration) {
        if follower.markers.is_replica && follower.markers.revision >= self.markers.revision {
            self.markers = follower.markers.clone();
        }
        if let (Some(saved), Some(seen)) = (&mut self.tour, &follower.pending_tour)
            && !saved.paused
            && saved.name == seen.name
            && (0.0..max_lag.as_secs_f64()).contains(&(seen.time_s - saved.time_s))
        {
            saved.time_s = seen.time_s;
        }
    }
}
