//! One camera's impostors: which cells are worth one, and which to capture anew for this frame.

use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::HashMap;
use glam::DVec3;
use terrain::camera::view::View;
use terrain::impostor::{ImpostorCell, ImpostorCoverage, ImpostorGrid, MAX_SHELLS, SECTOR_COUNT};
use terrain::scene_data::SceneData;

use crate::draw_list::list_cache::DrawLists;
use crate::error::Result;
use crate::impostors::candidate::{Candidate, Forecast};
use crate::impostors::capture_setup::CaptureContext;
use crate::impostors::cost_model::{CaptureLoad, CostModel, FrameLoad};
use crate::impostors::impostor::Impostor;
use crate::impostors::settings::ImpostorSettings;
use crate::params::{DebugView, RenderParams};
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::PredictedRequest;

/// The shells are made so thick that an impostor at the picture's side lasts about this many frames.
const TARGET_LIFETIME_FRAMES: f64 = 16.0;
/// More captures in a frame build the impostors up sooner, and make the frame time less even.
const MAX_CAPTURES_PER_FRAME: usize = 3;
/// An impostor may be captured anew this many frames before it expires, which spreads the work.
const EARLY_CAPTURE_FRAMES: u32 = 2;
/// The parameters must have held for so many frames, since a change of them ends all impostors.
const MIN_STEADY_FRAMES: u64 = 3;
/// After this many frames, the load of a cell's last capture is forgotten.
const CAPTURE_MEMORY_FRAMES: u64 = 240;
/// A cell whose image would be taller than this gets no impostor.
const MAX_IMAGE_ROWS: u32 = 2048;
/// The cost of an impostor that exists already is multiplied by this, so that the choice does not flutter.
const HYSTERESIS: f64 = 0.8;

/// What impostors add to a plan.
#[derive(Clone)]
pub(crate) struct ImpostorSet {
    pub coverage: ImpostorCoverage,
    /// The nearest comes first.
    pub impostors: Vec<Arc<Impostor>>,
    /// The assets of the impostors that could not be captured yet.
    pub requests: Vec<PredictedRequest>,
}

#[derive(Clone, Copy)]
struct LastCapture {
    load: CaptureLoad,
    frame: u64,
}

#[derive(Default)]
struct CellState {
    impostor: Option<Arc<Impostor>>,
    /// The triangles that the cell had when it was last drawn as meshes.
    mesh_triangles: f64,
    last_capture: Option<LastCapture>,
}

/// What all impostors were made for. A change of any of it ends them.
struct CacheKey {
    scene: Arc<PreparedScene>,
    params: Arc<RenderParams>,
    settings: ImpostorSettings,
}

/// The impostors of one camera, with what it has learned of their costs.
#[derive(Default)]
pub struct ImpostorCache {
    key: Option<CacheKey>,
    /// Counts the frames in which the views moved.
    frame: u64,
    /// The frame since which the key has held.
    key_frame: u64,
    cells: HashMap<ImpostorCell, CellState>,
    /// The `outer_m` of the grid that the cells are of.
    outer_m: f64,
    views: Vec<View>,
    /// How far the eye moved in the latest frame, and in the one before.
    last_step: DVec3,
    previous_step: DVec3,
    costs: CostModel,
    last_frame: FrameLoad,
    /// The result of the last update, which holds while the views stay.
    current: Option<ImpostorSet>,
}

impl ImpostorCache {
    /// Returns the GPU memory that the impostors take.
    pub fn bytes(&self) -> u64 {
        self.cells.values().filter_map(|state| Some(state.impostor.as_ref()?.bytes())).sum()
    }

