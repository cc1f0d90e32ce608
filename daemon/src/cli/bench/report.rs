//! The benchmark's statistics, and their form as text and as JSON.

use serde::Serialize;
use terrain_proto::v1::{ScreenStatus, StageStatus};
use terraind_state::reports::frames::FramesReport;

/// The result of a benchmark. Its fields are the keys that `--json` prints.
#[derive(Serialize)]
pub struct BenchReport {
    /// The GPU's name.
    pub device: String,
    /// The time from the start, with a baked cache, to the first settled picture.
    pub first_picture_s: f64,
    pub peak_rss_mb: f64,
    /// The first flight, during which tiles are loaded from the cache.
    pub streaming: FlightStats,
    /// The second flight, after the view has settled at every pose.
    pub warm: FlightStats,
}

impl BenchReport {
    pub fn to_text(&self) -> String {
        let Self { device, first_picture_s, peak_rss_mb, streaming, warm } = self;
        format!(
            "{device}: first picture after {first_picture_s:.2} s, at most {peak_rss_mb:.0} MB\nstreaming: {}\nwarm: {}",
            streaming.to_text(),
            warm.to_text()
        )
    }
}

/// What was measured of one frame.
pub struct FrameSample {
    /// The wall-clock time that the frame took.
    pub elapsed_ms: f64,
    pub report: FramesReport,
}

impl FrameSample {
    /// Returns the largest screen-space error on any screen.
    fn error_px(&self) -> f64 {
        self.report.screens.iter().map(|screen| screen.error_px).fold(0.0, f64::max)
    }
}

/// The statistics of one flight. A figure is the mean for a frame, unless its name says otherwise.
#[derive(Serialize)]
pub struct FlightStats {
    /// The number of frames in the flight.
    frames: usize,
    median_ms: f64,
    p99_ms: f64,
    /// The CPU time of all the process's threads.
    cpu_ms: f64,
    triangles: f64,
    max_error_px: f64,
    frames_over_threshold: usize,
    frame_thread_ms: f64,
    draw_calls: f64,
    texels: f64,
    uploaded_bytes: f64,
    tiles_in_impostors: f64,
    stages: Vec<StageStatus>,
}

impl FlightStats {
    /// Summarizes one or more frames, which together took `total_cpu_ms` of CPU time.
    pub fn new(samples: &[FrameSample], total_cpu_ms: f64, threshold_px: f64) -> Self {
        let frames = samples.len();
        let mut sorted_ms: Vec<f64> = samples.iter().map(|sample| sample.elapsed_ms).collect();
        sorted_ms.sort_by(f64::total_cmp);
        Self {
            frames,
            median_ms: sorted_ms[frames / 2],
            p99_ms: sorted_ms[(frames * 99).div_ceil(100) - 1],
            cpu_ms: total_cpu_ms / frames as f64,
            triangles: mean_of_screen_total(samples, |screen| screen.triangles),
            max_error_px: samples.iter().map(FrameSample::error_px).fold(0.0, f64::max),
            frames_over_threshold: samples.iter().filter(|sample| sample.error_px() > threshold_px).count(),
            frame_thread_ms: mean(samples, |report| report.frame_thread_ms),
            draw_calls: mean(samples, |report| report.draw_calls as f64),
            texels: mean_of_screen_total(samples, |screen| screen.texels),
            uploaded_bytes: mean(samples, |report| report.memory.uploaded_bytes as f64),
            tiles_in_impostors: mean_of_screen_total(samples, |screen| screen.tiles_in_impostors),
            stages: mean_stage_times(samples),
        }
    }

    fn to_text(&self) -> String {
        let Self { frames, median_ms, p99_ms, cpu_ms, triangles, max_error_px, frames_over_threshold, .. } = self;
        let Self { frame_thread_ms, draw_calls, .. } = self;
        let stages = self.stages.iter().map(stage_text).collect::<Vec<_>>().join(", ");
        format!(
            "{frames} frames, median {median_ms:.1} ms, p99 {p99_ms:.1} ms, CPU {cpu_ms:.1} ms, \
             {triangles:.0} triangles, within {max_error_px:.2} px, {frames_over_threshold} over the threshold\n  \
             {draw_calls:.0} draw calls, {frame_thread_ms:.1} ms on the frame thread\n  \
             CPU/GPU ms: {stages}"
        )
    }
}

fn mean(samples: &[FrameSample], value: impl Fn(&FramesReport) -> f64) -> f64 {
    samples.iter().map(|sample| value(&sample.report)).sum::<f64>() / samples.len() as f64
}

/// Returns the mean for a frame of a count that is summed over the screens.
fn mean_of_screen_total(samples: &[FrameSample], count: fn(&ScreenStatus) -> u64) -> f64 {
    mean(samples, |report| report.screens.iter().map(count).sum::<u64>() as f64)
}

fn mean_stage_times(samples: &[FrameSample]) -> Vec<StageStatus> {
    let mut stages = Vec::new();
    for (index, stage) in samples[0].report.stages.iter().enumerate() {
        let cpu_ms = mean(samples, |report| report.stages[index].cpu_ms);
        let gpu_ms = mean(samples, |report| report.stages[index].gpu_ms());
        stages.push(StageStatus { name: stage.name.clone(), cpu_ms, gpu_ms: stage.gpu_ms.is_some().then_some(gpu_ms) });
    }
    stages
}

fn stage_text(stage: &StageStatus) -> String {
    match stage.gpu_ms {
        Some(gpu_ms) => format!("{} {:.1}/{gpu_ms:.1}", stage.name, stage.cpu_ms),
        None => format!("{} {:.1}", stage.name, stage.cpu_ms),
    }
}
