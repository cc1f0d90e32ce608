//! Plans each camera's frame: within the budgets, with impostors while it moves, and with an eye on its way ahead.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::continuous::Lead;
use terrain::select::Thresholds;
use terrain::tree::Method;
use terrain::view::View;
use terrain_config::{Cull, DebugView};
use terrain_render::{Culling, ImpostorCache, ImpostorSettings, Plan, Refining, RenderParams, Renderer, Result, Wants};

use super::budget::continuous::ContinuousBudget;
use super::budget::controller::{BudgetController, Load};
use super::camera_prediction::{CameraPredictor, LONGEST_STEP};
use super::screen::Screen;
use super::snapshot::Snapshot;
use crate::data::Data;
use crate::live::Live;
use crate::membership::Steps;
use crate::optics::{Sampling, Samplings, Setup};
use crate::style;

/// A camera that has not moved for this long has stopped. The picture is then drawn from meshes alone, to the threshold.
const REST: Duration = Duration::from_millis(150);
/// Between two looks ahead of a moving camera. Each costs a selection.
const FORESIGHT_PERIOD: Duration = Duration::from_millis(90);
/// How far they look, in turn. The longer leaves time for much to load, and the shorter catches what that has missed.
const FORESIGHTS: [Duration; 2] = [Duration::from_millis(300), Duration::from_millis(800)];
/// Tiles are loaded ahead for thresholds this much finer, so that they are there a little before they are needed.
const FORESIGHT_MARGIN: f64 = 0.95;
/// Between two poses, for foreseeing how many come while a mesh is made.
const SHORTEST_STEP: Duration = Duration::from_millis(4);

#[derive(Default)]
struct Camera {
    /// Of all its screens, eyes and faces.
    views: Vec<View>,
    /// When they last changed.
    moved: Option<Instant>,
    /// What the next change is likely to be within.
    lead: Lead,
    course: CameraPredictor,
    impostors: ImpostorCache,
    /// For each foresight, with when it was taken.
    ahead: [Option<(Wants, Instant)>; 2],
}

/// The screens of other nodes, by name.
type Others = BTreeMap<String, Setup>;

#[derive(Default)]
pub struct Planner {
    is_software: bool,
    others: Others,
    samplings: Samplings,
    /// Those that a screen follows, in the order of their plans.
    cameras: Vec<(String, Camera)>,
    governor: BudgetController,
    allowance: ContinuousBudget,
    /// It has changed since the last plans.
    is_reallowed: bool,
    /// If a continuous mesh would have too many triangles: the budget that says so, and the threshold that it meets.
    capped: Option<(&'static str, f64)>,
    /// When a view last changed, and when anything did.
    moved: Option<Instant>,
    stirred: Option<Instant>,
    revision: u64,
    load: Option<Load>,
}

/// If this machine draws any of a camera's screens, those of the others count too, so that all choose the same tiles.
/// Under a budget of triangles, which is the whole wall's, each also loads them all.
fn views_of(
    camera: &str,
    (screens, others): (&[Screen], &Others),
    live: &Live,
    data: &Data,
    now: Instant,
) -> Vec<View> {
    let own = |table: &terrain_config::Screen| screens.iter().find(|screen| screen.status.name == table.name);
    let tables = || live.screens.iter().filter(|table| table.camera == camera);
    let is_shared = tables().any(|table| own(table).is_none()) && live.scene.budget.triangles.is_none();
    let views = |table: &terrain_config::Screen| {
        let (is_own, setup) =
            (own(table).is_some(), own(table).map(|screen| &screen.setup).or(others.get(&table.name)));
        let views = setup.map(|setup| setup.views(live, data.stage(), now)).into_iter().flatten();
        views.map(move |view| if is_shared { view.shared(is_own) } else { view })
    };
    if tables().any(|table| own(table).is_some()) { tables().flat_map(views).collect() } else { Vec::new() }
}

fn is_recent(change: Option<Instant>, now: Instant) -> bool {
    change.is_some_and(|then| now < then + REST)
}

impl Planner {
    pub fn new(is_software: bool) -> Self {
        Self { is_software, ..Self::default() }
    }

