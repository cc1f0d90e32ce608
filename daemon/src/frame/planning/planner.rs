//! Plans each camera's frame: within the budgets, with impostors while it moves, and with prefetching for its way ahead.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::camera::view::View;
use terrain::lod::continuous::MotionMargin;
use terrain::lod::query::Thresholds;
use terrain::tile::LodMethod;
use terrain_config::{Cull, DebugView};
use terrain_render::{
    Culling, ImpostorCache, ImpostorSettings, PlanRequest, Prediction, RefineSettings, RenderParams, Result, ViewPlan,
};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::{ScreenSampling, ScreenSamplings, ScreenSetup};
use terraind_scene::{SceneState, style};
use terraind_state::membership::BudgetLevels;
use terraind_state::snapshot::Snapshot;

use super::budget_controller::{BudgetController, Load};
use super::camera_prediction::{CameraPredictor, LONGEST_STEP};
use super::continuous_budget::ContinuousBudget;
use super::prefetch_schedule::{self, PrefetchSchedule};
use crate::frame::outputs::devices::Devices;
use crate::frame::outputs::screen::Screen;

/// A camera that has not moved for this long has stopped. The picture is then drawn from meshes alone, to the threshold.
const REST: Duration = Duration::from_millis(150);
/// Between two poses, for predicting how many come while a mesh is made.
const SHORTEST_STEP: Duration = Duration::from_millis(4);

/// What one GPU draws for one camera.
pub struct CameraPlan {
    pub camera: String,
    pub gpu: usize,
    pub plan: ViewPlan,
}

/// One camera on one of the GPUs that draw its screens.
#[derive(Default)]
struct Camera {
    name: String,
    gpu: usize,
    /// Of all its screens, eyes and faces.
    views: Vec<View>,
    /// When they last changed.
    moved: Option<Instant>,
    /// What the next change is likely to be within.
    lead: MotionMargin,
    predictor: CameraPredictor,
    impostors: ImpostorCache,
    prefetch_schedule: PrefetchSchedule,
    /// Some plan for it has left no hole.
    was_covered: bool,
}

#[derive(Default)]
pub struct Planner {
    /// The screens of other nodes, by name.
    others: BTreeMap<String, ScreenSetup>,
    samplings: ScreenSamplings,
    /// In the order of their plans.
    cameras: Vec<Camera>,
    controller: BudgetController,
    continuous_budget: ContinuousBudget,
    /// The size of continuous meshes has changed since the last plans.
    is_mesh_size_new: bool,
    /// If a continuous mesh would have too many triangles: the budget that says so, and the threshold that it meets.
    capped: Option<(&'static str, f64)>,
    /// When a view last changed, and when anything did.
    moved: Option<Instant>,
    changed: Option<Instant>,
    revision: u64,
    fps_budget: Option<f64>,
    load: Option<Load>,
}

/// All the screens of the wall, as far as this machine knows them.
#[derive(Clone, Copy)]
struct AllScreens<'a> {
    own: &'a [Screen],
    others: &'a BTreeMap<String, ScreenSetup>,
}

impl AllScreens<'_> {
    /// The screens that other GPUs and nodes draw count too, so that all choose the same tiles. Under a budget of
    /// triangles, which is the whole wall's, each also loads them all.
    fn views(self, camera: &Camera, scene_state: &SceneState, data: &LoadedData, now: Instant) -> Vec<View> {
        let local = |table: &terrain_config::Screen| self.own.iter().find(|screen| screen.status.name == table.name);
        let is_own = |table: &terrain_config::Screen| local(table).is_some_and(|screen| screen.gpu == camera.gpu);
        let tables = || scene_state.screens().iter().filter(|table| table.camera == camera.name);
        let is_shared = !tables().all(is_own) && scene_state.config().budget.triangles.is_none();
        let mut views = Vec::new();
        for table in tables() {
            let Some(setup) = local(table).map(|screen| &screen.setup).or(self.others.get(&table.name)) else {
                continue;
            };
            let own = setup.views(scene_state, data.scene_data(), now);
            views.extend(own.map(|view| if is_shared { view.in_shared_wall(is_own(table)) } else { view }));
        }
        views
    }
}

