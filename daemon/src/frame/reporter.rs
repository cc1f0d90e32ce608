//! Keeps the frame loop's report for the status and the metrics.

use std::time::{Duration, Instant};

use terrain_proto::v1::StageStatus;
use terraind_state::reports::frames::{FRAME_SECONDS, FramesReport};
use terraind_state::snapshot::Snapshot;

use super::outputs::devices::Devices;
use super::outputs::frames_in_flight::FinishedFrame;
use super::outputs::output_set::Outputs;
use super::planning::planner::Planner;
use super::plans::FramePlans;
use super::scheduling::scheduler::StepSummary;

pub struct Reporter {
    pub report: FramesReport,
    /// Whether a cluster's leader numbers the frames, and says when they are presented.
    pub is_frame_locked: bool,
    /// What the last finished frame took.
    pub last_frame_time: Duration,
    /// The revision that needs no further step. It is reported idle once the GPUs and the windows have its picture.
    final_revision: Option<u64>,
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

impl Reporter {
    pub fn new(device: &str) -> Self {
        let report = FramesReport { device: device.into(), ..FramesReport::default() };
        Self { report, is_frame_locked: false, last_frame_time: Duration::ZERO, final_revision: None }
    }

    /// Counts a frame that is about to be drawn, and returns its number. A node's is corrected when it is presented.
    pub fn count_frame(&mut self, plans: &FramePlans) -> u64 {
        self.report.frame += u64::from(!self.is_frame_locked);
        self.report.frames_with_holes += u64::from(plans.current.iter().any(|camera| !camera.plan.is_covered()));
        self.report.frame
    }

    pub fn note_budgets(&mut self, planner: &Planner, snapshot: &Snapshot) {
        self.report.limited_by = planner.limiting_budget(snapshot.now).map(|budget| budget.name());
        self.report.thresholds = Some(planner.met_thresholds(snapshot));
    }

    /// A failed load is an error only if the picture is final without the tile.
    pub fn note_load_error(&mut self, outputs: &Outputs, plans: &FramePlans, step: &StepSummary) {
        self.report.error = if step.is_idle && !plans.is_complete() { outputs.load_error.clone() } else { None };
    }

    pub fn note_step(&mut self, snapshot: &Snapshot, step: &StepSummary, devices: &Devices) {
        self.final_revision = step.is_idle.then_some(snapshot.revision);
        self.report.memory = devices.memory_status(&snapshot.scene_state.config().memory);
    }

    pub fn note_timings(&mut self, devices: &Devices) {
        let phases = devices.timings().into_iter().map(|phase| StageStatus {
            name: phase.name.into(),
            cpu_ms: milliseconds(phase.cpu),
            gpu_ms: phase.gpu.map(milliseconds),
        });
        self.report.stages = phases.collect();
    }

    pub fn note_finished(&mut self, frame: &FinishedFrame, now: Instant) {
        let seconds = frame.took.as_secs_f64();
        self.report.seconds += seconds;
        for (count, max_seconds) in self.report.frame_counts.iter_mut().zip(FRAME_SECONDS) {
            *count += u64::from(seconds <= max_seconds);
        }
        if let Some(commanded_at) = frame.info.commanded_at {
            self.report.latency_ms = Some(milliseconds(now.duration_since(commanded_at)));
        }
        self.last_frame_time = frame.took;
    }

    /// Notes that a step has failed and will be tried again at once.
    pub fn note_retry(&mut self) {
        self.final_revision = None;
    }

    /// Notes that the step of `revision` has failed for good, so that nobody waits for its picture.
    pub fn note_failure(&mut self, message: &str, revision: Option<u64>) {
        if self.report.error.as_deref() != Some(message) {
            tracing::error!("{message}");
            self.report.error = Some(message.into());
        }
        self.final_revision = revision;
    }

    /// Returns the revision whose picture is final, and has been drawn and presented.
    fn idle_revision(&self, outputs: &Outputs, now: Instant) -> Option<u64> {
        let is_presented = self.is_frame_locked || outputs.windows.settling_until(now).is_none();
        if outputs.in_flight.count() == 0 && is_presented { self.final_revision } else { None }
    }

    pub fn has_idleness_changed(&self, outputs: &Outputs, now: Instant) -> bool {
        self.idle_revision(outputs, now) != self.report.idle_at
    }

    /// Brings the report up to date with the screens and the windows.
    pub fn update(&mut self, outputs: &mut Outputs) {
        let now = Instant::now();
        outputs.windows.refresh_reports(now);
        self.report.idle_at = self.idle_revision(outputs, now);
        self.report.screens = outputs.screens.iter().map(|screen| screen.status.clone()).collect();
        self.report.windows = outputs.windows.reports();
        let window_error = self.report.windows.iter().find_map(|window| window.error.clone());
        self.report.display_error = window_error.or(outputs.gpu_error.clone());
    }
}
