//! Plans each camera's frame: of the right data, within the budgets, and with impostors while it moves.

use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::camera::view::View;
use terrain::lod;
use terrain::lod::continuous::MotionMargin;
use terrain::lod::selection_query::Thresholds;
use terrain_config::{Cull, DebugView};
use terrain_render::{
    Culling, ImpostorCache, ImpostorSettings, PlanRequest, RefineSettings, RenderParams, Renderer, Result,
};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::{ScreenSamplings, ScreenSetup};
use terraind_scene::{SceneState, style};
use terraind_state::membership::BudgetLevels;
use terraind_state::snapshot::Snapshot;

use super::budget_controller::{Activity, Budget, BudgetController, Load};
use super::budget_load::{TriangleCount, memory_load};
use super::camera_tracker::{CameraTracker, REST_TIME, is_recent};
use super::continuous_budget::ContinuousBudget;
use super::data_swap::{DataSwap, NewerData};
use crate::frame::outputs::devices::Devices;
use crate::frame::outputs::output_set::Outputs;
use crate::frame::plans::{CameraPlan, FramePlans, PosterPlans};
use crate::frame::scheduling::redraw::Loading;

#[derive(Default)]
pub struct Planner {
    /// The data that the screens show.
    shown: Arc<LoadedData>,
    pub data_swap: DataSwap,
    tracker: CameraTracker,
    controller: BudgetController,
    continuous_budget: ContinuousBudget,
    /// How much of the budgets the last plans used.
    load: Option<Load>,
    /// Whether the size of continuous meshes has changed since the last plans.
    has_new_mesh_size: bool,
    mesh_cap: Option<MeshCap>,
    fps_budget: Option<f64>,
    /// The last snapshot's revision and count of repairs.
    revision: u64,
    repairs: u64,
    /// When anything in the scene last changed.
    changed_at: Option<Instant>,
}

/// A limit that keeps a continuous mesh from meeting the threshold.
#[derive(Clone, Copy)]
struct MeshCap {
    budget: Budget,
    /// The threshold that the mesh meets.
    threshold_px: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Impostors {
    Allowed,
    /// There are none while two versions of the data are planned.
    Off,
}

/// Returns the parameters of a frame on one GPU, with the scene's own thresholds.
pub fn render_params(scene: &SceneState, data: &LoadedData, renderer: &Renderer, now: Instant) -> RenderParams {
    let render = &scene.config().render;
    let default_cull = if renderer.gpu().is_software() { Cull::Triangles } else { Cull::Tiles };
    let culling = match render.cull.unwrap_or(default_cull) {
        _ if !render.occlusion => Culling::Off,
        Cull::Tiles => Culling::Tiles,
        Cull::Triangles => Culling::Triangles,
    };
    style::render_params(scene, data, culling, now)
}

impl Planner {
    pub fn shown_data(&self) -> &Arc<LoadedData> {
        &self.shown
    }

    /// Returns the setup of another node's screen.
    pub fn remote_screen(&self, name: &str) -> Option<&ScreenSetup> {
        self.tracker.remote_screens.get(name)
    }

    /// Has tiles that failed to load tried again, if they have been repaired or the data is new.
    pub fn retry_failed_loads(&mut self, snapshot: &Snapshot, devices: &mut Devices) {
        let has_new_data = !Arc::ptr_eq(&snapshot.data, &self.shown) && !self.data_swap.is_waiting();
        if snapshot.repairs != self.repairs || has_new_data {
            devices.iter_mut().for_each(Renderer::retry_failed_loads);
        }
        self.repairs = snapshot.repairs;
    }

    /// Chooses the tiles for a snapshot. Plans that are over a budget are made again with coarser thresholds.
    pub fn select(&mut self, snapshot: &Snapshot, outputs: &mut Outputs) -> Result<FramePlans> {
        self.note_snapshot(snapshot, outputs);
        let shown_before = self.shown.clone();
        let mut attempt = 0;
        loop {
            let mut plans = self.plan_shown_and_newer(snapshot, &mut outputs.devices)?;
            if !self.coarsen(snapshot, &plans, &mut outputs.devices, attempt)? {
                plans.has_swapped_data = !Arc::ptr_eq(&shown_before, &self.shown);
                return Ok(plans);
            }
            attempt += 1;
        }
    }

