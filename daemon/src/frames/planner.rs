//! Plans each camera's frame: within the budgets, with impostors while it moves, and with an eye on its way ahead.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::select::Thresholds;
use terrain::view::View;
use terrain_config::{Cull, DebugView};
use terrain_render::{Culling, ImpostorSettings, Impostors, Look, Plan, Renderer, Result, Wants};

use super::course::Course;
use super::governor::{Governor, Load};
use super::screen::Screen;
use super::snapshot::Snapshot;
use crate::data::Data;
use crate::live::Live;
use crate::style;

/// A camera that has not moved for this long has stopped. The picture is then drawn from meshes alone, to the threshold.
const REST: Duration = Duration::from_millis(150);
/// Between two looks ahead of a moving camera. Each costs a selection.
const FORESIGHT_PERIOD: Duration = Duration::from_millis(90);
/// How far they look, in turn. The longer leaves time for much to load, and the shorter catches what that has missed.
const FORESIGHTS: [Duration; 2] = [Duration::from_millis(300), Duration::from_millis(800)];
/// Tiles are loaded ahead for thresholds this much finer, so that they are there a little before they are needed.
const FORESIGHT_MARGIN: f64 = 0.95;

#[derive(Default)]
struct Camera {
    /// Of all its screens, eyes and faces.
    views: Vec<View>,
    /// When they last changed.
    moved: Option<Instant>,
    course: Course,
    impostors: Impostors,
    /// For each foresight, with when it was taken.
    ahead: [Option<(Wants, Instant)>; 2],
}

#[derive(Default)]
pub struct Planner {
    is_software: bool,
    /// Those that a screen follows, in the order of their plans.
    cameras: Vec<(String, Camera)>,
    governor: Governor,
    /// When a view last changed, and when anything did.
    moved: Option<Instant>,
    stirred: Option<Instant>,
    revision: u64,
    load: Option<Load>,
}

fn views_of(camera: &str, screens: &[Screen], live: &Live, data: &Data, now: Instant) -> Vec<View> {
    let own = screens.iter().filter(|screen| screen.status.camera == camera);
    own.flat_map(|screen| screen.setup.sights(live, data.stage(), now)).flatten().map(|sight| sight.view).collect()
}

fn is_recent(change: Option<Instant>, now: Instant) -> bool {
    change.is_some_and(|then| now < then + REST)
}

impl Planner {
    pub fn new(is_software: bool) -> Self {
        Self { is_software, ..Self::default() }
    }

    /// Takes note of how the cameras have moved.
    pub fn follow(&mut self, snapshot: &Snapshot, screens: &[Screen]) {
        let Snapshot { live, data, now, .. } = snapshot;
        let mut old: BTreeMap<String, Camera> = self.cameras.drain(..).collect();
        for name in live.camera_names.iter() {
            let (mut camera, views) = (old.remove(name).unwrap_or_default(), views_of(name, screens, live, data, *now));
            if views != camera.views && !camera.views.is_empty() {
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

    fn is_moving(&self, now: Instant) -> bool {
        is_recent(self.moved, now)
    }

    fn is_calm(&self, now: Instant) -> bool {
        !is_recent(self.stirred, now)
    }

    /// The budget that coarsens the picture, if one does.
    pub fn limit(&self, now: Instant) -> Option<&'static str> {
        self.governor.limit(self.is_moving(now))
    }

    pub fn thresholds(&self, live: &Live, now: Instant) -> Thresholds {
        self.governor.thresholds(style::thresholds(live), self.is_moving(now))
    }

    /// To the scene's own thresholds.
    pub fn look(&self, live: &Live, data: &Data, now: Instant) -> Look {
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
        let look = Arc::new(Look { thresholds: self.thresholds(live, now), ..self.look(live, data, now) });
        // A renewal's triangles and textures come in bursts, which a budget would have to leave room for in every frame.
        let allowed = render.impostors
            && is_shown
            && live.scene.budget.triangles.is_none()
            && !self.governor.is_short_of_memory();
        let spare_bytes = renderer.spare_bytes(self.load.map_or(0.0, |load| load.memory));
        let bytes = render.impostor_memory.0.min(spare_bytes) / self.cameras.len().max(1) as u64;
        let settings = ImpostorSettings { distance_m: render.impostor_distance, share: render.impostor_share };
        let plan = |(_, camera): &mut (String, Camera)| {
            if !allowed || camera.impostors.bytes() > bytes {
                camera.impostors = Impostors::default();
            }
            let views = View::merged(camera.views.iter().copied());
            match allowed && (is_recent(camera.moved, now) || render.debug == DebugView::Impostors) {
                true => renderer.plan_with((&mut camera.impostors, settings, bytes), &data.scenery, &look, &views),
                false => Ok(renderer.plan(&data.scenery, &look, &views)),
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
        let views = self
            .cameras
            .iter()
            .zip(plans)
            .flat_map(|((_, camera), plan)| camera.views.iter().map(move |view| (plan, view)));
        let count = || views.map(|(plan, view)| renderer.triangles(plan, view)).sum::<u64>();
        let triangles = snapshot.live.scene.budget.triangles.map_or(0.0, |budget| count() as f64 / budget as f64);
        let memory = renderer.crowding(plans.iter().chain(coming), self.impostor_bytes());
        let (load, calm) = (*self.load.insert(Load { triangles, memory }), self.is_calm(snapshot.now));
        self.governor.coarsen(load, attempt, snapshot.now, calm)
    }

    /// Once the plans have all that they need. Returns when they will change by themselves, if they will.
    pub fn ease(&mut self, plans: &[Plan], now: Instant) -> Option<Instant> {
        let (calm, is_limited) = (self.is_calm(now), self.limit(now).is_some());
        if self.load.is_some_and(|load| self.governor.ease(load, now, calm)) {
            return Some(now);
        }
        let of_motion = self.moved.filter(|_| is_limited || plans.iter().any(Plan::has_impostors));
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
                    Look { thresholds, ..Look::clone(&plan.look) },
                    View::merged(views_of(name, screens, &later, shown, then)),
                );
                // One taken at rest is due again as soon as the camera sets off.
                let taken = if moving { now } else { now.checked_sub(FORESIGHT_PERIOD).unwrap_or(now) };
                camera.ahead[turn] = Some((renderer.foresee(&shown.scenery, &look, &views), taken));
            }
        }
        self.cameras.iter().flat_map(|(_, camera)| &camera.ahead).flatten().map(|(wants, _)| wants).collect()
    }
}