fn is_recent(change: Option<Instant>, now: Instant) -> bool {
    change.is_some_and(|then| now < then + REST)
}

/// With the scene's own thresholds.
pub fn render_params(scene_state: &SceneState, data: &LoadedData, is_software: bool, now: Instant) -> RenderParams {
    let render = &scene_state.config().render;
    let culling = match render.cull.unwrap_or(if is_software { Cull::Triangles } else { Cull::Tiles }) {
        _ if !render.occlusion => Culling::Off,
        Cull::Tiles => Culling::Tiles,
        Cull::Triangles => Culling::Triangles,
    };
    style::render_params(scene_state, data, culling, now)
}

impl Planner {
    /// Takes note of how the cameras have moved.
    pub fn follow(&mut self, snapshot: &Snapshot, screens: &[Screen], devices: &Devices) {
        let (scene_state, now) = (&snapshot.scene_state, snapshot.now);
        self.follow_other_nodes(scene_state);
        let mut old = std::mem::take(&mut self.cameras);
        for name in scene_state.camera_names().iter() {
            for renderer in devices.iter() {
                let gpu = renderer.gpu().number;
                if !screens.iter().any(|screen| screen.gpu == gpu && screen.setup.table.camera == *name) {
                    continue;
                }
                let known = old.extract_if(.., |camera| camera.gpu == gpu && camera.name == *name).next();
                let mut camera = known.unwrap_or_else(|| Camera { name: name.clone(), gpu, ..Camera::default() });
                let views =
                    AllScreens { own: screens, others: &self.others }.views(&camera, scene_state, &snapshot.data, now);
                if views != camera.views && !camera.views.is_empty() {
                    // A continuous mesh is made, and then drawn while the next is. The rest is for times that vary.
                    let step = camera.moved.map(|then| now.duration_since(then)).filter(|&step| step < LONGEST_STEP);
                    let refining = renderer.refine_latency();
                    let steps = step.map_or(0.0, |step| 2.0 + 3.0 * refining.div_duration_f64(step.max(SHORTEST_STEP)));
                    camera.lead = MotionMargin::from_motion(&camera.views, &views, steps);
                    (self.moved, camera.moved) = (Some(now), Some(now));
                }
                camera.predictor.follow(scene_state.pose(name, now), now);
                self.cameras.push(Camera { views, ..camera });
            }
        }
        if std::mem::replace(&mut self.revision, snapshot.revision) != snapshot.revision || scene_state.is_animated(now)
        {
            self.changed = Some(now);
        }
        self.fps_budget = scene_state.config().budget.fps;
        if self.fps_budget.is_none() {
            self.controller.pace(None);
        }
    }

    fn follow_other_nodes(&mut self, scene_state: &SceneState) {
        let mut known = std::mem::take(&mut self.others);
        for table in scene_state.screens().iter().filter(|table| !table.is_on(scene_state.node())) {
            let sampling = self.samplings.get(&table.name).copied().unwrap_or_else(|| ScreenSampling::plain(table));
            let kept = known.remove(&table.name).filter(|old| old.table == *table && old.sampling == sampling);
            self.others.insert(table.name.clone(), kept.unwrap_or_else(|| ScreenSetup::sampled(table, sampling)));
        }
    }

    /// As if the cameras had stopped long ago, and had left no impostors.
    pub fn rest(&mut self) {
        (self.moved, self.changed) = (None, None);
        for camera in &mut self.cameras {
            (camera.impostors, camera.predictor, camera.moved) = Default::default();
        }
    }

    pub fn drop_impostors(&mut self) {
        for camera in &mut self.cameras {
            camera.impostors = ImpostorCache::default();
        }
    }

