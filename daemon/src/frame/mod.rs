//! The frame loop. A frame is a function of one snapshot of the scene and one reading of the clock, for all screens.

mod budget;
mod camera_prediction;
mod captures;
mod frame_lock;
mod overlays;
mod planner;
mod poster;
mod screen;
mod snapshot;
mod stats;
mod watchdog;
mod window;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::grids::Grids;
use terrain_render::{Error, Gpu, Plan, Renderer, Result, ScreenPass};

use self::frame_lock::Gate;
use self::planner::Planner;
use self::poster::Poster;
use self::screen::Screen;
use self::snapshot::Snapshot;
use self::window::Window;
use crate::capture::CaptureOrder;
use crate::cluster::Node;
use crate::data::Data;
use crate::hub::{FramesReport, Hub, State};

/// New data waits to be complete for this long. While a camera moves it may never be, and whole is then enough.
const SWAP_PATIENCE: Duration = Duration::from_secs(3);
/// While tiles stream into a still view, drawing takes at most one part in so many of the time.
const LOADING_SHARE: u32 = 5;
/// An overlay is written anew at most this often, so that it can be read.
const OVERLAY_PERIOD: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_millis(250);

pub struct FrameLoop {
    /// First, so that the GPU is waited for before anything is freed.
    renderer: Renderer,
    planner: Planner,
    screens: Vec<Screen>,
    windows: BTreeMap<String, Window>,
    /// The first is being drawn.
    posters: VecDeque<Poster>,
    hub: Arc<Hub>,
    gpu: Arc<Gpu>,
    shown: Arc<Data>,
    /// Since when, and since which revision, there has been newer data.
    outdated_since: Option<(Instant, u64)>,
    report: FramesReport,
    /// Of the last snapshot.
    revision: Option<u64>,
    repairs: u64,
    load_error: Option<String>,
    /// Before this, a frame that only has more tiles is not worth drawing.
    refine_after: Instant,
    /// When the overlay was last written, and whether a frame for another cause has been drawn since.
    overlaid: (Instant, bool),
    /// On a node, where the leader says when to present and when to show new data.
    gate: Option<Gate>,
}

/// What has come of a snapshot.
#[derive(Default)]
struct Step {
    plans: Vec<Plan>,
    drawn: bool,
    /// When the next is due, if nothing happens before.
    due: Option<Instant>,
}

impl FrameLoop {
    pub fn new(hub: Arc<Hub>, gpu: Arc<Gpu>, grids: Arc<Grids>) -> Result<Self> {
        if gpu.is_software() {
            crate::malloc_tuning::keep_freed_memory();
        }
        let (report, waker) = (FramesReport { device: gpu.name().into(), ..Default::default() }, hub.clone());
        let wake = Arc::new(move || waker.update(|state| state.frame_due = true));
        let limits = hub.read(|state| stats::limits(&state.live.scene, &gpu));
        Ok(Self {
            planner: Planner::new(gpu.is_software()),
            screens: Vec::new(),
            windows: BTreeMap::new(),
            posters: VecDeque::new(),
            renderer: Renderer::new(gpu.clone(), gpu.quality(None, None), limits, grids, wake)?,
            hub,
            gpu,
            shown: Arc::default(),
            outdated_since: None,
            report,
            revision: None,
            repairs: 0,
            load_error: None,
            refine_after: Instant::now(),
            overlaid: (Instant::now(), false),
            gate: None,
        })
    }

    /// Until the daemon ends.
    pub fn run(&mut self, node: Option<&Node>) {
        let (mut pulse, mut player) = (watchdog::Watchdog::new(), node.map(frame_lock::FrameLock::new));
        while self.hub.read(|state| state.ending.is_none()) {
            match &mut player {
                Some(player) => player.play(self, pulse.beat()),
                None => {
                    let next = self.step(false).unwrap_or_else(|error| self.suffer(&error));
                    self.wait(next.into_iter().chain(pulse.beat()).min());
                }
            }
        }
    }

