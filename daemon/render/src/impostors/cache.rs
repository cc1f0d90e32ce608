//! One camera's impostors: which cells are worth one, and which to renew for this frame.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DVec2, DVec3};
use terrain::camera::view::View;
use terrain::geo::world::{EARTH_RADIUS_M, World};
use terrain::impostor::{ImpostorCell, ImpostorCoverage, ImpostorGrid, ImpostorView, MAX_SHELLS, SECTOR_COUNT};
use terrain::scene_data::SceneData;

use crate::draw_list::list_cache::DrawLists;
use crate::error::Result;
use crate::impostors::cost_model::CostModel;
use crate::impostors::impostor::{Impostor, ImpostorContext};
use crate::params::{DebugView, RenderParams};
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::PredictedRequest;

/// Impostors are used only if they save this share of the frame.
const LEAST_GAIN: f64 = 0.04;
/// The shells are made so thick that one at the picture's side lasts about this many frames.
const LIFE_FRAMES: f64 = 16.0;
const LONGEST_LIFE: u32 = 64;
const MOST_RENEWALS: usize = 3;
/// An impostor may be renewed this many frames before it expires, which spreads the work.
const EARLY_FRAMES: u32 = 2;
/// The parameters must have held for so many frames, since a change of them ends them all.
const STEADY_FRAMES: u64 = 3;
/// After this many frames, what a cell's impostor took is forgotten.
const MEMORY_FRAMES: u64 = 240;
const MOST_ROWS: u32 = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ImpostorSettings {
    pub min_distance_m: f64,
    /// Of the geometry threshold, for resampling and parallax.
    pub error_share: f64,
}

/// What impostors add to a plan.
#[derive(Clone)]
pub(crate) struct ImpostorSet {
    pub coverage: ImpostorCoverage,
    /// The nearest first.
    pub impostors: Vec<Arc<Impostor>>,
    /// For those that could not be made yet.
    pub requests: Vec<PredictedRequest>,
}

#[derive(Default)]
struct CellState {
    impostor: Option<Arc<Impostor>>,
    /// The triangles that it had when it was last drawn as meshes.
    saving: f64,
    /// The last impostor's triangles and texels, and its frame.
    took: Option<([f64; 2], u64)>,
}

#[derive(Default)]
pub struct ImpostorCache {
    /// What they are all of, and the frame since which it has held.
    subject: Option<(Arc<PreparedScene>, Arc<RenderParams>, ImpostorSettings, u64)>,
    states: HashMap<ImpostorCell, CellState>,
    outer_m: f64,
    /// Counts the frames in which the views moved.
    frame: u64,
    views: Vec<View>,
    /// The eye's last two steps, the latest first.
    steps: [DVec3; 2],
    costs: CostModel,
    /// Of the last frame.
    triangles: f64,
    pixels: f64,
    backdrop: Option<ImpostorSet>,
}

/// A cell that some view sees.
struct Candidate {
    cell: ImpostorCell,
    /// As it would be taken now, before it is cropped to its ground.
    source: ImpostorView,
    views: Vec<View>,
    /// Texels along a pixel.
    fineness: f64,
}

impl ImpostorCache {
    pub fn bytes(&self) -> u64 {
        self.states.values().filter_map(|state| Some(state.impostor.as_ref()?.bytes())).sum()
    }

    /// Notes what each cell cost in a frame that was drawn.
    pub(crate) fn record_costs(&mut self, lists: &DrawLists) {
        let screens = lists.screens();
        self.triangles = screens.iter().map(|screen| screen.stats.triangles as f64).sum();
        self.pixels = screens.iter().map(|screen| screen.view.size.as_dvec2().element_product()).sum();
        let Some(coverage) = &lists.plan.coverage else { return };
        let is_meshes = |cell: &ImpostorCell| cell.shell >= coverage.shell_counts[cell.sector];
        for (_, state) in self.states.iter_mut().filter(|(cell, _)| is_meshes(cell)) {
            state.saving = 0.0;
        }
        let by_cell = screens.iter().flat_map(|screen| &screen.triangles_by_cell);
        for (&cell, &triangles) in by_cell.filter(|(cell, _)| is_meshes(cell)) {
            self.states.entry(cell).or_default().saving += triangles as f64;
        }
        if !lists.plan.draws().any(|draw| draw.underside_hidden) {
            // From under the ground, an impostor's skirt would show.
            self.states.clear();
        }
    }

