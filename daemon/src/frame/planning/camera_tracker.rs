//! Follows each camera's views from step to step, and tells the prefetchers where it is heading.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::camera::view::View;
use terrain::lod::continuous::MotionMargin;
use terrain_config as config;
use terrain_render::{ImpostorCache, Prediction, RenderParams, Renderer};
use terraind_scene::SceneState;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::{ScreenSampling, ScreenSamplings, ScreenSetup};
use terraind_state::snapshot::Snapshot;

use super::camera_prediction::{CameraPredictor, MAX_STEP_TIME};
use super::prefetch_schedule::{self, CameraActivity, PrefetchSchedule};
use crate::frame::outputs::output_set::Outputs;
use crate::frame::outputs::screen::Screen;
use crate::frame::plans::CameraPlan;

/// A camera that has not moved for this long has stopped. The picture is then drawn from meshes alone, to the threshold.
pub const REST_TIME: Duration = Duration::from_millis(150);
/// The least time that is assumed between two poses, in predicting how many come while a mesh is made.
const MIN_STEP_TIME: Duration = Duration::from_millis(4);

pub fn is_recent(change: Option<Instant>, now: Instant) -> bool {
    change.is_some_and(|then| now < then + REST_TIME)
}

/// One camera on one of the GPUs that draw its screens.
#[derive(Default)]
pub struct TrackedCamera {
    pub name: String,
    pub gpu: usize,
    /// The views of all its screens, eyes and faces.
    pub views: Vec<View>,
    /// When the views last changed.
    pub moved_at: Option<Instant>,
    /// How far the views are likely to move before a continuous mesh is replaced.
    pub motion_margin: MotionMargin,
    pub impostors: ImpostorCache,
    /// Whether some plan for it has left no hole.
    pub was_covered: bool,
    predictor: CameraPredictor,
    prefetch_schedule: PrefetchSchedule,
}

impl TrackedCamera {
    /// `refine_latency` is how long a continuous mesh takes to make. Returns whether the camera has moved.
    fn set_views(&mut self, views: Vec<View>, refine_latency: Duration, now: Instant) -> bool {
        let has_moved = views != self.views && !self.views.is_empty();
        if has_moved {
            // A mesh is made, and then drawn while the next is made. The rest of the margin is for times that vary.
            let steps = match self.moved_at.map(|then| now.duration_since(then)) {
                Some(step) if step < MAX_STEP_TIME => {
                    2.0 + 3.0 * refine_latency.div_duration_f64(step.max(MIN_STEP_TIME))
                }
                _ => 0.0,
            };
            self.motion_margin = MotionMargin::from_motion(&self.views, &views, steps);
            self.moved_at = Some(now);
        }
        self.views = views;
        has_moved
    }
}

#[derive(Default)]
pub struct CameraTracker {
    /// The cameras in the order of their plans.
    pub cameras: Vec<TrackedCamera>,
    /// When any view last changed.
    pub moved_at: Option<Instant>,
    /// How the other nodes' screens sample their pictures, as the leader has passed it on.
    pub remote_samplings: ScreenSamplings,
    /// The other nodes' screens by name.
    pub remote_screens: BTreeMap<String, ScreenSetup>,
}

/// All the screens of the wall, as far as this machine knows them.
#[derive(Clone, Copy)]
struct WallScreens<'a> {
    local: &'a [Screen],
    remote: &'a BTreeMap<String, ScreenSetup>,
}

impl WallScreens<'_> {
    /// The screens that other GPUs and nodes draw count too, so that all choose the same tiles. Under a budget of
    /// triangles, which is the whole wall's, each also loads them all.
    fn views(self, camera: &TrackedCamera, scene: &SceneState, data: &LoadedData, now: Instant) -> Vec<View> {
        let find_local = |table: &config::Screen| self.local.iter().find(|screen| screen.status.name == table.name);
        let is_on_gpu = |table: &config::Screen| find_local(table).is_some_and(|screen| screen.gpu == camera.gpu);
        let tables = || scene.screens().iter().filter(|table| table.camera == camera.name);
        let is_shared = !tables().all(is_on_gpu) && scene.config().budget.triangles.is_none();
        let mut views = Vec::new();
        for table in tables() {
            let Some(setup) = find_local(table).map(|screen| &screen.setup).or(self.remote.get(&table.name)) else {
                continue;
            };
            for view in setup.views(scene, data.scene_data(), now) {
                views.push(if !is_shared {
                    view
                } else if is_on_gpu(table) {
                    view.into_local_screen()
                } else {
                    view.into_remote_screen()
                });
            }
        }
        views
    }
}

