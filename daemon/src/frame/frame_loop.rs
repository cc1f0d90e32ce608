//! One step of the frame loop, from a snapshot to the windows, and the choice of what to do between steps.

use std::sync::Arc;
use std::time::Instant;

use terrain::tile_cache::TileCache;
use terrain_render::{Error, Renderer, Result};
use terraind_state::capture::CaptureRequest;
use terraind_state::snapshot::Snapshot;
use terraind_state::state::State;
use terraind_state::writers::FramesWriter;

use super::capture::server::CaptureServer;
use super::labels::Labels;
use super::markers::MarkerLayouts;
use super::outputs::devices::{Devices, Gpus};
use super::outputs::output_set::Outputs;
use super::planning::planner::Planner;
use super::plans::{FramePlans, PosterPlans};
use super::reporter::Reporter;
use super::scheduling::redraw::{Redraw, RedrawDecision, RedrawPolicy, StepInput};
use super::scheduling::scheduler::{Action, PendingEvents, Scheduler, SchedulerInput, StepSummary, earliest};
use crate::process::{device_lost, malloc_tuning};

/// It must stay on the thread that made it, which its windows wake.
pub struct FrameLoop {
    pub(super) shared: FramesWriter,
    pub(super) scheduler: Scheduler,
    pub(super) redraw_policy: RedrawPolicy,
    pub(super) planner: Planner,
    markers: MarkerLayouts,
    pub(super) labels: Labels,
    pub(super) outputs: Outputs,
    pub(super) captures: CaptureServer,
    pub(super) reporter: Reporter,
}

/// A step whose frame, if it has one, has been recorded but not submitted.
pub(super) struct RecordedStep {
    plans: FramePlans,
    poster: PosterPlans,
    pub decision: RedrawDecision,
    pub summary: StepSummary,
}

impl FrameLoop {
    /// Takes a snapshot, and draws it if `redraw` says so.
    pub fn step(&mut self, redraw: Redraw) -> Result<()> {
        let snapshot = self.shared.take_snapshot();
        let mut step = self.record(&snapshot, redraw)?;
        self.submit(&step)?;
        self.outputs.present()?;
        self.end_frame(&step);
        if redraw == Redraw::Always {
            self.wait_for_all_frames()?;
        }
        self.conclude(&snapshot, &mut step)
    }

    /// Selects tiles, asks for those that are missing, and records a frame if one is due.
    pub(super) fn record(&mut self, snapshot: &Snapshot, redraw: Redraw) -> Result<RecordedStep> {
        let timing = self.redraw_policy.begin_step(StepInput::of(snapshot), Instant::now());
        self.outputs.fit_to(snapshot)?;
        self.planner.retry_failed_loads(snapshot, &mut self.outputs.devices);
        self.outputs.receive(Renderer::receive_uploads)?;

        let plans = self.planner.select(snapshot, &mut self.outputs)?;
        let poster = self.captures.plan_poster(&self.labels, &mut self.outputs.devices)?;
        self.planner.prefetch(snapshot, &plans, &mut self.outputs);
        let loading = self.planner.request_tiles(snapshot, &plans, &poster, &mut self.outputs.devices);

        self.update_markers(snapshot);
        let labels_due = self.labels.update(snapshot, &self.planner, &mut self.outputs);
        let change = self.outputs.prepare(snapshot, self.planner.shown_data(), &plans, &self.reporter.report);
        let decision = self.redraw_policy.decide(redraw, change, loading, self.outputs.in_flight.count(), snapshot.now);
        if decision.draw {
            let number = self.reporter.count_frame(&plans);
            let frame = timing.frame_info(self.planner.has_moved_at(snapshot.now));
            self.reporter.report.draw_calls = self.outputs.draw(number, frame, &plans, decision)?;
            self.planner.record_impostor_costs(&plans, &self.outputs.devices);
        }
        self.outputs.evict(&plans);

        self.reporter.note_budgets(&self.planner, snapshot);
        let replan_at = self.planner.next_replan(&plans, loading, snapshot.now);
        let due = earliest([
            replan_at,
            labels_due,
            self.markers.next_poll(snapshot.now),
            self.labels.are_overlays_new(&self.outputs).then_some(snapshot.now),
            self.outputs.next_overlay_update(snapshot.now),
            self.captures.next_poll(snapshot.now),
        ]);
        let summary =
            self.redraw_policy.summarize(timing, decision, due, self.outputs.windows.period(), Instant::now());
        self.reporter.note_load_error(&self.outputs, &plans, &summary);
        Ok(RecordedStep { plans, poster, decision, summary })
    }

