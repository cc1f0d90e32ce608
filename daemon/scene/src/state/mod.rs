//! The scene as it is now: the scene file's tables with what commands have set, the cameras, and what is fading.
//! It is a plain value. A command changes a copy, which replaces it only if all went well.

pub mod api_changes;
pub mod cameras;
pub mod fades;
pub mod replication;
pub mod saved_state;
pub mod steering;
pub mod tours;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

pub use api_changes::Reload;
pub use cameras::WorldReference;
pub use fades::Faded;
use glam::DVec3;
pub use replication::Motion;
pub use saved_state::SavedState;
pub use steering::Steering;
use terrain::camera::navigation::Ground;
use terrain_config::{Layer, Scene, Screen};

use self::api_changes::named;
use self::cameras::Rig;
use self::fades::Fade;
use self::tours::{Playing, Program};
use crate::aux_files::AuxFiles;

#[derive(Clone, Default)]
pub struct SceneState {
    pub scene: Arc<Scene>,
    /// The scene file as it was last applied.
    pub filed: Arc<Scene>,
    /// How often commands have returned to it.
    pub resets: u64,
    /// In a cluster, this machine's name.
    pub node: Option<String>,
    /// It is a copy of a leader's, and starts nothing by itself.
    pub follows: bool,
    /// All the scene's, the wall's first.
    pub screens: Arc<Vec<Screen>>,
    pub camera_names: Arc<Vec<String>>,
    /// Of the screen that a scene has when it names none.
    usual_size: Option<[u32; 2]>,
    /// All that have been seen. `None` with no display.
    pub monitors: Option<Arc<Vec<String>>>,
    /// The names of this machine's GPUs, by number. `None` until they are known.
    pub gpus: Option<Arc<Vec<String>>>,
    pub attached: AuxFiles,
    /// `None` until a dataset has been opened.
    pub setting: Option<WorldReference>,
    pub head: Head,
    pub test: Test,
    /// By name. A camera without one is at its first view.
    rigs: BTreeMap<String, Rig>,
    layer_fades: BTreeMap<String, Fade<Arc<Layer>>>,
    sun_fade: Option<Fade<terrain::geo::sun::Sun>>,
    playing: Option<Playing>,
    /// What was restored and waits for the data: the name of the cameras' world, and the tour to take up.
    awaited_world: Option<String>,
    awaited_tour: Option<terrain_proto::v1::PlayTour>,
    /// In a copy: the camera of the leader's tour, and the pose from which this lap began.
    toured_from: Option<(String, terrain::camera::pose::Pose)>,
    /// When a camera or a tour was last steered, or the first data came.
    steered: Option<Instant>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Head {
    /// In the room, from the viewer's usual position.
    pub offset: DVec3,
    /// Degrees to the right.
    pub yaw: f64,
}

/// What helps to set a wall up.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Test {
    #[default]
    Off,
    Identify,
    Pattern,
    /// It changes with each frame, to show tearing and lag.
    MovingPattern,
}

/// What a change takes besides the scene. It is made twice with the same context: first on a copy, where it may wait for
/// the disk, and then for good, where it finds the heights at hand and the tour compiled.
pub struct Context<'a> {
    pub ground: &'a dyn Ground,
    program: RefCell<Option<Arc<Program>>>,
}

impl<'a> Context<'a> {
    pub fn new(ground: &'a dyn Ground) -> Self {
        Self { ground, program: RefCell::default() }
    }
}

impl SceneState {
    /// `size` replaces that of each screen that the scene has now.
    pub fn new(scene: Scene, size: Option<[u32; 2]>) -> Self {
        let mut scene_state = Self { usual_size: size, ..Self::default() };
        scene_state.set_scene(scene_state.sized(scene));
        Self { filed: scene_state.scene.clone(), ..scene_state }
    }

    /// With the size that was given at the start.
    pub fn sized(&self, mut scene: Scene) -> Scene {
        let of_screens = scene.screens.iter_mut().map(|screen| &mut screen.size);
        of_screens
            .chain(scene.wall.iter_mut().map(|wall| &mut wall.size))
            .for_each(|own| *own = self.usual_size.unwrap_or(*own));
        scene
    }