    /// Blocks until there is something to do, or until `next`.
    pub fn wait(&self, next: Option<Instant>) {
        self.hub.wait(next, self.has_work());
    }

    fn has_work(&self) -> impl Fn(&State) -> bool + use<> {
        let revision = self.revision;
        move |state| {
            let serves = |capture: &CaptureOrder| !capture.settled || state.is_idle();
            Some(state.revision) != revision || state.frame_due || state.captures.iter().any(serves)
        }
    }

    /// As if the cameras had stopped long ago, and had left no impostors.
    pub fn rest(&mut self) {
        self.planner.rest();
    }

    /// Whether tiles are still to come, needed or not.
    pub fn is_loading(&self) -> bool {
        self.renderer.is_busy()
    }

    /// A frame that fails is reported, and the next change of the scene tries again.
    fn suffer(&mut self, error: &Error) -> Option<Instant> {
        crate::restart::if_device_is_lost(&error.to_string());
        if self.report.error.replace(error.to_string()) != Some(error.to_string()) {
            tracing::error!("{error}");
        }
        self.report.idle_at = self.revision;
        self.posters.drain(..).for_each(|poster| _ = poster.order.reply.send(Err(error.to_string())));
        self.hub.update(|state| {
            state.frames = self.report.clone();
            state.captures.drain(..).for_each(|capture| _ = capture.reply.send(Err(error.to_string())));
        });
        None
    }

    /// Draws a frame if it would differ from the last, or if `forced`; a forced one is waited for. Returns when the
    /// next step is due, if nothing happens before.
    pub fn step(&mut self, forced: bool) -> Result<Option<Instant>> {
        let (snapshot, closed) = Snapshot::take(&self.hub, &mut self.windows);
        let step = self.compose(&snapshot, closed, forced)?;
        Ok(self.deliver(&snapshot, step))
    }