    fn note_snapshot(&mut self, snapshot: &Snapshot, outputs: &Outputs) {
        self.tracker.update(snapshot, outputs);
        if snapshot.revision != self.revision || snapshot.scene_state.is_animated(snapshot.now) {
            self.changed_at = Some(snapshot.now);
        }
        self.revision = snapshot.revision;
        self.fps_budget = snapshot.scene_state.config().budget.fps;
        if self.fps_budget.is_none() {
            self.controller.forget_frame_times();
        }
    }

    fn plan_shown_and_newer(&mut self, snapshot: &Snapshot, devices: &mut Devices) -> Result<FramePlans> {
        if Arc::ptr_eq(&snapshot.data, &self.shown) {
            let current = self.plan(snapshot, &snapshot.data, Impostors::Allowed, devices)?;
            return Ok(FramePlans { current, ..FramePlans::default() });
        }
        let plans = self.plan(snapshot, &snapshot.data, Impostors::Off, devices)?;
        let newer = NewerData {
            version: snapshot.data.data_version,
            is_complete: plans.iter().all(|camera| camera.plan.is_complete()),
            is_covered: plans.iter().all(|camera| camera.plan.is_covered()),
            replaces_world: !self.shown.is_in_world_of(&snapshot.data),
            revision: snapshot.revision,
            is_animated: snapshot.scene_state.is_animated(snapshot.now),
        };
        if self.data_swap.decide(newer, snapshot.now) {
            self.shown = snapshot.data.clone();
            return Ok(FramePlans { current: plans, ..FramePlans::default() });
        }
        let current = self.plan(snapshot, &self.shown.clone(), Impostors::Off, devices)?;
        Ok(FramePlans { current, pending: plans, has_swapped_data: false })
    }

    /// Returns a plan for each camera on each GPU. All of a camera's screens and eyes get the same tiles.
    fn plan(
        &mut self,
        snapshot: &Snapshot,
        data: &LoadedData,
        impostors: Impostors,
        devices: &mut Devices,
    ) -> Result<Vec<CameraPlan>> {
        let scene = &snapshot.scene_state;
        let render = &scene.config().render;
        let budget = &scene.config().budget;
        let max_triangles = self.continuous_mesh_size(scene, data);
        let thresholds = self.budgeted_thresholds(snapshot);
        let allows_impostors = impostors == Impostors::Allowed && self.allows_impostors(scene, data);
        let settings =
            ImpostorSettings { min_distance_m: render.impostor_distance, error_share: render.impostor_share };
        let memory_load = self.load.map_or(0.0, |load| load.memory);
        let camera_count = self.tracker.cameras.len() as u64;

        let mut plans = Vec::new();
        for camera in &mut self.tracker.cameras {
            let renderer = devices.open(camera.gpu)?;
            let mut params = RenderParams { thresholds, ..render_params(scene, data, renderer, snapshot.now) };
            if max_triangles.is_some() {
                // What is hidden changes from frame to frame, and a mesh that is a frame behind could not keep to the budget.
                params.culling = Culling::Off;
            }
            let impostor_bytes =
                render.impostor_memory.0.min(renderer.impostor_budget_bytes(memory_load)) / camera_count;
            if !allows_impostors || camera.impostors.bytes() > impostor_bytes {
                camera.impostors = ImpostorCache::default();
            }
            let is_moving = is_recent(camera.moved_at, snapshot.now);
            let request = PlanRequest {
                scene: &data.prepared,
                params: &params.into(),
                views: &View::merged(camera.views.iter().copied()),
                refinement: RefineSettings {
                    motion_margin: if is_moving { camera.motion_margin } else { MotionMargin::default() },
                    max_triangles,
                    has_budget: budget.triangles.is_some() || budget.fps.is_some(),
                },
            };
            let plan = if allows_impostors && (is_moving || render.debug == DebugView::Impostors) {
                renderer.plan_with_impostors(request, &mut camera.impostors, settings, impostor_bytes)?
            } else {
                renderer.plan(request)
            };
            plans.push(CameraPlan { camera: camera.name.clone(), gpu: camera.gpu, plan });
        }
        Ok(plans)
    }

