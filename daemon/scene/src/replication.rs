//! The scene as it passes from a cluster's leader to the nodes: the tables, which seldom change, and the motion.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::flight::Flight;
use terrain::camera::pose::Pose;
use terrain_config::Scene;

use crate::aux_files::AuxFiles;
use crate::camera::CameraState;
use crate::decoration_state::DecorationMotion;
use crate::fade::PortableFade;
use crate::markers::MarkerSet;
use crate::state::host_info::Machine;
use crate::state::resolved_config::ResolvedConfig;
use crate::state::scene_state::{HeadPose, SceneState, TestMode};
use crate::tour::playback::{LapStart, TourPosition};

/// The leader's tables, scene file, markers, ramps and tours, as a node has last received them. It is cheap to clone.
#[derive(Clone)]
pub struct ReplicatedConfig {
    pub(crate) resolved: ResolvedConfig,
    pub file_config: Arc<Scene>,
    pub markers: MarkerSet,
    pub aux_files: AuxFiles,
}

impl ReplicatedConfig {
    /// Starts with the node's own tables, until the leader's arrive.
    pub fn new(local: &SceneState) -> Self {
        Self {
            resolved: local.resolved.clone(),
            file_config: Arc::default(),
            markers: local.markers.clone(),
            aux_files: AuxFiles::default(),
        }
    }

    pub fn set_config(&mut self, config: Scene, machine: &Machine) {
        self.resolved = ResolvedConfig::new(config, machine);
    }
}

/// All of a scene but its tables, at one reading of the leader's clock.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Motion {
    /// The name of the world that the cameras are in.
    world: Option<String>,
    pub(crate) head: HeadPose,
    pub(crate) test_mode: TestMode,
    pub(crate) cameras: Vec<CameraMotion>,
    pub(crate) layer_fades: Vec<LayerFade>,
    pub(crate) sun_fade: Option<PortableFade<SunAngles>>,
    /// The time of the clock that markers glide and fade by. It stands still while none does.
    pub(crate) marker_time_s: f64,
    pub(crate) decorations: DecorationMotion,
    pub(crate) tour: Option<TourPosition>,
    pub(crate) lap_start: Option<LapStart>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct CameraMotion {
    pub name: String,
    pub pose: Pose,
    pub flight: Option<PortableFade<Arc<Flight>>>,
    pub is_moved: bool,
    /// How far `pose` is under the ground, if it is.
    pub depth_m: Option<f64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LayerFade {
    pub name: String,
    /// The fade starts from a layer's table, which is sent as TOML.
    pub fade: PortableFade<String>,
}

/// The sun's direction in degrees.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SunAngles {
    pub azimuth: f64,
    pub elevation: f64,
}

impl Motion {
    pub fn of(state: &SceneState, now: Instant) -> Self {
        let mut layer_fades = Vec::new();
        for (name, fade) in &state.layer_fades {
            if let Some(fade) = fade.to_portable(now, |layer| toml::to_string(&**layer).unwrap_or_default()) {
                layer_fades.push(LayerFade { name: name.clone(), fade });
            }
        }
        let sun_fade = state
            .sun_fade
            .as_ref()
            .and_then(|fade| fade.to_portable(now, |sun| SunAngles { azimuth: sun.azimuth, elevation: sun.elevation }));
        Self {
            world: state.world_reference().map(|reference| reference.world_name()),
            head: state.head,
            test_mode: state.test_mode,
            cameras: state.camera_names().iter().map(|name| CameraMotion::of(state, name, now)).collect(),
            layer_fades,
            sun_fade,
            marker_time_s: state.markers.time_s(now),
            decorations: state.decorations.to_portable(now),
            tour: state.tour_position(now),
            lap_start: state.lap_start(),
        }
    }

    /// Returns false if the cameras are in another world than the data that `state` has, where they would mean nothing.
    pub fn is_in_world_of(&self, state: &SceneState) -> bool {
        match (state.world_reference(), &self.world) {
            (Some(reference), Some(world)) => reference.world_name() == *world,
            _ => true,
        }
    }
}

impl CameraMotion {
    fn of(state: &SceneState, name: &str, now: Instant) -> Self {
        let camera = state.cameras.get(name).cloned();
        let camera = camera.unwrap_or_else(|| CameraState::at_first_view(state.first_view(name)));
        let flight = camera.flight.and_then(|flight| flight.to_portable(now, Arc::clone));
        Self {
            name: name.into(),
            pose: camera.pose,
            flight,
            is_moved: camera.is_moved,
            depth_m: camera.ground_check.depth_m(),
        }
    }
}