    /// On a node it presents nothing.
    fn compose(&mut self, snapshot: &Snapshot, closed: Vec<Window>, forced: bool) -> Result<Step> {
        let (now, moving) = (snapshot.now, snapshot.live.is_moving(snapshot.now));
        self.revision = Some(snapshot.revision);
        self.fit(snapshot, closed)?;
        for error in self.renderer.receive()? {
            crate::restart::if_device_is_lost(&error.to_string());
            self.load_error = Some(error.to_string());
        }

        // Select, and ask for what is missing.
        self.planner.follow(snapshot, &self.screens, self.renderer.refining_time());
        let (old, (plans, coming)) = (self.shown.clone(), self.select_within_budgets(snapshot)?);
        self.posters.retain(|poster| !poster.order.reply.is_closed());
        let of_poster = self.posters.front().map_or(Vec::new(), |poster| poster.plan(&self.renderer));
        let (all, impostor_bytes) = (plans.iter().chain(&coming).chain(&of_poster), self.planner.impostor_bytes());
        let ahead = self.planner.foresee(&self.renderer, snapshot, &self.screens, &self.shown, &plans);
        self.renderer.request(&all.collect::<Vec<_>>(), &ahead, impostor_bytes);
        if !Arc::ptr_eq(&old, &self.shown) {
            self.renderer.drop_unused();
        }
        let loading = plans.iter().chain(&coming).any(|plan| self.renderer.is_loading(plan));
        let complete = coming.is_empty() && plans.iter().all(|plan| plan.complete);

        // Draw. In the wrong world the cameras mean nothing, so the last picture stays.
        let may_draw = coming.is_empty() || self.shown.frame.is_none() || self.shown.is_in_world_of(&snapshot.data);
        let refining = !loading || now >= self.refine_after;
        let overlay = snapshot.live.scene.render.overlay;
        let overlay_due = (overlay && self.overlaid.1).then_some(self.overlaid.0 + OVERLAY_PERIOD);
        let rewrites =
            overlay_due.is_some_and(|due| now >= due) || overlay != self.screens.iter().all(Screen::has_overlay);
        if rewrites {
            self.overlaid = (now, false);
        }
        let prepare = |screen: &mut Screen| {
            if rewrites || !overlay {
                screen.overlay = if overlay { stats::overlay(&self.report, &screen.status) } else { Vec::new() };
            }
            screen.prepare(snapshot, &self.shown, &plans, self.windows.get(screen.setup.table.window_name()))
        };
        let changes: Vec<_> = self.screens.iter_mut().map(prepare).collect();
        let differs = changes.iter().any(|change| change.of_scene || change.of_tiles && refining);
        let drawn = may_draw && (forced || differs || changes.iter().any(|change| change.of_panels));
        if drawn {
            self.draw(snapshot, &plans, forced || !moving || self.gate.is_some())?;
            self.overlaid.1 |= differs;
        } else if self.gate.is_none() {
            self.present(false)?;
        }
        let poster_advanced = of_poster.first().map_or(Ok(false), |plan| self.advance_poster(plan))?;

        // Report.
        let behind = may_draw && !drawn && changes.iter().any(|change| change.of_scene || change.of_tiles);
        self.report.limited_by = self.planner.limit(now);
        self.report.thresholds = Some(self.planner.thresholds(&snapshot.live, now));
        self.report.memory = stats::memory(self.renderer.usage(), stats::limits(&snapshot.live.scene, &self.gpu));
        let replan_at = if loading { None } else { self.planner.ease(&plans, now) };
        let overlay_due = (overlay && self.overlaid.1).then_some(self.overlaid.0 + OVERLAY_PERIOD);
        let idle = !loading && !moving && !behind && replan_at.or(overlay_due).is_none();
        self.report.idle_at = idle.then_some(snapshot.revision);
        self.report.error = self.load_error.clone().filter(|_| idle && !complete);
        self.report.screens = self.screens.iter().map(|screen| screen.status.clone()).collect();

        // A real window is paced by its monitor.
        let period = if self.gpu.is_software() || self.windows.is_empty() {
            Duration::from_micros(16_667)
        } else {
            Duration::from_millis(2)
        };
        let deadlines = [
            poster_advanced.then_some(now),
            moving.then_some(now + period),
            behind.then_some(self.refine_after),
            replan_at,
            overlay_due,
            self.windows.values().any(Window::is_owed).then_some(now + RETRY),
        ];
        Ok(Step { plans, drawn, due: deadlines.into_iter().flatten().min() })
    }

    /// Gives all windows their pictures, or those that lack theirs.
    fn present(&mut self, all: bool) -> Result<()> {
        let owed = self.windows.iter_mut().filter(|(_, window)| all || window.is_owed());
        self.renderer.present(owed.filter_map(|(name, window)| window.serve(name, &self.screens)).collect())
    }

    /// Reports, and serves the captures. Returns when the next step is due.
    fn deliver(&mut self, snapshot: &Snapshot, step: Step) -> Option<Instant> {
        let captures: Vec<CaptureOrder> = self.hub.update(|state| {
            state.frames = self.report.clone();
            let is_idle = state.is_idle();
            state.captures.retain(|capture| !capture.reply.is_closed());
            state
                .captures
                .extract_if(.., |capture| if capture.settled { is_idle } else { snapshot.revision >= capture.revision })
                .collect()
        });
        let posters_before = self.posters.len();
        captures.into_iter().for_each(|capture| self.capture(capture, snapshot, &step.plans));
        if self.posters.len() > posters_before { Some(snapshot.now) } else { step.due }
    }