    /// Notes what each cell cost in a frame that was drawn.
    pub(crate) fn record_costs(&mut self, lists: &DrawLists) {
        let screens = lists.screens();
        self.last_frame = FrameLoad {
            triangles: screens.iter().map(|screen| screen.stats.triangles as f64).sum(),
            pixels: screens.iter().map(|screen| screen.view.size.as_dvec2().element_product()).sum(),
        };
        let Some(coverage) = &lists.plan.coverage else { return };
        let was_drawn_as_meshes = |cell: ImpostorCell| cell.shell >= coverage.shell_counts[cell.sector];
        for (&cell, state) in &mut self.cells {
            if was_drawn_as_meshes(cell) {
                state.mesh_triangles = 0.0;
            }
        }
        for (&cell, &triangles) in screens.iter().flat_map(|screen| &screen.triangles_by_cell) {
            if was_drawn_as_meshes(cell) {
                self.cells.entry(cell).or_default().mesh_triangles += triangles as f64;
            }
        }
        if !lists.plan.draws().any(|draw| draw.is_underside_hidden) {
            // From under the ground, an impostor's skirt would show.
            self.cells.clear();
        }
    }

    /// Captures what is due, if the views have moved. All impostors together may take `max_bytes`.
    ///
    /// Returns `None` if impostors are not considered for this frame.
    pub(crate) fn update(
        &mut self,
        context: &mut CaptureContext,
        views: &[View],
        settings: ImpostorSettings,
        max_bytes: u64,
    ) -> Result<Option<ImpostorSet>> {
        let is_key_same = self.key.as_ref().is_some_and(|key| {
            Arc::ptr_eq(&key.scene, context.scene) && key.params == *context.params && key.settings == settings
        });
        if !is_key_same {
            self.reset(context, views, settings);
            return Ok(None);
        }
        self.drop_unrendered();
        if views != self.views {
            self.begin_frame(views);
            if self.allows_impostors(context.params) {
                self.current = Some(self.choose_and_capture(context, settings, max_bytes)?);
            }
        }
        Ok(self.current.clone())
    }

    fn reset(&mut self, context: &CaptureContext, views: &[View], settings: ImpostorSettings) {
        *self = Self {
            key: Some(CacheKey { scene: context.scene.clone(), params: context.params.clone(), settings }),
            frame: self.frame,
            key_frame: self.frame,
            views: views.into(),
            costs: if context.gpu.is_software() { CostModel::SOFTWARE } else { CostModel::GPU },
            ..Self::default()
        };
    }

    /// Drops the impostors whose images were not rendered in the step that planned them. Their plans are no longer
    /// valid.
    fn drop_unrendered(&mut self) {
        for state in self.cells.values_mut() {
            if state.impostor.as_ref().is_some_and(|impostor| impostor.pending.lock().is_some()) {
                state.impostor = None;
                self.current = None;
            }
        }
    }

    fn begin_frame(&mut self, views: &[View]) {
        self.previous_step = self.last_step;
        self.last_step = views[0].eye - self.views[0].eye;
        self.views = views.into();
        self.frame += 1;
        self.current = None;
    }

    fn allows_impostors(&self, params: &RenderParams) -> bool {
        let is_steady = self.frame >= self.key_frame + MIN_STEADY_FRAMES;
        let is_plain = params.swipe.is_none() && matches!(params.debug, DebugView::Off | DebugView::Impostors);
        let is_perspective = self.views.iter().all(|view| view.orthographic_far_m.is_none());
        let may_pay = !self.costs.is_too_sparse(self.last_frame) || self.bytes() > 0;
        is_steady && is_plain && is_perspective && may_pay
    }