    /// Gives the screens the markers' latest layout, and the labels their texts.
    fn update_markers(&mut self, snapshot: &Snapshot) {
        let picture = self.markers.update(snapshot, self.planner.shown_data());
        self.labels.markers = picture.labels.clone();
        for screen in &mut self.outputs.screens {
            screen.markers = picture.clone();
        }
    }

    pub(super) fn submit(&mut self, step: &RecordedStep) -> Result<()> {
        let started = Instant::now();
        self.outputs.submit()?;
        if step.decision.draw {
            self.reporter.report.frame_thread_ms = (step.summary.took + started.elapsed()).as_secs_f64() * 1e3;
        }
        Ok(())
    }

    /// Closes the frame's timers, once it has been submitted and presented.
    pub(super) fn end_frame(&mut self, step: &RecordedStep) {
        if step.decision.draw {
            self.outputs.devices.iter_mut().for_each(Renderer::end_frame);
            self.reporter.note_timings(&self.outputs.devices);
        }
    }

    /// Publishes the report, serves the captures, and tells the scheduler when the next step is due.
    pub(super) fn conclude(&mut self, snapshot: &Snapshot, step: &mut RecordedStep) -> Result<()> {
        let has_drawn_poster_part = self.captures.draw_poster_part(&step.poster, &mut self.outputs)?;
        self.reporter.note_step(snapshot, &step.summary, &self.outputs.devices);
        self.reporter.report.memory.ram_bytes += self.labels.bytes() + self.markers.bytes();
        self.publish();
        let requests = self.shared.take_captures_met_by(snapshot.revision);
        let has_begun_poster = self.captures.serve(requests, snapshot, &step.plans, &mut self.outputs);
        if has_drawn_poster_part || has_begun_poster {
            step.summary.due = Some(snapshot.now);
        }
        self.scheduler.note_step(step.summary);
        Ok(())
    }
}

// What happens between steps.
impl FrameLoop {
    pub fn new(shared: FramesWriter, gpus: Gpus, tile_cache: Arc<TileCache>) -> Self {
        malloc_tuning::keep_freed_memory();
        let waker = Arc::clone(&shared);
        Self {
            reporter: Reporter::new(gpus.default.name()),
            outputs: Outputs::new(Devices::new(gpus, tile_cache, Arc::new(move || waker.request_frame()))),
            scheduler: Scheduler::default(),
            redraw_policy: RedrawPolicy::default(),
            planner: Planner::default(),
            markers: MarkerLayouts::new(Arc::clone(&shared)),
            labels: Labels::new(Arc::clone(&shared)),
            captures: CaptureServer::default(),
            shared,
        }
    }

    /// Does the one thing that the scheduler says is next. If that is to sleep, it wakes by `deadline` at the latest.
    pub fn advance(&mut self, deadline: Option<Instant>) -> Result<()> {
        if self.report_progress()? {
            return Ok(());
        }
        let now = Instant::now();
        let input = self.scheduler_input(now);
        match self.scheduler.decide(&input, now) {
            Action::Step => self.step(Redraw::IfChanged)?,
            Action::Present => {
                self.outputs.present()?;
                self.publish();
            }
            Action::Upload => {
                self.scheduler.note_upload(now);
                self.outputs.receive(Renderer::upload_loaded)?;
            }
            Action::WaitForOldestFrame => self.outputs.wait_for_oldest_frame()?,
            Action::Sleep(until) => {
                let revision = self.redraw_policy.last_revision();
                let until = earliest([until, deadline, self.outputs.windows.settling_until(now)]);
                self.shared.park(until, move |state| pending_events(state, revision) != input.events);
            }
        }
        Ok(())
    }