    /// Returns how many triangles each continuous mesh may have, if there are any and there is a budget.
    fn continuous_mesh_size(&mut self, scene: &SceneState, data: &LoadedData) -> Option<u64> {
        let datasets = data.scene_data().datasets.iter();
        let meshes = datasets.filter(|dataset| lod::vertex_file(&dataset.tree).is_some()).count();
        if meshes == 0 {
            return None;
        }
        let eyes: usize =
            self.tracker.distinct().map(|(_, camera)| View::merged(camera.views.iter().copied()).len()).sum();
        self.continuous_budget.mesh_size(scene.config().budget.triangles, (meshes * eyes) as u64)
    }

    fn allows_impostors(&self, scene: &SceneState, data: &LoadedData) -> bool {
        // Each node and each GPU would renew its own at other times, and they would not meet along a border.
        let is_alone = self.tracker.is_each_on_one_gpu();
        // A renewal pops, which a method that morphs is chosen to avoid.
        let morphs = data.scene_data().datasets.iter().any(|dataset| lod::draw_method(&dataset.tree).morphs());
        // A renewal's triangles and textures come in bursts, which a budget would have to leave room for in every frame.
        let has_room = scene.config().budget.triangles.is_none() && !self.controller.is_short_of_memory();
        scene.config().render.impostors && is_alone && !morphs && has_room
    }

    /// Returns whether the plans are over a budget, and must be made again with the thresholds that this has raised.
    fn coarsen(
        &mut self,
        snapshot: &Snapshot,
        plans: &FramePlans,
        devices: &mut Devices,
        attempt: u32,
    ) -> Result<bool> {
        let budget = snapshot.scene_state.config().budget.triangles;
        let activity = self.activity(snapshot.now);
        let count = TriangleCount::of(plans, &self.tracker, devices, budget)?;
        let load = Load { triangles: count.tiled_load(budget), memory: memory_load(plans, &self.tracker, devices) };
        let cap_budget = if budget.is_some() { Budget::Triangles } else { Budget::Memory };
        self.mesh_cap = count.capped_threshold_px().map(|threshold_px| MeshCap { budget: cap_budget, threshold_px });
        self.has_new_mesh_size =
            load.triangles <= 1.0 && self.continuous_budget.adjust(&count.continuous_meshes, count.tiled, activity);
        self.load = Some(load);
        Ok(self.controller.coarsen(load, attempt, activity, snapshot.now))
    }

    /// Tells the prefetchers what the cameras are coming to.
    pub fn prefetch(&mut self, snapshot: &Snapshot, plans: &FramePlans, outputs: &mut Outputs) {
        for renderer in outputs.devices.iter_mut() {
            self.tracker.prefetch(renderer, snapshot, &outputs.screens, &self.shown, &plans.current);
        }
    }

    /// Has the tiles loaded that the plans lack. Returns how far they have loaded.
    pub fn request_tiles(
        &mut self,
        snapshot: &Snapshot,
        plans: &FramePlans,
        poster: &PosterPlans,
        devices: &mut Devices,
    ) -> Loading {
        for renderer in devices.iter_mut() {
            let gpu = renderer.gpu().number;
            let mut wanted = plans.on_gpu(gpu);
            if poster.gpu == gpu {
                wanted.extend(&poster.parts);
            }
            renderer.request(&wanted, self.tracker.impostor_bytes(gpu));
        }
        let is_loading =
            plans.all().any(|camera| devices.get(camera.gpu).is_some_and(|renderer| renderer.is_loading(&camera.plan)));

        // The cameras mean nothing in the world of older data.
        let is_in_world =
            plans.pending.is_empty() || self.shown.world_frame.is_none() || self.shown.is_in_world_of(&snapshot.data);
        if !is_in_world || self.awaits_first_cover(&plans.current) && is_loading {
            Loading::Blocked { is_loading }
        } else if is_loading {
            Loading::Refining
        } else {
            Loading::Done
        }
    }