    /// Takes note of how the cameras have moved.
    pub fn follow(&mut self, snapshot: &Snapshot, screens: &[Screen], refining: Duration) {
        let Snapshot { live, data, now, .. } = snapshot;
        let mut known = std::mem::take(&mut self.others);
        for table in live.screens.iter().filter(|table| !table.is_on(live.node.as_deref())) {
            let sampling = self.samplings.get(&table.name).copied().unwrap_or_else(|| Sampling::plain(table));
            let kept = known.remove(&table.name).filter(|old| old.table == *table && old.sampling == sampling);
            self.others.insert(table.name.clone(), kept.unwrap_or_else(|| Setup::sampled(table, sampling)));
        }
        let mut old: BTreeMap<String, Camera> = self.cameras.drain(..).collect();
        for name in live.camera_names.iter() {
            let (mut camera, views) =
                (old.remove(name).unwrap_or_default(), views_of(name, (screens, &self.others), live, data, *now));
            if views != camera.views && !camera.views.is_empty() {
                // A continuous mesh is made, and then drawn while the next is. The rest is for times that vary.
                let step = camera.moved.map(|then| now.duration_since(then)).filter(|&step| step < LONGEST_STEP);
                let steps = step.map_or(0.0, |step| 2.0 + 3.0 * refining.div_duration_f64(step.max(SHORTEST_STEP)));
                camera.lead = Lead::after(&camera.views, &views, steps);
                (self.moved, camera.moved) = (Some(*now), Some(*now));
            }
            camera.course.follow(live.pose(name, *now), *now);
            self.cameras.extend((!views.is_empty()).then(|| (name.clone(), Camera { views, ..camera })));
        }
        if std::mem::replace(&mut self.revision, snapshot.revision) != snapshot.revision || live.is_moving(*now) {
            self.stirred = Some(*now);
        }
    }

    /// As if the cameras had stopped long ago, and had left no impostors.
    pub fn rest(&mut self) {
        (self.moved, self.stirred) = (None, None);
        self.cameras
            .iter_mut()
            .for_each(|(_, camera)| (camera.impostors, camera.course, camera.moved) = Default::default());
    }

    /// The steps that this machine's own budgets need.
    pub fn own_steps(&self) -> Steps {
        self.governor.own_steps()
    }

    /// It draws no finer than the node that needs the most, and takes the others' screens as they have them.
    pub fn keep_to(&mut self, steps: Steps, samplings: Samplings) {
        (self.governor.floor, self.samplings) = (steps, samplings);
    }

    fn is_moving(&self, now: Instant) -> bool {
        is_recent(self.moved, now)
    }

    fn is_calm(&self, now: Instant) -> bool {
        !is_recent(self.stirred, now)
    }

    /// The budget that coarsens the picture, if one does.
    pub fn limit(&self, now: Instant) -> Option<&'static str> {
        self.governor.limit(self.is_moving(now)).or(self.capped.map(|(budget, _)| budget))
    }

    fn governed(&self, live: &Live, now: Instant) -> Thresholds {
        self.governor.thresholds(style::thresholds(live), self.is_moving(now))
    }

    /// Those that the last plans meet.
    pub fn thresholds(&self, live: &Live, now: Instant) -> Thresholds {
        let own = self.governed(live, now);
        Thresholds { geometry_px: self.capped.map_or(own.geometry_px, |(_, px)| px.max(own.geometry_px)), ..own }
    }

    /// To the scene's own thresholds.
    pub fn look(&self, live: &Live, data: &Data, now: Instant) -> RenderParams {
        let render = &live.scene.render;
        let culling = match render.cull.unwrap_or(if self.is_software { Cull::Triangles } else { Cull::Tiles }) {
            _ if !render.occlusion => Culling::Off,
            Cull::Tiles => Culling::Tiles,
            Cull::Triangles => Culling::Triangles,
        };
        style::look(live, data, culling, now)
    }