    /// The steps that this machine's own budgets need.
    pub fn own_steps(&self) -> BudgetLevels {
        self.controller.own_steps()
    }

    /// It draws no finer than the node that needs the most, and takes the others' screens as they have them.
    pub fn keep_to(&mut self, steps: BudgetLevels, samplings: ScreenSamplings) {
        (self.controller.floor, self.samplings) = (steps, samplings);
    }

    /// Whether a view changed with the snapshot of that time.
    pub fn has_moved_at(&self, now: Instant) -> bool {
        self.moved == Some(now)
    }

    fn is_moving(&self, now: Instant) -> bool {
        is_recent(self.moved, now)
    }

    fn is_calm(&self, now: Instant) -> bool {
        !is_recent(self.changed, now)
    }

    /// The budget that coarsens the picture, if one does.
    pub fn limit(&self, now: Instant) -> Option<&'static str> {
        self.controller.limit(self.is_moving(now)).or(self.capped.map(|(budget, _)| budget))
    }

    fn budgeted_thresholds(&self, scene_state: &SceneState, now: Instant) -> Thresholds {
        self.controller.thresholds(style::thresholds(scene_state), self.is_moving(now))
    }

    /// Those that the last plans meet.
    pub fn thresholds(&self, scene_state: &SceneState, now: Instant) -> Thresholds {
        let own = self.budgeted_thresholds(scene_state, now);
        Thresholds { geometry_px: self.capped.map_or(own.geometry_px, |(_, px)| px.max(own.geometry_px)), ..own }
    }

    /// Each camera once, with its number among the plans, though several GPUs may draw it.
    fn distinct_cameras(&self) -> impl Iterator<Item = (usize, &Camera)> {
        self.cameras.iter().enumerate().filter(|&(i, camera)| i == 0 || self.cameras[i - 1].name != camera.name)
    }

    /// How many triangles each continuous mesh may have, if there are any and there is a budget.
    fn continuous_triangles(&mut self, scene_state: &SceneState, data: &LoadedData) -> Option<u64> {
        let datasets = data.scene_data().datasets.iter();
        let meshes = datasets.filter(|one| matches!(one.tree.method, LodMethod::Continuous { .. })).count();
        if meshes == 0 {
            return None;
        }
        let eyes: usize =
            self.distinct_cameras().map(|(_, camera)| View::merged(camera.views.iter().copied()).len()).sum();
        self.continuous_budget.triangles(scene_state.config().budget.triangles, (meshes * eyes) as u64)
    }

    fn allows_impostors(&self, scene_state: &SceneState, data: &LoadedData) -> bool {
        // Each node and each GPU would renew its own at other times, and they would not meet along a border.
        let is_alone = self.others.is_empty() && self.distinct_cameras().count() == self.cameras.len();
        // A renewal pops, which a method that morphs is chosen to avoid.
        let morphs = data.scene_data().datasets.iter().any(|dataset| dataset.tree.uses_bisection());
        // A renewal's triangles and textures come in bursts, which a budget would have to leave room for in every frame.
        let has_room = scene_state.config().budget.triangles.is_none() && !self.controller.is_short_of_memory();
        scene_state.config().render.impostors && is_alone && !morphs && has_room
    }

    /// One for each camera on each GPU. All of a camera's screens and eyes get the same tiles.
    pub fn plan(
        &mut self,
        devices: &mut Devices,
        snapshot: &Snapshot,
        data: &LoadedData,
        is_shown: bool,
    ) -> Result<Vec<CameraPlan>> {
        let (scene_state, now) = (&snapshot.scene_state, snapshot.now);
        let (render, budget) = (&scene_state.config().render, &scene_state.config().budget);
        let triangles = self.continuous_triangles(scene_state, data);
        let thresholds = self.budgeted_thresholds(scene_state, now);
        let allows_impostors = is_shown && self.allows_impostors(scene_state, data);
        let settings =
            ImpostorSettings { min_distance_m: render.impostor_distance, error_share: render.impostor_share };
        let (crowding, camera_count) = (self.load.map_or(0.0, |load| load.memory), self.cameras.len() as u64);

        let mut plans = Vec::new();
        for camera in &mut self.cameras {
            let renderer = devices.open(camera.gpu)?;
            let mut params =
                RenderParams { thresholds, ..render_params(scene_state, data, renderer.gpu().is_software(), now) };
            if triangles.is_some() {
                // What is hidden changes from frame to frame, and a mesh that is a frame behind could not keep to the budget.
                params.culling = Culling::Off;
            }
            let impostor_bytes = render.impostor_memory.0.min(renderer.impostor_budget_bytes(crowding)) / camera_count;
            if !allows_impostors || camera.impostors.bytes() > impostor_bytes {
                camera.impostors = ImpostorCache::default();
            }
            let is_moving = is_recent(camera.moved, now);
            let lead = if is_moving { camera.lead } else { MotionMargin::default() };
            let request = PlanRequest {
                scene: &data.prepared,
                params: &params.into(),
                views: &View::merged(camera.views.iter().copied()),
                refinement: RefineSettings {
                    motion_margin: lead,
                    max_triangles: triangles,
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

    /// Returns whether the plans are over a budget, and must be made again. `pending` are those of newer data.
    pub fn coarsen(
        &mut self,
        devices: &mut Devices,
        snapshot: &Snapshot,
        plans: &[CameraPlan],
        pending: &[CameraPlan],
        attempt: u32,
    ) -> Result<bool> {
        let (budget, is_calm) = (snapshot.scene_state.config().budget.triangles, self.is_calm(snapshot.now));
        let (mut meshes, mut others, mut datasets) = (Vec::new(), 0, 0);
        for (number, camera) in self.distinct_cameras() {
            let (plan, renderer) = (&plans[number].plan, devices.open(camera.gpu)?);
            let counts: Vec<Vec<u64>> = camera
                .views
                .iter()
                .filter(|_| budget.is_some())
                .map(|view| renderer.triangle_counts(plan, view))
                .collect();
            let of = |dataset: usize| counts.iter().map(|counts| counts[dataset]).sum::<u64>();
            meshes.extend(plan.continuous_meshes().iter().map(|mesh| (*mesh, of(mesh.dataset))));
            others += counts.iter().flatten().sum::<u64>()
                - plan.continuous_meshes().iter().map(|mesh| of(mesh.dataset)).sum::<u64>();
            datasets += plan.data().datasets.len();
        }
        let capped =
            meshes.iter().filter(|(mesh, _)| mesh.is_capped).map(|(mesh, _)| mesh.threshold_px).reduce(f64::max);
        self.capped = capped.map(|threshold_px| (budget.map_or("memory", |_| "triangles"), threshold_px));
        // Continuous meshes keep to the budget by themselves, and take what the other datasets leave of their share.
        let share = 1.0 - meshes.len() as f64 / datasets.max(1) as f64;
        let triangles = budget.filter(|_| others > 0).map_or(0.0, |budget| others as f64 / (budget as f64 * share));
        self.is_mesh_size_new = triangles <= 1.0 && self.continuous_budget.learn(&meshes, others, is_calm);

        let mut memory = 0f64;
        for renderer in devices.iter() {
            let gpu = renderer.gpu().number;
            let own: Vec<&ViewPlan> =
                plans.iter().chain(pending).filter(|own| own.gpu == gpu).map(|own| &own.plan).collect();
            memory = memory.max(renderer.memory_pressure(&own, self.impostor_bytes(gpu)));
        }
        Ok(self.controller.coarsen(*self.load.insert(Load { triangles, memory }), attempt, snapshot.now, is_calm))
    }

    /// Once the plans have all that they need. Returns when they will change by themselves, if they will.
    pub fn ease(&mut self, plans: &[CameraPlan], now: Instant) -> Option<Instant> {
        let (is_calm, is_limited) = (self.is_calm(now), self.limit(now).is_some());
        if self.load.is_some_and(|load| self.controller.ease(load, now, is_calm)) || self.is_mesh_size_new {
            return Some(now);
        }
        let of_motion =
            self.moved.filter(|_| is_limited || plans.iter().any(|own| own.plan.has_motion_approximations()));
        let deadlines = of_motion.into_iter().chain(self.changed.filter(|_| is_limited));
        deadlines.map(|then| then + REST).filter(|&deadline| deadline > now).min()
    }

    /// Whether a camera that is new to its GPU has yet to get a plan without holes.
    pub fn awaits_first_cover(&mut self, plans: &[CameraPlan]) -> bool {
        for (camera, own) in self.cameras.iter_mut().zip(plans) {
            camera.was_covered |= own.plan.is_covered();
        }
        self.cameras.iter().any(|camera| !camera.was_covered)
    }

    /// After the plans have been drawn.
    pub fn teach_impostors(&mut self, devices: &Devices, plans: &[CameraPlan]) {
        for (camera, own) in self.cameras.iter_mut().zip(plans) {
            if let Some(renderer) = devices.get(camera.gpu) {
                renderer.record_impostor_costs(&own.plan, &mut camera.impostors);
            }
        }
    }

    /// After a frame has finished. Only those in motion count toward the budget of frames a second.
    pub fn note_frame_time(&mut self, took: Duration, has_camera_moved: bool) {
        if let Some(fps) = self.fps_budget.filter(|_| has_camera_moved) {
            self.controller.pace(Some(took.as_secs_f64() * fps));
        }
    }

    pub fn impostor_bytes(&self, gpu: usize) -> u64 {
        self.cameras.iter().filter(|camera| camera.gpu == gpu).map(|camera| camera.impostors.bytes()).sum()
    }

    /// Tells the prefetchers what the cameras are coming to. Round a still camera, that is what a small move would need.
    pub fn predict(
        &mut self,
        devices: &mut Devices,
        snapshot: &Snapshot,
        screens: &[Screen],
        shown: &LoadedData,
        plans: &[CameraPlan],
    ) {
        let (scene_state, now) = (&snapshot.scene_state, snapshot.now);
        let screens = AllScreens { own: screens, others: &self.others };
        for renderer in devices.iter_mut() {
            let (gpu, mut slots_in_use) = (renderer.gpu().number, Vec::new());
            for (number, (camera, own)) in self.cameras.iter_mut().zip(plans).enumerate() {
                let is_moving = is_recent(camera.moved, now) || scene_state.is_flying(&camera.name, now);
                if camera.gpu != gpu || !scene_state.config().render.prefetch {
                    continue;
                }
                let first_slot = number * prefetch_schedule::SLOTS;
                let is_complete = own.plan.is_complete();
                slots_in_use
                    .extend(prefetch_schedule::slots_in_use(is_moving, is_complete).map(|slot| first_slot + slot));
                for due in camera.prefetch_schedule.due(is_moving, is_complete, now) {
                    let later = camera.predictor.predict(scene_state, &camera.name, now, due.ahead);
                    let mut params = RenderParams::clone(own.plan.params());
                    params.thresholds.geometry_px *= due.threshold_share;
                    params.thresholds.texture_px *= due.threshold_share;
                    let views = View::merged(screens.views(camera, &later, shown, now + due.ahead));
                    let (slot, scene) = (first_slot + due.slot, shown.prepared.clone());
                    renderer.prefetcher().predict(Prediction { slot, scene, params, views });
                }
            }
            renderer
                .prefetcher()
                .retain(|slot, scene| slots_in_use.contains(&slot) && Arc::ptr_eq(scene, &shown.prepared));
        }
    }
}