    /// Returns whether a camera that is new to its GPU has yet to get a plan without holes.
    fn awaits_first_cover(&mut self, plans: &[CameraPlan]) -> bool {
        for (camera, CameraPlan { plan, .. }) in self.tracker.cameras.iter_mut().zip(plans) {
            camera.was_covered |= plan.is_covered();
        }
        self.tracker.cameras.iter().any(|camera| !camera.was_covered)
    }

    /// Lets the impostor caches learn from plans that have been drawn.
    pub fn record_impostor_costs(&mut self, plans: &FramePlans, devices: &Devices) {
        for (camera, CameraPlan { plan, .. }) in self.tracker.cameras.iter_mut().zip(&plans.current) {
            if let Some(renderer) = devices.get(camera.gpu) {
                renderer.record_impostor_costs(plan, &mut camera.impostors);
            }
        }
    }

    /// Once the plans have all their tiles, lowers the thresholds if the budgets allow. Returns when the plans will
    /// change by themselves, if they will.
    pub fn next_replan(&mut self, plans: &FramePlans, loading: Loading, now: Instant) -> Option<Instant> {
        if loading.is_loading() {
            return None;
        }
        let activity = self.activity(now);
        let is_limited = self.limiting_budget(now).is_some();
        if self.load.is_some_and(|load| self.controller.refine(load, activity, now)) || self.has_new_mesh_size {
            return Some(now);
        }
        let is_approximate = plans.current.iter().any(|camera| camera.plan.has_motion_approximations());
        let mut changes = Vec::new();
        if is_limited || is_approximate {
            changes.extend(self.tracker.moved_at);
        }
        if is_limited {
            changes.extend(self.changed_at);
        }
        changes.into_iter().map(|then| then + REST_TIME).filter(|&rest| rest > now).min()
    }

    /// Notes a frame that has finished. Only those in motion count toward the budget of frames a second.
    pub fn note_frame_time(&mut self, took: Duration, has_camera_moved: bool) {
        if has_camera_moved && let Some(fps) = self.fps_budget {
            self.controller.note_frame_time(took.as_secs_f64() * fps);
        }
    }

    /// Returns whether a view changed with the snapshot of that time.
    pub fn has_moved_at(&self, now: Instant) -> bool {
        self.tracker.moved_at == Some(now)
    }

    fn activity(&self, now: Instant) -> Activity {
        Activity { is_moving: is_recent(self.tracker.moved_at, now), is_changing: is_recent(self.changed_at, now) }
    }

    /// Returns the budget that coarsens the picture, if one does.
    pub fn limiting_budget(&self, now: Instant) -> Option<Budget> {
        self.controller.limiting_budget(self.activity(now)).or(self.mesh_cap.map(|cap| cap.budget))
    }

    fn budgeted_thresholds(&self, snapshot: &Snapshot) -> Thresholds {
        self.controller.thresholds(style::thresholds(&snapshot.scene_state), self.activity(snapshot.now))
    }

    /// Returns the thresholds that the last plans meet.
    pub fn met_thresholds(&self, snapshot: &Snapshot) -> Thresholds {
        let mut thresholds = self.budgeted_thresholds(snapshot);
        if let Some(cap) = self.mesh_cap {
            thresholds.geometry_px = cap.threshold_px.max(thresholds.geometry_px);
        }
        thresholds
    }

    /// Returns the levels that this machine's own budgets need.
    pub fn local_budget_levels(&self) -> BudgetLevels {
        self.controller.local_levels()
    }

    /// Makes this node draw no finer than the one that needs the most, and see the others' screens as they do.
    pub fn match_other_nodes(&mut self, levels: BudgetLevels, samplings: ScreenSamplings) {
        self.controller.wall_levels = levels;
        self.tracker.remote_samplings = samplings;
    }

    /// Acts as if the cameras had stopped long ago, and had left no impostors.
    pub fn forget_motion(&mut self) {
        self.changed_at = None;
        self.tracker.forget_motion();
    }

    pub fn drop_impostors(&mut self) {
        for camera in &mut self.tracker.cameras {
            camera.impostors = ImpostorCache::default();
        }
    }
}