    /// Renews what is due, if the views have moved. All together may take `bytes`.
    pub(crate) fn update(
        &mut self,
        context: &mut ImpostorContext,
        views: &[View],
        settings: ImpostorSettings,
        bytes: u64,
    ) -> Result<Option<ImpostorSet>> {
        let (scene, params) = (context.scene, context.params);
        let same =
            self.subject.as_ref().filter(|old| Arc::ptr_eq(&old.0, scene) && (&old.1, old.2) == (params, settings));
        let Some(&(.., since)) = same else {
            let subject = Some((scene.clone(), params.clone(), settings, self.frame));
            *self = Self { subject, frame: self.frame, views: views.into(), costs: context.costs, ..Self::default() };
            return Ok(None);
        };
        self.drop_undrawn();
        if views == self.views {
            return Ok(self.backdrop.clone());
        }
        self.steps = [views[0].eye - self.views[0].eye, self.steps[0]];
        (self.views, self.frame, self.backdrop) = (views.into(), self.frame + 1, None);
        let plain = params.swipe.is_none() && matches!(params.debug, DebugView::Off | DebugView::Impostors);
        if self.frame < since + STEADY_FRAMES || !plain || views.iter().any(|view| view.orthographic_far_m.is_some()) {
            return Ok(None);
        }
        if self.triangles < self.costs.least_density * self.pixels && self.bytes() == 0 {
            return Ok(None);
        }

        let rings = self.rings(&scene.data, params, settings);
        let cells =
            (0..SECTOR_COUNT).flat_map(|sector| (0..MAX_SHELLS).map(move |shell| ImpostorCell { sector, shell }));
        let candidates: Vec<Candidate> =
            cells.filter_map(|cell| self.candidate(&rings, cell, context, settings)).collect();
        let (mut shells, threshold_px) =
            (self.worthwhile(&rings, &candidates, params, settings), params.thresholds.geometry_px);
        let chosen = || candidates.iter().filter(|one| one.cell.shell < shells[one.cell.sector]);
        let life = |states: &HashMap<ImpostorCell, CellState>, one: &Candidate| {
            let impostor = states.get(&one.cell)?.impostor.as_ref()?;
            Some(self.life(&impostor.capture, &rings, one, threshold_px))
        };
        let mut due: Vec<_> = chosen().map(|one| (life(&self.states, one), one)).collect();
        due.retain(|(life, _)| life.is_none_or(|life| life <= EARLY_FRAMES));
        due.sort_by_key(|(life, one)| (life.unwrap_or(u32::MAX), one.cell.shell));
        let (mut states, mut wants) = (std::mem::take(&mut self.states), Vec::new());
        let outcome = due.into_iter().take(MOST_RENEWALS).try_for_each(|(_, one)| {
            let others = states.iter().filter(|(cell, _)| **cell != one.cell);
            let room =
                bytes.saturating_sub(others.filter_map(|(_, state)| Some(state.impostor.as_ref()?.bytes())).sum());
            self.renew(states.entry(one.cell).or_default(), one, context, room, &mut wants)
        });
        outcome?;

        // In each sector they reach inward as far as none is missing.
        let holds = |one: &Candidate| {
            let impostor = states.get(&one.cell).and_then(|state| state.impostor.as_ref());
            impostor.is_some_and(|impostor| self.life(&impostor.capture, &rings, one, threshold_px) > 0)
        };
        let valid: Vec<ImpostorCell> = chosen().filter(|one| holds(one)).map(|one| one.cell).collect();
        let lacking: Vec<ImpostorCell> = chosen().map(|one| one.cell).filter(|cell| !valid.contains(cell)).collect();
        lacking.into_iter().for_each(|cell| shells[cell.sector] = shells[cell.sector].min(cell.shell));
        states.iter_mut().filter(|(cell, _)| !valid.contains(cell)).for_each(|(_, state)| state.impostor = None);
        let mut shown: Vec<ImpostorCell> = valid.into_iter().filter(|cell| cell.shell < shells[cell.sector]).collect();
        shown.sort_by_key(|cell| std::cmp::Reverse(cell.shell));
        let impostors: Vec<_> = shown.iter().filter_map(|cell| states[cell].impostor.clone()).collect();
        let shells = if impostors.is_empty() { [0; SECTOR_COUNT] } else { shells };
        let spread_m = views.iter().map(|view| view.eye.distance(rings.eye)).fold(0.0, f64::max);
        (self.states, self.backdrop) = (
            states,
            Some(ImpostorSet {
                coverage: ImpostorCoverage { grid: rings, shell_counts: shells, eye_spread_m: spread_m },
                impostors,
                requests: wants,
            }),
        );
        Ok(self.backdrop.clone())
    }