    /// One for each camera. All its screens and eyes get the same tiles.
    pub fn plan(
        &mut self,
        renderer: &mut Renderer,
        snapshot: &Snapshot,
        data: &Data,
        is_shown: bool,
    ) -> Result<Vec<Plan>> {
        let (live, now, render) = (&snapshot.live, snapshot.now, &snapshot.live.scene.render);
        let (budget, datasets) = (&live.scene.budget, &data.stage().datasets);
        let continuous = datasets.iter().filter(|one| matches!(one.tree.method, Method::Continuous { .. })).count();
        let eyes: usize = self.cameras.iter().map(|(_, camera)| View::merged(camera.views.iter().copied()).len()).sum();
        let triangles =
            (continuous > 0).then(|| self.allowance.triangles(budget.triangles, (continuous * eyes) as u64)).flatten();
        let mut look = RenderParams { thresholds: self.governed(live, now), ..self.look(live, data, now) };
        // What is hidden changes from frame to frame, and a mesh that is a frame behind could not keep to the budget.
        look.culling = triangles.map_or(look.culling, |_| Culling::Off);
        let (look, has_budget) = (Arc::new(look), budget.triangles.is_some() || budget.fps.is_some());
        // A renewal's triangles and textures come in bursts, which a budget would have to leave room for in every frame.
        // And it pops, which a method that morphs is chosen to avoid.
        // Each node would renew its own at other times, and they would not meet along a border.
        let allowed = render.impostors
            && self.others.is_empty()
            && !datasets.iter().any(|dataset| dataset.tree.morphs())
            && is_shown
            && live.scene.budget.triangles.is_none()
            && !self.governor.is_short_of_memory();
        let spare_bytes = renderer.spare_bytes(self.load.map_or(0.0, |load| load.memory));
        let bytes = render.impostor_memory.0.min(spare_bytes) / self.cameras.len().max(1) as u64;
        let settings = ImpostorSettings { distance_m: render.impostor_distance, share: render.impostor_share };
        let plan = |(_, camera): &mut (String, Camera)| {
            if !allowed || camera.impostors.bytes() > bytes {
                camera.impostors = ImpostorCache::default();
            }
            let views = View::merged(camera.views.iter().copied());
            let lead = if is_recent(camera.moved, now) { camera.lead } else { Lead::default() };
            match allowed && (is_recent(camera.moved, now) || render.debug == DebugView::Impostors) {
                true => renderer.plan_with((&mut camera.impostors, settings, bytes), &data.scenery, &look, &views),
                false => Ok(renderer.plan(&data.scenery, &look, &views, Refining { lead, triangles, has_budget })),
            }
        };
        self.cameras.iter_mut().map(plan).collect()
    }

    /// Returns whether the plans are over a budget, and must be made again. `coming` are those of newer data.
    pub fn coarsen(
        &mut self,
        renderer: &Renderer,
        snapshot: &Snapshot,
        [plans, coming]: [&[Plan]; 2],
        attempt: u32,
    ) -> bool {
        let (budget, calm) = (snapshot.live.scene.budget.triangles, self.is_calm(snapshot.now));
        let (mut meshes, mut others, mut datasets) = (Vec::new(), 0, 0);
        for ((_, camera), plan) in self.cameras.iter().zip(plans) {
            let counts: Vec<Vec<u64>> =
                camera.views.iter().filter(|_| budget.is_some()).map(|view| renderer.triangles(plan, view)).collect();
            let of = |dataset: usize| counts.iter().map(|counts| counts[dataset]).sum::<u64>();
            meshes.extend(plan.meshes.iter().map(|mesh| (*mesh, of(mesh.dataset))));
            others +=
                counts.iter().flatten().sum::<u64>() - plan.meshes.iter().map(|mesh| of(mesh.dataset)).sum::<u64>();
            datasets += plan.scenery.stage.datasets.len();
        }
        let capped =
            meshes.iter().filter(|(mesh, _)| mesh.is_capped).map(|(mesh, _)| mesh.threshold_px).reduce(f64::max);
        self.capped = capped.map(|threshold_px| (budget.map_or("memory", |_| "triangles"), threshold_px));
        // Continuous meshes keep to the budget by themselves, and take what the other datasets leave of their share.
        let share = 1.0 - meshes.len() as f64 / datasets.max(1) as f64;
        let triangles = budget.filter(|_| others > 0).map_or(0.0, |budget| others as f64 / (budget as f64 * share));
        self.is_reallowed = triangles <= 1.0 && self.allowance.learn(&meshes, others, calm);
        let memory = renderer.crowding(plans.iter().chain(coming), self.impostor_bytes());
        self.governor.coarsen(*self.load.insert(Load { triangles, memory }), attempt, snapshot.now, calm)
    }