    /// Brings the renderer and the screens into line with the scene.
    fn fit(&mut self, snapshot: &Snapshot, closed: Vec<Window>) -> Result<()> {
        if !closed.is_empty() {
            // The last frame holds on to their swapchains.
            self.renderer.finish()?;
        }
        let (live, mut old) = (&snapshot.live, std::mem::take(&mut self.screens));
        if self.renderer.set_quality(self.gpu.quality(live.scene.render.msaa, live.scene.render.anisotropy))? {
            old.clear();
        }
        self.renderer.set_limits(stats::limits(&live.scene, &self.gpu));
        let has_news = !Arc::ptr_eq(&snapshot.data, &self.shown) && self.outdated_since.is_none();
        if std::mem::replace(&mut self.repairs, snapshot.repairs) != snapshot.repairs || has_news {
            self.renderer.retry();
        }
        for table in live.own_screens() {
            let kept = old.iter().position(|screen| screen.status.name == table.name).map(|slot| old.swap_remove(slot));
            self.screens.push(Screen::follow(
                kept,
                table,
                live,
                self.windows.get(table.window_name()),
                &mut self.renderer,
            )?);
        }
        Ok(())
    }

    fn select_within_budgets(&mut self, snapshot: &Snapshot) -> Result<(Vec<Plan>, Vec<Plan>)> {
        let mut attempt = 0;
        loop {
            let (plans, coming) = self.select(snapshot)?;
            if !self.planner.coarsen(&self.renderer, snapshot, [&plans, &coming], attempt) {
                return Ok((plans, coming));
            }
            attempt += 1;
        }
    }

    /// The plans to draw, and those of newer data that is not yet whole. Data that is whole becomes the shown.
    fn select(&mut self, snapshot: &Snapshot) -> Result<(Vec<Plan>, Vec<Plan>)> {
        let is_shown = Arc::ptr_eq(&snapshot.data, &self.shown);
        let plans = self.planner.plan(&mut self.renderer, snapshot, &snapshot.data, is_shown)?;
        if !is_shown {
            let (since, revision) = *self.outdated_since.get_or_insert((snapshot.now, snapshot.revision));
            let overdue = snapshot.now.duration_since(since) > SWAP_PATIENCE;
            let is_steered = snapshot.live.is_moving(snapshot.now) || snapshot.revision != revision;
            let is_urgent = overdue && is_steered || !self.shown.is_in_world_of(&snapshot.data);
            let is_whole = plans.iter().all(|plan| plan.complete || plan.covered && is_urgent);
            let is_covered = plans.iter().all(|plan| plan.covered);
            if !self.gate.as_mut().map_or(is_whole, |gate| gate.passes(snapshot.data.edition, is_whole, is_covered)) {
                return Ok((self.planner.plan(&mut self.renderer, snapshot, &self.shown, false)?, plans));
            }
            (self.shown, self.outdated_since) = (snapshot.data.clone(), None);
        }
        Ok((plans, Vec::new()))
    }

    fn draw(&mut self, snapshot: &Snapshot, plans: &[Plan], waits: bool) -> Result<()> {
        self.report.frame += u64::from(self.gate.is_none());
        self.report.frames_with_holes += u64::from(plans.iter().any(|plan| !plan.covered));
        self.screens.iter_mut().for_each(|screen| screen.commit(self.report.frame));
        let shots: Vec<ScreenPass> = self.screens.iter().filter_map(|screen| screen.shot(plans)).collect();
        let windows = self.windows.iter_mut().filter(|_| self.gate.is_none());
        let windows = windows.filter_map(|(name, window)| window.serve(name, &self.screens));
        let figures = self.renderer.draw(&shots, windows.collect())?;
        if waits {
            self.renderer.finish()?;
        }
        self.renderer.end_frame();
        let (took, timings) = (snapshot.now.elapsed(), self.renderer.timings());
        self.report.seconds += took.as_secs_f64();
        let counts = self.report.frame_counts.iter_mut().zip(crate::hub::FRAME_SECONDS);
        counts.for_each(|(count, most)| *count += u64::from(took.as_secs_f64() <= most));
        self.report.stages = stats::stages(&timings);
        self.planner.note_frame(snapshot, plans, stats::cost(&timings).filter(|_| !waits).unwrap_or(took));
        self.screens
            .iter_mut()
            .zip(figures)
            .for_each(|(screen, figures)| screen.note(figures, took.as_secs_f64() * 1e3));
        self.refine_after = snapshot.now + took * LOADING_SHARE;
        Ok(())
    }
}