    /// An impostor whose picture was not drawn in the step that planned it has a plan that is no longer valid.
    fn drop_undrawn(&mut self) {
        for state in self.states.values_mut() {
            if state.impostor.take_if(|impostor| impostor.pending.lock().is_some()).is_some() {
                self.backdrop = None;
            }
        }
    }

    /// The longer of the last two, so that one short step does not promise a long life.
    fn step(&self) -> DVec3 {
        self.steps[usize::from(self.steps[1].length() > self.steps[0].length())]
    }

    /// A speed that asks for much thicker or thinner shells ends all impostors.
    fn rings(&mut self, stage: &SceneData, params: &RenderParams, settings: ImpostorSettings) -> ImpostorGrid {
        let (eye, focal_px) = (self.views[0].eye, self.views.iter().map(View::focal_px).fold(0.0, f64::max));
        let far_m = stage.farthest_m(eye, params.exaggeration);
        let allowed_px = settings.error_share * params.thresholds.geometry_px;
        let outer_m = (0.3 * LIFE_FRAMES * self.step().length() * focal_px / allowed_px).max(far_m / 8.0);
        if !(0.5..1.5).contains(&(outer_m / self.outer_m)) {
            (self.outer_m, self.states) = (outer_m, HashMap::default());
        }
        ImpostorGrid {
            eye,
            enu_axes: stage.world.enu_axes(stage.world.to_coordinates(eye)),
            outer_m: self.outer_m,
            far_m,
        }
    }

    fn candidate(
        &self,
        rings: &ImpostorGrid,
        cell: ImpostorCell,
        context: &ImpostorContext,
        settings: ImpostorSettings,
    ) -> Option<Candidate> {
        let (stage, thresholds) = (&context.scene.data, context.params.thresholds);
        let level = rings.view(cell, [0.0; 2], 1.0);
        let ([near, far], eye_m) = (level.depth_range_m, stage.world.to_coordinates(rings.eye).z);
        if near >= far {
            return None;
        }
        // The Earth's radius of curvature varies by a hundredth, and a slab's corners are a little farther off.
        let drop_m = |depth_m: f64| {
            if stage.world == World::Globe {
                depth_m * depth_m / (EARTH_RADIUS_M + (EARTH_RADIUS_M.powi(2) - depth_m * depth_m).max(0.0).sqrt())
            } else {
                0.0
            }
        };
        let [low, high] = stage.range_m().map(|height| f64::from(height) * context.params.exaggeration - eye_m);
        let [low, high] = [low - 1.05 * drop_m(far), high - 0.97 * drop_m(near)];
        let slopes = [(low / near).min(low / far), (high / near).max(high / far)];
        let rough =
            ImpostorView { view: rings.view(cell, [slopes[0] - 0.01, slopes[1] + 0.01], 1e3), mesh_error: DVec2::ZERO };
        let views: Vec<View> = self.views.iter().filter(|view| rough.is_seen_by(view)).copied().collect();
        let per_tangent = views.iter().map(|view| rough.span_px(view, DVec2::Y * 1e-6) * 1e6).reduce(f64::max)?;
        // Half of their share goes to resampling. A few sizes of texture serve all cells.
        let fineness =
            (1.0 / (settings.error_share * thresholds.geometry_px)).clamp(thresholds.texture_px.recip(), 4.0);
        let focal_px = (((per_tangent * fineness).log2() * 16.0).ceil() / 16.0).exp2();
        let (mesh_px, pixel) = ((1.0 - settings.error_share) * thresholds.geometry_px, per_tangent.recip());
        let slopes = [slopes[0] - 4.0 * thresholds.geometry_px * pixel, slopes[1] + thresholds.geometry_px * pixel];
        let source = ImpostorView { view: rings.view(cell, slopes, focal_px), mesh_error: DVec2::Y * mesh_px * pixel };
        Some(Candidate { cell, source, views, fineness: focal_px * pixel })
    }

