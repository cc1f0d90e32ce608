//! Follows the frames that are in flight, and tells the rest of the daemon how the loop is doing.

use std::time::Instant;

use terrain_render::{Error, Renderer, Result};
use terraind_state::reports::frames::FRAME_SECONDS;
use terraind_state::snapshot::Snapshot;

use super::FrameLoop;
use super::outputs::frames_in_flight::FinishedFrame;
use super::outputs::stats_overlay;

/// While tiles stream into a still view, drawing takes at most one part in so many of the time.
const LOADING_FRAME_PARTS: u32 = 5;

impl FrameLoop {
    /// Takes in what the GPUs and the windows have done. Returns whether there was anything to publish.
    pub(super) fn report_progress(&mut self) -> Result<bool> {
        self.devices.iter_mut().try_for_each(Renderer::poll)?;
        let now = Instant::now();
        let has_finished = self.retire_frames(now);
        let has_news =
            self.windows.refresh_reports(now) || has_finished || self.idle_revision(now) != self.report.idle_at;
        if has_news {
            self.publish();
        }
        Ok(has_news)
    }

    pub(super) fn wait_for_oldest_frame(&mut self) -> Result<()> {
        let Some(frame) = self.in_flight.oldest() else { return Ok(()) };
        for renderer in self.devices.iter_mut() {
            if let Some(&(_, id)) = frame.submissions.iter().find(|(gpu, _)| *gpu == renderer.gpu().number) {
                renderer.wait(id)?;
            }
        }
        Ok(())
    }

    pub(super) fn wait_for_all_frames(&mut self) -> Result<()> {
        self.devices.iter_mut().try_for_each(Renderer::wait_idle)?;
        self.retire_frames(Instant::now());
        Ok(())
    }

    /// Returns whether any had finished.
    fn retire_frames(&mut self, now: Instant) -> bool {
        let is_done = |gpu, id| self.devices.get(gpu).is_none_or(|renderer| renderer.is_done(id));
        let finished = self.in_flight.retire(is_done, now);
        for &FinishedFrame { info, took } in &finished {
            let seconds = took.as_secs_f64();
            self.report.seconds += seconds;
            for (count, most) in self.report.frame_counts.iter_mut().zip(FRAME_SECONDS) {
                *count += u64::from(seconds <= most);
            }
            for screen in &mut self.screens {
                screen.status.frame_ms = seconds * 1e3;
            }
            if let Some(commanded_at) = info.commanded_at {
                self.report.latency_ms = Some(now.duration_since(commanded_at).as_secs_f64() * 1e3);
            }
            self.planner.note_frame_time(took, info.has_camera_moved);
            self.frame_time = took;
            self.refine_after = now + took * (LOADING_FRAME_PARTS - 1);
        }
        if !finished.is_empty() {
            self.report.stages = stats_overlay::stages(&self.devices.timings());
        }
        !finished.is_empty()
    }

    /// The revision whose picture is final, and has been drawn and presented. A node presents when its leader says.
    fn idle_revision(&self, now: Instant) -> Option<u64> {
        let is_presented = self.gate.is_some() || self.windows.settling_until(now).is_none();
        self.settling_at.filter(|_| self.in_flight.count() == 0 && is_presented)
    }

    pub(super) fn report_budgets(&mut self, snapshot: &Snapshot) {
        self.report.limited_by = self.planner.limit(snapshot.now);
        self.report.thresholds = Some(self.planner.thresholds(&snapshot.scene_state, snapshot.now));
    }

    /// Brings the report up to date, without publishing it.
    pub(super) fn update_report(&mut self) {
        let now = Instant::now();
        self.windows.refresh_reports(now);
        self.report.idle_at = self.idle_revision(now);
        self.report.screens = self.screens.iter().map(|screen| screen.status.clone()).collect();
        self.report.windows = self.windows.reports();
        self.report.display_error =
            self.report.windows.iter().find_map(|window| window.error.clone()).or(self.gpu_error.clone());
    }

    pub(super) fn publish(&mut self) {
        self.update_report();
        self.shared.publish(&self.report);
    }

    /// If the memory has run out, the step is tried again with less. Any other failure is reported, and the next change
    /// of the scene tries again.
    pub(super) fn handle_error(&mut self, error: &Error) {
        crate::process::device_lost::if_device_is_lost(&error.to_string());
        let now = Instant::now();
        self.screens.iter_mut().for_each(|screen| screen.invalidate());
        if matches!(error, Error::OutOfMemory) {
            self.planner.drop_impostors();
            if self.devices.shed_memory(now).is_ok_and(|is_lowered| is_lowered) {
                self.settling_at = None;
                return self.scheduler.note_failure(Some(now));
            }
        }

        let message = error.to_string();
        if self.report.error.replace(message.clone()).as_ref() != Some(&message) {
            tracing::error!("{message}");
        }
        self.scheduler.note_failure(None);
        self.settling_at = self.revision;
        self.publish();
        let captures = self.shared.take_all_captures();
        for order in self.posters.drain(..).map(|poster| poster.order).chain(captures) {
            let _ = order.reply.send(Err(message.clone()));
        }
    }
}
