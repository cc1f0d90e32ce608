//! One step of the frame loop: from a snapshot to a recorded frame, and then to the GPUs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain_render::{Error, Renderer, Result, ScreenPass, ViewPlan};
use terraind_state::snapshot::Snapshot;

use super::FrameLoop;
use super::outputs::frames_in_flight::{FrameInfo, SubmittedFrame};
use super::outputs::screen::Change;
use super::outputs::stats_overlay;
use super::planning::planner::CameraPlan;
use super::scheduling::scheduler::{StepSummary, earliest};

/// New data waits to be complete for this long. While a camera moves it may never be, and whole is then enough.
const SWAP_PATIENCE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq)]
pub enum Redraw {
    IfChanged,
    Always,
}

/// The plans of one snapshot, one for each camera on each GPU.
#[derive(Default)]
pub struct Selection {
    /// Those that are drawn.
    pub current: Vec<CameraPlan>,
    /// Those of newer data that is not yet whole.
    pub pending: Vec<CameraPlan>,
}

/// What has come of a snapshot.
pub struct Step {
    pub selection: Selection,
    /// Of the next parts of the poster that is being drawn.
    pub poster_plans: Vec<ViewPlan>,
    /// Set if a frame has been recorded.
    pub frame: Option<FrameInfo>,
    /// Nothing more is to be loaded or drawn for this snapshot.
    pub is_idle: bool,
    pub summary: StepSummary,
}

impl Selection {
    pub fn all(&self) -> impl Iterator<Item = &CameraPlan> {
        self.current.iter().chain(&self.pending)
    }

    pub fn on_gpu(&self, gpu: usize) -> Vec<&ViewPlan> {
        self.all().filter(|own| own.gpu == gpu).map(|own| &own.plan).collect()
    }
}

impl FrameLoop {
    /// Selects, asks for what is missing, and records a frame if one is due. It submits nothing.
    pub(super) fn record(&mut self, snapshot: &Snapshot, redraw: Redraw) -> Result<Step> {
        let (started, now) = (Instant::now(), snapshot.now);
        let is_animated = snapshot.scene_state.is_animated(now);
        let animated_at = std::mem::replace(&mut self.animated_at, is_animated.then_some(started));
        let is_new_revision = self.revision.replace(snapshot.revision) != Some(snapshot.revision);
        self.fit(snapshot)?;
        self.receive(Renderer::receive_uploads)?;

        self.planner.follow(snapshot, &self.screens, &self.devices);
        let shown_before = self.shown.clone();
        let selection = self.select_within_budgets(snapshot)?;
        let poster_plans = self.plan_poster()?;
        self.planner.predict(&mut self.devices, snapshot, &self.screens, &self.shown, &selection.current);
        self.request(&selection, &poster_plans);
        let is_complete = selection.pending.is_empty() && selection.current.iter().all(|own| own.plan.is_complete());
        let is_loading =
            selection.all().any(|own| self.devices.get(own.gpu).is_some_and(|renderer| renderer.is_loading(&own.plan)));

        // The last picture stays in the wrong world, where the cameras mean nothing, and until a new GPU has a whole one.
        let is_in_world = selection.pending.is_empty()
            || self.shown.world_frame.is_none()
            || self.shown.is_in_world_of(&snapshot.data);
        let may_draw = is_in_world && !(self.planner.awaits_first_cover(&selection.current) && is_loading);
        let change = self.prepare_screens(snapshot, &selection.current);
        let may_refine = !is_loading || now >= self.refine_after && self.in_flight.count() == 0;
        let differs = change.of_scene || change.of_tiles && may_refine;
        let frame = (may_draw && (redraw == Redraw::Always || differs || change.of_overlays)).then(|| FrameInfo {
            started,
            commanded_at: snapshot.changed_at,
            due_at: earliest([snapshot.changed_at, animated_at]).unwrap_or(started),
            has_camera_moved: self.planner.has_moved_at(now),
        });
        if frame.is_some() {
            self.draw(&selection.current)?;
            self.stats_overlay.note_frame(differs);
        }
        self.evict(!Arc::ptr_eq(&shown_before, &self.shown));

        let is_behind = may_draw && frame.is_none() && change.of_tiles;
        self.report_budgets(snapshot);
        let replan_at = if is_loading { None } else { self.planner.ease(&selection.current, now) };
        let refine_at = is_behind.then(|| self.refine_after.max(now + self.windows.period()));
        let due = earliest([refine_at, replan_at, self.stats_overlay.due()]);
        let is_idle = !is_loading && !is_animated && due.is_none();
        self.report.error = self.load_error.clone().filter(|_| is_idle && !is_complete);
        let summary = StepSummary {
            started,
            took: started.elapsed(),
            had_change: change.of_scene && (is_new_revision || is_animated),
            is_animated,
            due,
            refresh_period: self.windows.period(),
        };
        Ok(Step { selection, poster_plans, frame, is_idle, summary })
    }