    /// Once the plans have all that they need. Returns when they will change by themselves, if they will.
    pub fn ease(&mut self, plans: &[Plan], now: Instant) -> Option<Instant> {
        let (calm, is_limited) = (self.is_calm(now), self.limit(now).is_some());
        if self.load.is_some_and(|load| self.governor.ease(load, now, calm)) || self.is_reallowed {
            return Some(now);
        }
        let of_motion = self.moved.filter(|_| is_limited || plans.iter().any(Plan::is_for_motion));
        let deadlines = of_motion.into_iter().chain(self.stirred.filter(|_| is_limited));
        deadlines.map(|then| then + REST).filter(|&deadline| deadline > now).min()
    }

    /// After a frame, which took `cost`.
    pub fn note_frame(&mut self, snapshot: &Snapshot, plans: &[Plan], cost: Duration) {
        self.cameras.iter_mut().zip(plans).for_each(|((_, camera), plan)| camera.impostors.learn(plan));
        let fps = snapshot.live.scene.budget.fps;
        if fps.is_none() || self.moved == Some(snapshot.now) {
            self.governor.pace(fps.map(|fps| cost.as_secs_f64() * fps));
        }
    }

    pub fn impostor_bytes(&self) -> u64 {
        self.cameras.iter().map(|(_, camera)| camera.impostors.bytes()).sum()
    }

    /// What the cameras are coming to. Round a still camera, that is what a small move would need.
    pub fn foresee(
        &mut self,
        renderer: &Renderer,
        snapshot: &Snapshot,
        screens: &[Screen],
        shown: &Data,
        plans: &[Plan],
    ) -> Vec<&Wants> {
        let (live, now) = (&snapshot.live, snapshot.now);
        for ((name, camera), plan) in self.cameras.iter_mut().zip(plans) {
            let moving = is_recent(camera.moved, now);
            let is_wanted = live.scene.render.prefetch && (moving || plan.complete);
            for ahead in &mut camera.ahead {
                ahead.take_if(|(wants, _)| !is_wanted || !moving || !wants.is_of(&shown.scenery));
            }
            let taken = camera.ahead.each_ref().map(|ahead| ahead.as_ref().map(|(_, then)| *then));
            let turn = usize::from(taken[1] < taken[0]);
            if is_wanted && taken[1 - turn].is_none_or(|then| now > then + FORESIGHT_PERIOD) {
                let ahead = if moving || live.is_moving(now) { FORESIGHTS[turn] } else { Duration::ZERO };
                let (later, then) = (camera.course.foresee(live, name, now, ahead), now + ahead);
                let Thresholds { geometry_px, texture_px } = plan.look.thresholds;
                let thresholds = Thresholds {
                    geometry_px: geometry_px * FORESIGHT_MARGIN,
                    texture_px: texture_px * FORESIGHT_MARGIN,
                };
                let (look, views) = (
                    RenderParams { thresholds, ..RenderParams::clone(&plan.look) },
                    View::merged(views_of(name, (screens, &self.others), &later, shown, then)),
                );
                // One taken at rest is due again as soon as the camera sets off.
                let taken = if moving { now } else { now.checked_sub(FORESIGHT_PERIOD).unwrap_or(now) };
                camera.ahead[turn] = Some((renderer.foresee(&shown.scenery, &look, &views), taken));
            }
        }
        self.cameras.iter().flat_map(|(_, camera)| &camera.ahead).flatten().map(|(wants, _)| wants).collect()
    }
}