    /// For how many frames, this one included, it stays within the threshold if the eye goes on as it does.
    fn life(&self, source: &ImpostorView, rings: &ImpostorGrid, candidate: &Candidate, threshold_px: f64) -> u32 {
        let holds = |frames: u32| {
            let way = self.step() * f64::from(frames);
            let within = |view: &View| {
                source.contains_cell(&ImpostorGrid { eye: view.eye + way, ..*rings }, candidate.cell)
                    && source.error_px(&View { eye: view.eye + way, ..*view }) <= threshold_px
            };
            candidate.views.iter().all(within)
        };
        let more = |life: u32, bit: u32| if holds(life + (1 << bit) - 1) { life + (1 << bit) } else { life };
        if holds(0) { (0..LONGEST_LIFE.ilog2()).rev().fold(1, more) } else { 0 }
    }

    /// For each sector, the number of shells that saves most.
    fn worthwhile(
        &self,
        rings: &ImpostorGrid,
        candidates: &[Candidate],
        params: &RenderParams,
        settings: ImpostorSettings,
    ) -> [usize; SECTOR_COUNT] {
        let allowed =
            (0..MAX_SHELLS).take_while(|&shell| rings.distances_m(shell)[0] >= settings.min_distance_m).count();
        let mut gains = [[0.0; MAX_SHELLS]; SECTOR_COUNT];
        for one in candidates {
            let (state, size) = (self.states.get(&one.cell), one.source.view.size);
            let saving = state.map_or(0.0, |state| state.saving);
            let took = state.and_then(|state| state.took).filter(|(_, frame)| self.frame < frame + MEMORY_FRAMES);
            let guess = [
                saving / (1.0 - settings.error_share).powf(1.4),
                if saving > 0.0 { 0.7 * size.as_dvec2().element_product() } else { 0.0 },
            ];
            let ([triangles, texels], eyes) = (took.map_or(guess, |(took, _)| took), one.views.len() as f64);
            let life = self.life(&one.source, rings, one, params.thresholds.geometry_px);
            let renewal = self.costs.renewal + triangles + texels / self.costs.pixels_per_triangle;
            let cost = eyes * texels / one.fineness.powi(2) / self.costs.pixels_per_triangle
                + renewal / f64::from(life.saturating_sub(EARLY_FRAMES / 2));
            // One that is there already counts a little less, so that the choice does not flutter.
            let cost = if state.is_some_and(|state| state.impostor.is_some()) { 0.8 * cost } else { cost };
            gains[one.cell.sector][one.cell.shell] = if size.y > MOST_ROWS { f64::NEG_INFINITY } else { saving - cost };
        }
        let best = gains.map(|gains| {
            let sums = (0..=allowed).map(|shells| (gains[..shells].iter().sum::<f64>(), shells));
            sums.fold((0.0, 0), |best, next| if next.0 >= best.0 { next } else { best })
        });
        let frame_cost = self.triangles + self.pixels / self.costs.pixels_per_triangle;
        let pays = best.iter().map(|(gain, _)| gain).sum::<f64>() > LEAST_GAIN * frame_cost;
        best.map(|(_, shells)| if pays { shells } else { 0 })
    }

    fn renew(
        &self,
        state: &mut CellState,
        candidate: &Candidate,
        context: &mut ImpostorContext,
        room: u64,
        wants: &mut Vec<PredictedRequest>,
    ) -> Result<()> {
        let plan = context.plan(&candidate.source, candidate.fineness);
        if !plan.is_complete {
            wants.extend(plan.requests.to_predicted(&context.streamer.index.assets));
            return Ok(());
        }
        let impostor = context.take(candidate.cell, candidate.source, plan, state.impostor.take(), room)?;
        let took =
            impostor.as_ref().map_or([f64::INFINITY, 0.0], |new| [new.stats.triangles as f64, new.stats.texels as f64]);
        (state.impostor, state.took) = (impostor.map(Arc::new), Some((took, self.frame)));
        Ok(())
    }
}