    /// Hands the GPUs the recorded frame. Without one, uploads are submitted only to a GPU that has nothing else to do.
    pub(super) fn submit(&mut self, step: &Step) -> Result<()> {
        let started = Instant::now();
        let Some(info) = step.frame else {
            return self
                .devices
                .iter_mut()
                .filter(|renderer| renderer.is_idle())
                .try_for_each(|idle| idle.submit().map(drop));
        };
        let submit = |renderer: &mut Renderer| Ok((renderer.gpu().number, renderer.submit()?));
        let submissions = self.devices.iter_mut().map(submit).collect::<Result<_>>()?;
        self.in_flight.push(SubmittedFrame { info, submissions });
        self.screens.iter_mut().for_each(|screen| screen.note_submitted());
        self.windows.note_new_picture(info.due_at);
        self.report.frame_thread_ms = (step.summary.took + started.elapsed()).as_secs_f64() * 1e3;
        Ok(())
    }

    /// After the frame has been submitted and presented.
    pub(super) fn end_frame(&mut self, step: &Step) {
        if step.frame.is_some() {
            self.devices.iter_mut().for_each(Renderer::end_frame);
            self.report.stages = stats_overlay::stages(&self.devices.timings());
        }
    }

    /// Publishes the report, serves the captures, and tells the scheduler when the next step is due.
    pub(super) fn conclude(&mut self, snapshot: &Snapshot, step: &mut Step) -> Result<()> {
        let has_poster_advanced = self.advance_poster(&step.poster_plans)?;
        self.settling_at = step.is_idle.then_some(snapshot.revision);
        self.report.memory = self.devices.memory_status(&snapshot.scene_state.config().memory);
        self.publish();
        let posters_before = self.posters.len();
        self.serve_captures(snapshot, &step.selection.current);
        if has_poster_advanced || self.posters.len() > posters_before {
            step.summary.due = Some(snapshot.now);
        }
        self.scheduler.note_step(step.summary);
        Ok(())
    }

    /// `take` takes in what has loaded for one GPU, and returns why the rest has not.
    pub(super) fn receive(&mut self, take: fn(&mut Renderer) -> Result<Vec<Error>>) -> Result<()> {
        for renderer in self.devices.iter_mut() {
            for error in take(renderer)? {
                if matches!(error, Error::OutOfMemory) {
                    return Err(error);
                }
                crate::process::device_lost::if_device_is_lost(&error.to_string());
                self.load_error = Some(error.to_string());
            }
        }
        Ok(())
    }

    fn select_within_budgets(&mut self, snapshot: &Snapshot) -> Result<Selection> {
        let mut attempt = 0;
        loop {
            let selection = self.select(snapshot)?;
            if !self.planner.coarsen(&mut self.devices, snapshot, &selection.current, &selection.pending, attempt)? {
                return Ok(selection);
            }
            attempt += 1;
        }
    }

