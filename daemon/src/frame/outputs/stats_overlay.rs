//! What frames cost, as the status gives it and as the overlay shows it.

use std::time::{Duration, Instant};

use terrain_proto::v1::{ScreenStatus, StageStatus};
use terrain_render::{OverlayRow, PhaseTiming};
use terraind_state::reports::frames::FramesReport;

/// The overlay is written anew at most this often, so that it can be read.
const OVERLAY_PERIOD: Duration = Duration::from_millis(250);

/// Decides when the overlay of figures is written anew.
#[derive(Default)]
pub struct StatsOverlay {
    /// `None` while it is off.
    written: Option<Instant>,
    /// A frame has been drawn since, for another cause than the overlay itself.
    is_outdated: bool,
}

impl StatsOverlay {
    pub fn due(&self) -> Option<Instant> {
        Some(self.written.filter(|_| self.is_outdated)? + OVERLAY_PERIOD)
    }

    /// Returns whether it is to be written now.
    pub fn rewrites(&mut self, is_on: bool, now: Instant) -> bool {
        let rewrites = is_on && (self.written.is_none() || self.due().is_some_and(|due| now >= due));
        if rewrites || !is_on {
            *self = Self { written: is_on.then_some(now), is_outdated: false };
        }
        rewrites
    }

    pub fn note_frame(&mut self, has_other_cause: bool) {
        self.is_outdated |= has_other_cause;
    }
}

pub fn stages(timings: &[PhaseTiming]) -> Vec<StageStatus> {
    let ms = |time: Duration| time.as_secs_f64() * 1e3;
    timings
        .iter()
        .map(|one| StageStatus { name: one.name.into(), cpu_ms: ms(one.cpu), gpu_ms: one.gpu.map(ms) })
        .collect()
}

pub fn overlay(report: &FramesReport, screen: &ScreenStatus) -> Vec<OverlayRow> {
    let (pair, memory) = (|name: &str, value: String| OverlayRow::Pair(name.into(), value), report.memory);
    let mut rows = vec![
        OverlayRow::Title(format!("{}: {:.1} ms", screen.name, screen.frame_ms)),
        pair("error", format!("{:.2} px", screen.error_px)),
        pair("triangles", format!("{} in {} draws", screen.triangles, screen.draw_calls)),
        pair(
            "tiles",
            format!("{}, {} occluded, {} in impostors", screen.tiles, screen.tiles_occluded, screen.tiles_in_impostors),
        ),
        pair("GPU memory", format!("{} of {} MiB", memory.gpu_bytes >> 20, memory.gpu_limit >> 20)),
    ];
    rows.extend(report.limited_by.map(|budget| pair("limited by", budget.into())));
    rows.extend(report.stages.iter().map(|stage| {
        pair(
            &stage.name,
            format!("CPU {:.1}{}", stage.cpu_ms, stage.gpu_ms.map_or(" ms".into(), |ms| format!(", GPU {ms:.1} ms"))),
        )
    }));
    rows
}