impl CameraTracker {
    /// Takes in the snapshot's cameras and poses.
    pub fn update(&mut self, snapshot: &Snapshot, outputs: &Outputs) {
        let scene = &snapshot.scene_state;
        let now = snapshot.now;
        self.update_remote_screens(scene);
        let screens = WallScreens { local: &outputs.screens, remote: &self.remote_screens };
        let mut old_cameras = std::mem::take(&mut self.cameras);
        for name in scene.camera_names() {
            for renderer in outputs.devices.iter() {
                let gpu = renderer.gpu().number;
                if !screens.local.iter().any(|screen| screen.gpu == gpu && screen.setup.table.camera == *name) {
                    continue;
                }
                let known = old_cameras.extract_if(.., |camera| camera.gpu == gpu && camera.name == *name).next();
                let mut camera =
                    known.unwrap_or_else(|| TrackedCamera { name: name.clone(), gpu, ..Default::default() });
                let views = screens.views(&camera, scene, &snapshot.data, now);
                if camera.set_views(views, renderer.refine_latency(), now) {
                    self.moved_at = Some(now);
                }
                camera.predictor.add_pose(scene.pose(name, now), now);
                self.cameras.push(camera);
            }
        }
    }

    fn update_remote_screens(&mut self, scene: &SceneState) {
        let mut old_screens = std::mem::take(&mut self.remote_screens);
        for table in scene.screens().iter().filter(|table| !table.is_on(scene.node())) {
            let sampling =
                self.remote_samplings.get(&table.name).copied().unwrap_or_else(|| ScreenSampling::of_table(table));
            let kept = old_screens.remove(&table.name).filter(|old| old.table == *table && old.sampling == sampling);
            let setup = kept.unwrap_or_else(|| ScreenSetup::for_selection(table, sampling));
            self.remote_screens.insert(table.name.clone(), setup);
        }
    }

    /// Returns each camera once, with its index among the plans, though several GPUs may draw it.
    pub fn distinct(&self) -> impl Iterator<Item = (usize, &TrackedCamera)> {
        self.cameras.iter().enumerate().filter(|&(i, camera)| i == 0 || self.cameras[i - 1].name != camera.name)
    }

    /// Returns whether each camera is drawn by one GPU alone, in the whole wall.
    pub fn is_each_on_one_gpu(&self) -> bool {
        self.remote_screens.is_empty() && self.distinct().count() == self.cameras.len()
    }

    pub fn impostor_bytes(&self, gpu: usize) -> u64 {
        self.cameras.iter().filter(|camera| camera.gpu == gpu).map(|camera| camera.impostors.bytes()).sum()
    }

    /// Acts as if the cameras had stopped long ago, and had left no impostors.
    pub fn forget_motion(&mut self) {
        self.moved_at = None;
        for camera in &mut self.cameras {
            camera.impostors = ImpostorCache::default();
            camera.predictor = CameraPredictor::default();
            camera.moved_at = None;
        }
    }

    /// Tells one GPU's prefetcher what its cameras are coming to. Round a still camera, that is what a small move needs.
    pub fn prefetch(
        &mut self,
        renderer: &mut Renderer,
        snapshot: &Snapshot,
        local_screens: &[Screen],
        shown: &LoadedData,
        plans: &[CameraPlan],
    ) {
        let scene = &snapshot.scene_state;
        let now = snapshot.now;
        let screens = WallScreens { local: local_screens, remote: &self.remote_screens };
        let mut slots_in_use = Vec::new();
        for (index, (camera, CameraPlan { plan, .. })) in self.cameras.iter_mut().zip(plans).enumerate() {
            if camera.gpu != renderer.gpu().number || !scene.config().render.prefetch {
                continue;
            }
            let activity = CameraActivity {
                is_moving: is_recent(camera.moved_at, now) || scene.is_flying(&camera.name, now),
                has_all_tiles: plan.is_complete(),
            };
            let first_slot = index * prefetch_schedule::SLOTS;
            slots_in_use.extend(activity.slots_in_use().map(|slot| first_slot + slot));
            for due in camera.prefetch_schedule.due(activity, now) {
                let later = camera.predictor.predict(scene, &camera.name, now, due.ahead);
                let mut params = RenderParams::clone(plan.params());
                params.thresholds.geometry_px *= due.threshold_share;
                params.thresholds.texture_px *= due.threshold_share;
                let views = View::merged(screens.views(camera, &later, shown, now + due.ahead));
                let slot = first_slot + due.slot;
                renderer.prefetcher().predict(Prediction { slot, scene: shown.prepared.clone(), params, views });
            }
        }
        renderer.prefetcher().retain(|slot, scene| slots_in_use.contains(&slot) && Arc::ptr_eq(scene, &shown.prepared));
    }
}