    /// Newer data becomes the shown once it is whole.
    fn select(&mut self, snapshot: &Snapshot) -> Result<Selection> {
        let is_shown = Arc::ptr_eq(&snapshot.data, &self.shown);
        let plans = self.planner.plan(&mut self.devices, snapshot, &snapshot.data, is_shown)?;
        if !is_shown {
            let (since, revision) = *self.outdated_since.get_or_insert((snapshot.now, snapshot.revision));
            let is_overdue = snapshot.now.duration_since(since) > SWAP_PATIENCE;
            let is_steered = snapshot.scene_state.is_animated(snapshot.now) || snapshot.revision != revision;
            let is_urgent = is_overdue && is_steered || !self.shown.is_in_world_of(&snapshot.data);
            let is_whole = plans.iter().all(|own| own.plan.is_complete() || own.plan.is_covered() && is_urgent);
            let is_covered = plans.iter().all(|own| own.plan.is_covered());
            if !self
                .gate
                .as_mut()
                .map_or(is_whole, |gate| gate.passes(snapshot.data.data_version, is_whole, is_covered))
            {
                let current = self.planner.plan(&mut self.devices, snapshot, &self.shown, false)?;
                return Ok(Selection { current, pending: plans });
            }
            (self.shown, self.outdated_since) = (snapshot.data.clone(), None);
        }
        Ok(Selection { current: plans, pending: Vec::new() })
    }

    fn request(&mut self, selection: &Selection, poster_plans: &[ViewPlan]) {
        let poster_gpu = self.posters.front().map(|poster| poster.gpu);
        for renderer in self.devices.iter_mut() {
            let gpu = renderer.gpu().number;
            let mut plans = selection.on_gpu(gpu);
            plans.extend(poster_plans.iter().filter(|_| poster_gpu == Some(gpu)));
            renderer.request(&plans, self.planner.impostor_bytes(gpu));
        }
    }

    fn evict(&mut self, has_new_data: bool) {
        for renderer in self.devices.iter_mut() {
            if has_new_data {
                renderer.evict_unused();
            }
            renderer.evict();
        }
    }

    /// Returns how the next frame would differ from the last, on any screen.
    fn prepare_screens(&mut self, snapshot: &Snapshot, plans: &[CameraPlan]) -> Change {
        let has_overlay = snapshot.scene_state.config().render.overlay;
        let rewrites = self.stats_overlay.rewrites(has_overlay, snapshot.now);
        let mut change = Change::default();
        for screen in &mut self.screens {
            if !has_overlay {
                screen.stats_rows.clear();
            } else if rewrites || screen.stats_rows.is_empty() {
                screen.stats_rows = stats_overlay::overlay(&self.report, &screen.status);
            }
            let window = self.windows.get(screen.setup.table.window_name());
            change |= screen.prepare(
                snapshot,
                &self.shown,
                plans,
                window,
                snapshot.last_frame.unwrap_or(self.report.frame) + 1,
            );
        }
        change
    }

    fn draw(&mut self, plans: &[CameraPlan]) -> Result<()> {
        // On a node the leader gives the number.
        self.report.frame += u64::from(self.gate.is_none());
        self.report.frames_with_holes += u64::from(plans.iter().any(|own| !own.plan.is_covered()));
        self.report.draw_calls = 0;
        for renderer in self.devices.iter_mut() {
            let gpu = renderer.gpu().number;
            let mut screens: Vec<_> = self.screens.iter_mut().filter(|screen| screen.gpu == gpu).collect();
            screens.iter_mut().for_each(|screen| screen.commit(self.report.frame));
            let passes: Vec<ScreenPass> = screens.iter().filter_map(|screen| screen.pass(plans)).collect();
            let all_stats = renderer.draw(&passes)?;
            for (screen, stats) in screens.into_iter().zip(all_stats) {
                screen.note_stats(stats);
            }
            self.report.draw_calls += renderer.draw_calls()?;
        }
        self.planner.teach_impostors(&self.devices, plans);
        Ok(())
    }
}