    pub(super) fn scheduler_input(&self, now: Instant) -> SchedulerInput {
        SchedulerInput {
            events: self.shared.read(|state| pending_events(state, self.redraw_policy.last_revision())),
            frames_in_flight: self.outputs.in_flight.count(),
            has_submissions: self.outputs.devices.iter().any(|renderer| !renderer.is_idle()),
            windows: self.outputs.windows.timings(now),
        }
    }

    /// Takes in what the GPUs and the windows have done. Returns whether there was anything to publish.
    pub(super) fn report_progress(&mut self) -> Result<bool> {
        self.outputs.devices.iter_mut().try_for_each(Renderer::poll)?;
        let now = Instant::now();
        let has_finished = self.retire_frames(now);
        let has_window_changed = self.outputs.windows.refresh_reports(now);
        let is_outdated = has_finished || has_window_changed || self.reporter.has_idleness_changed(&self.outputs, now);
        if is_outdated {
            self.publish();
        }
        Ok(is_outdated)
    }

    pub(super) fn wait_for_all_frames(&mut self) -> Result<()> {
        self.outputs.devices.iter_mut().try_for_each(Renderer::wait_idle)?;
        self.retire_frames(Instant::now());
        Ok(())
    }

    /// Returns whether any frame had finished.
    fn retire_frames(&mut self, now: Instant) -> bool {
        let finished = self.outputs.retire_frames(now);
        for frame in &finished {
            self.reporter.note_finished(frame, now);
            self.planner.note_frame_time(frame.took, frame.info.has_camera_moved);
            self.redraw_policy.note_frame_time(frame.took, now);
        }
        if !finished.is_empty() {
            self.reporter.note_timings(&self.outputs.devices);
        }
        !finished.is_empty()
    }

    pub(super) fn publish(&mut self) {
        self.reporter.update(&mut self.outputs);
        self.shared.publish(&self.reporter.report);
    }

    /// If the memory has run out, the step is tried again with less. Any other failure is reported, and the next change
    /// of the scene tries again.
    pub(super) fn handle_error(&mut self, error: &Error) {
        let message = error.to_string();
        device_lost::restart_if_lost(&message);
        let now = Instant::now();
        self.outputs.invalidate();
        if matches!(error, Error::OutOfMemory) {
            self.planner.drop_impostors();
            if self.outputs.devices.shed_memory(now).is_ok_and(|is_lowered| is_lowered) {
                self.reporter.note_retry();
                self.scheduler.note_failure(Some(now));
                return;
            }
        }
        self.scheduler.note_failure(None);
        self.reporter.note_failure(&message, self.redraw_policy.last_revision());
        self.publish();
        self.captures.fail_all(self.shared.take_all_captures(), &message);
    }

    /// Acts as if the cameras had stopped long ago, and had left no impostors.
    pub fn forget_motion(&mut self) {
        self.planner.forget_motion();
        self.labels.forget_motion();
    }

    /// Returns whether tiles are still to come, needed or not.
    pub fn is_loading(&self) -> bool {
        self.outputs.devices.iter().any(Renderer::is_busy)
    }
}

/// Returns what has happened since the snapshot of `revision`.
pub(super) fn pending_events(state: &State, revision: Option<u64>) -> PendingEvents {
    let can_be_served = |capture: &CaptureRequest| !capture.settled || state.is_idle();
    PendingEvents {
        has_command: Some(state.revision()) != revision || state.captures().iter().any(can_be_served),
        has_arrivals: state.is_frame_requested(),
    }
}