    pub fn set_scene(&mut self, scene: Scene) {
        let mut screens = scene.all_screens();
        if scene.screens.is_empty() && scene.wall.is_none() {
            screens[0].size = self.usual_size.unwrap_or(screens[0].size);
        }
        (self.screens, self.camera_names, self.scene) = (screens.into(), scene.camera_names().into(), scene.into());
        self.rigs.retain(|name, _| self.camera_names.contains(name));
        self.playing.take_if(|playing| !self.scene.tours.iter().any(|tour| tour.name == playing.name()));
        self.pin_cameras();
    }

    /// Those that this machine draws.
    pub fn own_screens(&self) -> impl Iterator<Item = &Screen> {
        self.screens.iter().filter(|screen| screen.is_on(self.node.as_deref()))
    }

    pub fn own_windows(&self) -> Vec<terrain_config::Window> {
        self.scene.windows_of(&self.own_screens().cloned().collect::<Vec<_>>())
    }

    /// The first, if the name is empty.
    pub fn screen(&self, name: &str) -> Result<&Screen, String> {
        Ok(&self.screens[named("screen", name, self.screens.iter().map(|screen| screen.name.as_str()))?])
    }

    /// A camera's name; the first screen's, if it is empty.
    pub fn camera(&self, name: &str) -> Result<String, String> {
        Ok(self.camera_names[named("camera", name, self.camera_names.iter().map(String::as_str))?].clone())
    }

    /// Whether the next frame will differ from this one by the clock alone.
    pub fn is_moving(&self, now: Instant) -> bool {
        let is_flying = self.rigs.keys().any(|name| self.is_flying(name, now));
        is_flying || self.is_touring() || self.is_fading(now) || self.test == Test::MovingPattern
    }

    /// Takes in the differences between two versions of the scene file.
    pub fn follow_file(&mut self, before: &Scene, after: &Scene, now: Instant) -> Result<(), String> {
        let mut scene = self.scene.with_changes_between(before, after)?;
        scene.drop_dangling_references();
        let mut scene_state = self.clone();
        scene_state.take_scene(scene)?;
        for camera in after.cameras.iter().filter(|camera| !before.cameras.contains(camera)) {
            scene_state.set_camera(camera, now)?;
        }
        let unchanged = |name: &String| {
            self.scene.layers.iter().any(|old| old.name == *name && scene_state.scene.layers.contains(old))
        };
        scene_state.layer_fades = self.layer_fades.clone().into_iter().filter(|(name, _)| unchanged(name)).collect();
        *self = Self { filed: self.sized(after.clone()).into(), ..scene_state };
        Ok(())
    }

    fn take_scene(&mut self, scene: Scene) -> Result<(), String> {
        scene.problems().first().map_or(Ok(()), |problem| Err(problem.to_string()))?;
        // A restored scene may name a GPU that has gone. That must not make every other change fail.
        let had_all_gpus = self.check_gpus().is_ok();
        self.set_scene(scene);
        if had_all_gpus {
            self.check_gpus()?;
        }
        self.check()
    }

    /// Whether this machine has the GPUs that its screens name.
    pub fn check_gpus(&self) -> Result<(), String> {
        let Some(names) = &self.gpus else { return Ok(()) };
        for window in self.own_windows() {
            if let Some(gpu) = &window.gpu {
                gpu.find(names).map_err(|cause| format!("screen {:?}: {cause}", window.name))?;
            }
        }
        Ok(())
    }

    /// What the scene must meet that depends on the machine or the data.
    pub fn check(&self) -> Result<(), String> {
        for (window, known) in
            self.monitors.iter().flat_map(|known| self.own_windows().into_iter().map(move |window| (window, known)))
        {
            if let Some(monitor) =
                window.monitor.filter(|monitor| !known.iter().any(|name| name.eq_ignore_ascii_case(monitor)))
            {
                return Err(format!(
                    "screen {:?}: monitor = {monitor:?} is not plugged in; set it to one of {known:?}",
                    window.name
                ));
            }
        }
        if self.scene.light.time.is_some() && self.setting.as_ref().is_some_and(|setting| setting.lon_lat.is_none()) {
            return Err(
                "light: time needs a place on Earth; add crs to the first [[dataset]], or set azimuth and elevation"
                    .into(),
            );
        }
        Ok(())
    }
}