    fn choose_and_capture(
        &mut self,
        context: &mut CaptureContext,
        settings: ImpostorSettings,
        max_bytes: u64,
    ) -> Result<ImpostorSet> {
        let data = &context.scene.data;
        let params = context.params;
        let grid = self.update_grid(data, params, settings);
        let forecast = Forecast { grid: &grid, eye_step: self.eye_step(), threshold_px: params.thresholds.geometry_px };

        let mut candidates = Vec::new();
        for sector in 0..SECTOR_COUNT {
            for shell in 0..MAX_SHELLS {
                let cell = ImpostorCell { sector, shell };
                candidates.extend(Candidate::new(&grid, cell, &self.views, data, params, settings));
            }
        }
        let shell_counts = self.choose_shell_counts(&candidates, &forecast, settings);
        candidates.retain(|candidate| candidate.cell.shell < shell_counts[candidate.cell.sector]);

        let mut requests = Vec::new();
        for candidate in self.due_for_capture(&candidates, &forecast) {
            if let Err(error) = self.capture(context, candidate, max_bytes, &mut requests) {
                self.cells.clear();
                return Err(error);
            }
        }

        let shell_counts = self.drop_invalid(&candidates, &forecast, shell_counts);
        let impostors = self.impostors_within(&candidates, &shell_counts);
        let coverage = ImpostorCoverage {
            grid,
            shell_counts: if impostors.is_empty() { [0; SECTOR_COUNT] } else { shell_counts },
            eye_spread_m: self.views.iter().map(|view| view.eye.distance(grid.eye)).fold(0.0, f64::max),
        };
        Ok(ImpostorSet { coverage, impostors, requests })
    }

    /// Returns the longer of the eye's last two steps, so that one short step does not promise a long lifetime.
    fn eye_step(&self) -> DVec3 {
        if self.previous_step.length() > self.last_step.length() { self.previous_step } else { self.last_step }
    }

    /// Returns the grid round the eye. A speed that asks for much thicker or thinner shells ends all impostors.
    fn update_grid(&mut self, data: &SceneData, params: &RenderParams, settings: ImpostorSettings) -> ImpostorGrid {
        let eye = self.views[0].eye;
        let focal_px = self.views.iter().map(View::focal_px).fold(0.0, f64::max);
        let far_m = data.farthest_m(eye, params.exaggeration);
        let allowed_px = settings.error_share * params.thresholds.geometry_px;
        let outer_m =
            (0.3 * TARGET_LIFETIME_FRAMES * self.eye_step().length() * focal_px / allowed_px).max(far_m / 8.0);
        if !(0.5..1.5).contains(&(outer_m / self.outer_m)) {
            self.outer_m = outer_m;
            self.cells.clear();
        }
        let enu_axes = data.world.enu_axes(data.world.to_coordinates(eye));
        ImpostorGrid { eye, enu_axes, outer_m: self.outer_m, far_m }
    }

    /// Returns, for each sector, the number of shells that saves most.
    fn choose_shell_counts(
        &self,
        candidates: &[Candidate],
        forecast: &Forecast,
        settings: ImpostorSettings,
    ) -> [usize; SECTOR_COUNT] {
        let is_far_enough = |&shell: &usize| forecast.grid.distances_m(shell)[0] >= settings.min_distance_m;
        let max_shells = (0..MAX_SHELLS).take_while(is_far_enough).count();
        let mut gains = [[0.0; MAX_SHELLS]; SECTOR_COUNT];
        for candidate in candidates {
            gains[candidate.cell.sector][candidate.cell.shell] = self.gain(candidate, forecast, settings);
        }
        self.costs.best_shell_counts(&gains, max_shells, self.last_frame)
    }

    /// Returns what a cell's impostor would save in each frame, less what it would cost.
    fn gain(&self, candidate: &Candidate, forecast: &Forecast, settings: ImpostorSettings) -> f64 {
        if candidate.capture.view.size.y > MAX_IMAGE_ROWS {
            return f64::NEG_INFINITY;
        }
        let unknown = CellState::default();
        let state = self.cells.get(&candidate.cell).unwrap_or(&unknown);
        let load = match state.last_capture {
            Some(last) if self.frame < last.frame + CAPTURE_MEMORY_FRAMES => last.load,
            _ => CaptureLoad::guess(candidate, state.mesh_triangles, settings.error_share),
        };
        let lifetime = candidate.lifetime(&candidate.capture, forecast);
        let mut cost = self.costs.cost_per_frame(candidate, load, lifetime.saturating_sub(EARLY_CAPTURE_FRAMES / 2));
        if state.impostor.is_some() {
            cost *= HYSTERESIS;
        }
        state.mesh_triangles - cost
    }

