//! The overlay that shows what frames cost.

use std::time::{Duration, Instant};

use terrain_proto::v1::ScreenStatus;
use terrain_render::OverlayRow;
use terraind_state::reports::frames::FramesReport;

/// The overlay is written anew at most this often, so that it can be read.
const UPDATE_PERIOD: Duration = Duration::from_millis(250);

/// Decides when the overlay is written anew.
#[derive(Default)]
pub struct StatsOverlay {
    /// When it was last written, or `None` while it is off.
    written_at: Option<Instant>,
    is_outdated: bool,
}

impl StatsOverlay {
    pub fn due(&self) -> Option<Instant> {
        if self.is_outdated { Some(self.written_at? + UPDATE_PERIOD) } else { None }
    }

    /// Returns whether the overlay is to be written in this step.
    pub fn begin_step(&mut self, is_on: bool, now: Instant) -> bool {
        let is_due = is_on && (self.written_at.is_none() || self.due().is_some_and(|due| now >= due));
        if is_due || !is_on {
            *self = Self { written_at: is_on.then_some(now), is_outdated: false };
        }
        is_due
    }

    /// Notes a frame that was drawn for another cause than the overlay itself, which would otherwise never rest.
    pub fn mark_outdated(&mut self) {
        self.is_outdated = true;
    }
}

pub fn rows(report: &FramesReport, screen: &ScreenStatus) -> Vec<OverlayRow> {
    let pair = |name: &str, value: String| OverlayRow::Pair(name.into(), value);
    let ScreenStatus { tiles, tiles_occluded, tiles_in_impostors, .. } = screen;
    let mut rows = vec![
        OverlayRow::Title(format!("{}: {:.1} ms", screen.name, screen.frame_ms)),
        pair("error", format!("{:.2} px", screen.error_px)),
        pair("triangles", format!("{} in {} draws", screen.triangles, screen.draw_calls)),
        pair("tiles", format!("{tiles}, {tiles_occluded} occluded, {tiles_in_impostors} in impostors")),
        pair("GPU memory", format!("{} of {} MiB", report.memory.gpu_bytes >> 20, report.memory.gpu_limit >> 20)),
    ];
    if let Some(budget) = report.limited_by {
        rows.push(pair("limited by", budget.into()));
    }
    for phase in &report.stages {
        let times = match phase.gpu_ms {
            Some(gpu_ms) => format!("CPU {:.1}, GPU {gpu_ms:.1} ms", phase.cpu_ms),
            None => format!("CPU {:.1} ms", phase.cpu_ms),
        };
        rows.push(pair(&phase.name, times));
    }
    rows
}
