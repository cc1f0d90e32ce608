//! What the frame loop last reported.

use terrain::lod::selection_query::Thresholds;
use terrain_proto::v1::{MemoryStatus, ScreenStatus, StageStatus};

use super::presented_frames::WindowReport;

/// The upper ends of the buckets in the histogram of frame times.
pub const FRAME_SECONDS: [f64; 10] = [0.002, 0.004, 0.008, 0.0167, 0.0334, 0.067, 0.125, 0.25, 1.0, f64::INFINITY];

#[derive(Clone, Default)]
pub struct FramesReport {
    /// The name of the default GPU.
    pub device: String,
    /// The number of the last frame.
    pub frame: u64,
    pub frames_with_holes: u64,
    /// For each of `FRAME_SECONDS`, the frames that took at most so long.
    pub frame_counts: [u64; FRAME_SECONDS.len()],
    /// The time of all frames together.
    pub seconds: f64,
    pub screens: Vec<ScreenStatus>,
    pub windows: Vec<WindowReport>,
    /// The times of the last frame's phases.
    pub stages: Vec<StageStatus>,
    pub draw_calls: u64,
    pub frame_thread_ms: f64,
    /// The time from the last command that changed the picture to its present.
    pub latency_ms: Option<f64>,
    pub memory: MemoryStatus,
    /// The budget that coarsens the picture, as the status names it.
    pub limited_by: Option<&'static str>,
    /// The thresholds that the picture meets within its budgets.
    pub thresholds: Option<Thresholds>,
    /// The revision for which there is nothing more to load or draw.
    pub idle_at: Option<u64>,
    /// Why that revision's picture is not the settled one.
    pub error: Option<String>,
    /// Why a window stays black, or a screen is not on the GPU that it names.
    pub display_error: Option<String>,
}
