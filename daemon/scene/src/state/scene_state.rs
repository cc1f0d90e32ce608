//! The scene as it is at present.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use terrain::geo::sun::Sun;
use terrain::geo::world::World;
use terrain_config::{Layer, Scene, Screen, Window};

use super::host_info::Machine;
use super::resolved_config::ResolvedConfig;
use crate::aux_files::AuxFiles;
use crate::camera::CameraState;
use crate::decoration_state::DecorationState;
use crate::fade::Fade;
use crate::lookup::index_or_first;
use crate::markers::MarkerSet;
use crate::placement::{GroundVersion, Placements};
use crate::tour::playback::{LapStart, Playback, TourPosition};
use crate::world_reference::{DEFAULT_WORLD, WorldReference};

/// The scene file's tables with what commands have set, the cameras, and what is fading or playing.
///
/// It is cheap to clone, so a frame takes a copy as its snapshot, and a command changes a copy.
#[derive(Clone, Default)]
pub struct SceneState {
    pub(crate) machine: Arc<Machine>,
    pub(crate) role: Role,
    pub(crate) resolved: ResolvedConfig,
    pub(crate) file_config: Arc<Scene>,
    pub(crate) markers: MarkerSet,
    pub(crate) reset_count: u64,
    pub(crate) aux_files: AuxFiles,
    pub(crate) world_reference: Option<WorldReference>,
    pub(crate) head: HeadPose,
    pub(crate) test_mode: TestMode,
    /// A camera that has no entry is at its first view, which follows the data until that is baked.
    pub(crate) cameras: BTreeMap<String, CameraState>,
    pub(crate) placements: Arc<Placements>,
    /// The ground that the cameras and the placements were last checked against.
    pub(crate) ground_version: Option<GroundVersion>,
    pub(crate) layer_fades: BTreeMap<String, Fade<Arc<Layer>>>,
    pub(crate) sun_fade: Option<Fade<Sun>>,
    pub(crate) decorations: DecorationState,
    pub(crate) playback: Option<Playback>,
    /// The name of the world that restored cameras are in, until the data shows whether it is still the scene's.
    pub(crate) restored_world: Option<String>,
    /// A tour that was restored and waits for the data. On a follower it is the leader's tour.
    pub(crate) pending_tour: Option<TourPosition>,
    /// On a follower, where the leader's tour began its present lap.
    pub(crate) leader_lap_start: Option<LapStart>,
    /// When a camera or a tour was last steered, or else when the first data came. An idle tour counts from it.
    pub(crate) idle_since: Option<Instant>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Role {
    /// The scene of a single daemon or of a cluster's leader.
    #[default]
    Owner,
    /// A copy of the leader's scene. It starts nothing by itself.
    Follower,
}

/// Where a tracker has found the viewer's head.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HeadPose {
    /// The offset in metres from the viewer's position in the room.
    pub offset: DVec3,
    /// The turn in degrees to the right.
    pub yaw: f64,
}

/// What the screens show to help with setting a wall up. The names of the variants are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum TestMode {
    #[default]
    Off,
    /// Each screen shows its name.
    Identify,
    Pattern,
    /// The pattern changes with each frame, to show tearing and lag.
    MovingPattern,
}

impl SceneState {
    /// Makes the state of a scene file that no command has changed.
    pub fn new(config: Scene, machine: Machine) -> Self {
        let file_config = Arc::new(machine.with_screen_size(config));
        let markers = MarkerSet::of_tables(&file_config.markers, DEFAULT_WORLD);
        let config = Scene { marker_icons: markers.icon_files(), ..Scene::clone(&file_config) };
        let resolved = ResolvedConfig::new(config, &machine);
        Self { file_config, markers, resolved, machine: machine.into(), ..Self::default() }
    }

    /// Returns the scene's tables but the markers, with what commands have set. The `Arc` is replaced whenever they
    /// change.
    pub fn config(&self) -> &Arc<Scene> {
        &self.resolved.config
    }

    /// Returns the scene file as it was last applied.
    pub fn file_config(&self) -> &Arc<Scene> {
        &self.file_config
    }

    pub fn markers(&self) -> &MarkerSet {
        &self.markers
    }

    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// Returns this machine's name, if it is a node of a cluster.
    pub fn node(&self) -> Option<&str> {
        self.machine.node.as_deref()
    }

    pub fn is_follower(&self) -> bool {
        self.role == Role::Follower
    }

    /// Returns how often a command has gone back to the scene file.
    pub fn reset_count(&self) -> u64 {
        self.reset_count
    }

    pub fn aux_files(&self) -> &AuxFiles {
        &self.aux_files
    }

    /// Returns `None` until a dataset has been opened.
    pub fn world_reference(&self) -> Option<&WorldReference> {
        self.world_reference.as_ref()
    }

    pub fn world(&self) -> World {
        self.world_reference().map_or(DEFAULT_WORLD, |reference| reference.frame.world)
    }

    pub(crate) fn has_baked_world(&self) -> bool {
        self.world_reference().is_some_and(|reference| reference.is_baked)
    }

    pub fn head(&self) -> HeadPose {
        self.head
    }

    pub fn test_mode(&self) -> TestMode {
        self.test_mode
    }

    /// Returns the screens of all nodes, the wall's panels first. There is always one.
    pub fn screens(&self) -> &Arc<Vec<Screen>> {
        &self.resolved.screens
    }

    /// Returns the screens that this machine draws.
    pub fn local_screens(&self) -> impl Iterator<Item = &Screen> {
        self.screens().iter().filter(|screen| screen.is_on(self.node()))
    }

    /// Returns the windows that hold this machine's screens.
    pub fn local_windows(&self) -> Vec<Window> {
        let screens: Vec<Screen> = self.local_screens().cloned().collect();
        self.config().windows_of(&screens)
    }

    /// Finds a screen. An empty name stands for the first.
    pub fn find_screen(&self, name: &str) -> Result<&Screen, String> {
        let index = index_or_first("screen", name, self.screens().iter().map(|screen| &screen.name))?;
        Ok(&self.screens()[index])
    }

    /// Returns the names of all cameras, the first screen's first.
    pub fn camera_names(&self) -> &[String] {
        &self.resolved.camera_names
    }

    /// Finds a camera's name. An empty one stands for the first screen's camera.
    pub fn find_camera(&self, name: &str) -> Result<String, String> {
        let index = index_or_first("camera", name, self.camera_names())?;
        Ok(self.camera_names()[index].clone())
    }

    /// Returns whether the clock alone will make the next frame differ from the one at `now`.
    pub fn is_animated(&self, now: Instant) -> bool {
        let is_flying =
            self.cameras.values().any(|camera| camera.flight.as_ref().is_some_and(|flight| flight.is_running(now)));
        let is_fading = self.layer_fades.values().any(|fade| fade.is_running(now))
            || self.decorations.is_fading(now)
            || self.markers.clock.is_running(now)
            || self.sun_fade.as_ref().is_some_and(|fade| fade.is_running(now));
        is_flying || is_fading || self.is_touring() || self.test_mode == TestMode::MovingPattern
    }

    /// Returns whether a tour is playing, and not paused.
    pub fn is_touring(&self) -> bool {
        self.playback.as_ref().is_some_and(|playback| !playback.is_paused())
    }
}