    fn impostor_of(&self, cell: ImpostorCell) -> Option<&Arc<Impostor>> {
        self.cells.get(&cell)?.impostor.as_ref()
    }

    /// Returns how many frames the cell's impostor has left, or `None` if it has no impostor.
    fn frames_left(&self, candidate: &Candidate, forecast: &Forecast) -> Option<u32> {
        Some(candidate.lifetime(&self.impostor_of(candidate.cell)?.capture, forecast))
    }

    /// Returns the cells to capture in this frame. Those that expire soonest come first, and then the farthest new
    /// ones.
    fn due_for_capture<'a>(&self, chosen: &'a [Candidate], forecast: &Forecast) -> Vec<&'a Candidate> {
        let mut due = Vec::new();
        for candidate in chosen {
            let frames_left = self.frames_left(candidate, forecast);
            if frames_left.is_none_or(|frames| frames <= EARLY_CAPTURE_FRAMES) {
                due.push((frames_left.unwrap_or(u32::MAX), candidate));
            }
        }
        due.sort_by_key(|&(frames_left, candidate)| (frames_left, candidate.cell.shell));
        due.into_iter().take(MAX_CAPTURES_PER_FRAME).map(|(_, candidate)| candidate).collect()
    }

    /// Replaces a cell's impostor. If its tiles are not all resident, it adds them to `requests` instead.
    fn capture(
        &mut self,
        context: &mut CaptureContext,
        candidate: &Candidate,
        max_bytes: u64,
        requests: &mut Vec<PredictedRequest>,
    ) -> Result<()> {
        let plan = context.plan(candidate);
        if !plan.is_complete {
            requests.extend(plan.requests.to_predicted(&context.streamer.index.assets));
            return Ok(());
        }
        let old = self.cells.get_mut(&candidate.cell).and_then(|state| state.impostor.take());
        let impostor = context.capture(candidate, plan, old, max_bytes.saturating_sub(self.bytes()))?;
        let load = match &impostor {
            Some(new) => CaptureLoad { triangles: new.stats.triangles as f64, texels: new.stats.texels as f64 },
            None => CaptureLoad::IMPOSSIBLE,
        };
        let state = self.cells.entry(candidate.cell).or_default();
        state.impostor = impostor.map(Arc::new);
        state.last_capture = Some(LastCapture { load, frame: self.frame });
        Ok(())
    }

    /// Drops the impostors that have expired or were not chosen. Returns the shell counts, lowered so that the
    /// impostors of each sector reach inward only as far as none is missing.
    fn drop_invalid(
        &mut self,
        chosen: &[Candidate],
        forecast: &Forecast,
        mut shell_counts: [usize; SECTOR_COUNT],
    ) -> [usize; SECTOR_COUNT] {
        let mut valid = Vec::new();
        for candidate in chosen {
            let cell = candidate.cell;
            if self.frames_left(candidate, forecast).is_some_and(|frames| frames > 0) {
                valid.push(cell);
            } else {
                shell_counts[cell.sector] = shell_counts[cell.sector].min(cell.shell);
            }
        }
        for (cell, state) in &mut self.cells {
            if !valid.contains(cell) {
                state.impostor = None;
            }
        }
        shell_counts
    }

    /// Returns the impostors of the shells that are in use, the nearest first.
    fn impostors_within(&self, chosen: &[Candidate], shell_counts: &[usize; SECTOR_COUNT]) -> Vec<Arc<Impostor>> {
        let mut cells: Vec<ImpostorCell> = chosen.iter().map(|candidate| candidate.cell).collect();
        cells.retain(|cell| cell.shell < shell_counts[cell.sector]);
        cells.sort_by_key(|cell| Reverse(cell.shell));
        cells.into_iter().filter_map(|cell| self.impostor_of(cell).cloned()).collect()
    }
}
