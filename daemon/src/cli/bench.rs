//! `terraind bench`: the daemon's own frame loop, headless, along a flight.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use terrain_config::{Camera, Scene};
use terrain_proto::v1::{ScreenStatus, StageStatus};
use terraind_scene::{Command, Steering};
use terraind_state::reports::frames::FramesReport;
use terraind_state::shared::SharedState;

use super::{bake, common};
use crate::cli::arguments::Bench;
use crate::frame::{FrameLoop, Gpus, Redraw};

const PERIOD: Duration = Duration::from_micros(16_667);
/// Some hours of poses.
const LIMIT_MIB: u64 = 256;

#[derive(Deserialize)]
struct Flight {
    fov: Option<f64>,
    frames: Vec<Frame>,
}

#[derive(Deserialize)]
struct Frame {
    position: [f64; 3],
    look_at: [f64; 3],
}

#[derive(Serialize)]
struct Pass {
    frames: usize,
    median_ms: f64,
    p99_ms: f64,
    cpu_ms: f64,
    triangles: f64,
    max_error_px: f64,
    frames_over_threshold: usize,
    /// The rest are means for a frame.
    frame_thread_ms: f64,
    draw_calls: f64,
    texels: f64,
    uploaded_bytes: f64,
    tiles_in_impostors: f64,
    stages: Vec<StageStatus>,
}

#[derive(Serialize)]
struct Report {
    device: String,
    first_picture_s: f64,
    peak_rss_mb: f64,
    streaming: Pass,
    warm: Pass,
}

pub fn bench(arguments: Bench, started: Instant) -> anyhow::Result<()> {
    let scene = Scene::load(&arguments.scene.config)?;
    let poses = read_flight(&arguments.flight, &scene.all_screens()[0].camera)?;
    let cache = common::open_cache(arguments.cache.as_deref(), &scene, None)?;
    let (mut shared, mut source_service) = bake::fill(scene.clone(), cache.clone(), 0)?;
    let mut started = started;
    if shared.read(|state| {
        state
            .sources()
            .datasets
            .iter()
            .map(|one| one.tiles_rebaked)
            .chain(state.sources().layers.iter().map(|one| one.tiles_rebaked))
            .any(|tiles| tiles > 0)
    }) {
        // The first picture is timed from a baked cache.
        started = Instant::now();
        (shared, source_service) = bake::fill(scene, cache, 0)?;
    }
    let mut scene_state = shared.read(|state| state.scene().clone());
    for (number, keys) in (1..).zip(&poses) {
        let pose = scene_state
            .pose_with_keys(keys, started)
            .map_err(|cause| anyhow!("{}, frame {number}: {cause}", arguments.flight.display()))?;
        scene_state = scene_state.after(&Command::Steer(Steering::Pose { camera: keys.name.clone(), pose }), started);
    }
    let writer = shared;
    let shared = std::sync::Arc::clone(&writer);

    let gpus = Gpus::open(false, scene_state.config().render.gpu.as_deref())?;
    shared
        .apply(&Command::SetGpus(gpus.adapters.names()), &terraind_scene::Context::default())
        .map_err(anyhow::Error::msg)?;
    let device = gpus.default.name().into();
    let mut rig = Rig { frames: FrameLoop::new(writer, gpus, source_service.tile_cache.clone()), shared: &shared };
    rig.settle(&poses[0])?;
    let first_picture_s = started.elapsed().as_secs_f64();
    let streaming = rig.fly(&poses)?;
    poses.iter().rev().try_for_each(|pose| rig.settle(pose))?;
    rig.finish_loading()?;
    let warm = rig.fly(&poses)?;

    let report = Report { device, first_picture_s, peak_rss_mb: peak_rss_mb(), streaming, warm };
    if arguments.scene.json {
        return common::print(serde_json::to_string(&report)?);
    }
    common::print(format!(
        "{}: first picture after {first_picture_s:.2} s, at most {:.0} MB",
        report.device, report.peak_rss_mb
    ))?;
    [("streaming", report.streaming), ("warm", report.warm)].into_iter().try_for_each(|(name, pass)| {
        let Pass { frames, median_ms, p99_ms, cpu_ms, triangles, max_error_px, frames_over_threshold, .. } = pass;
        let Pass { frame_thread_ms, draw_calls, stages, .. } = pass;
        let time = |stage: &StageStatus| {
            format!("{} {:.1}{}", stage.name, stage.cpu_ms, stage.gpu_ms.map_or(String::new(), |ms| format!("/{ms:.1}")))
        };
        let stages = stages.iter().map(time).collect::<Vec<_>>().join(", ");
        common::print(format!(
            "{name}: {frames} frames, median {median_ms:.1} ms, p99 {p99_ms:.1} ms, CPU {cpu_ms:.1} ms, {triangles:.0} triangles, \
             within {max_error_px:.2} px, {frames_over_threshold} over the threshold\n  \
             {draw_calls:.0} draw calls, {frame_thread_ms:.1} ms on the frame thread\n  CPU/GPU ms: {stages}"
        ))
    })
}

fn read_flight(path: &Path, camera: &str) -> anyhow::Result<Vec<Camera>> {
    let form = r#"a flight is {"fov": 45, "frames": [{"position": [x,y,z], "look_at": [x,y,z]}, ...]}"#;
    let text = terrain_config::text::read(path, LIMIT_MIB)
        .map_err(|cause| anyhow!("cannot read the flight {}: {cause}; check its path", path.display()))?;
    let Flight { fov, frames } =
        serde_json::from_str(&text).map_err(|cause| anyhow!("{}: {cause}; {form}", path.display()))?;
    if frames.is_empty() {
        bail!("{} has no frames; {form}", path.display());
    }
    let pose = |Frame { position, look_at }| Camera {
        name: camera.into(),
        position: Some(position),
        look_at: Some(look_at),
        fov,
        ..Camera::default()
    };
    Ok(frames.into_iter().map(pose).collect())
}

struct Rig<'a> {
    frames: FrameLoop,
    shared: &'a SharedState,
}

impl Rig<'_> {
    fn aim(&self, pose: &Camera) -> anyhow::Result<()> {
        let found = self.shared.read(|state| state.scene().pose_with_keys(pose, Instant::now()));
        self.shared.steer(Steering::Pose { camera: pose.name.clone(), pose: found.map_err(anyhow::Error::msg)? });
        Ok(())
    }

    fn settle(&mut self, pose: &Camera) -> anyhow::Result<()> {
        self.aim(pose)?;
        loop {
            self.frames.advance(None)?;
            self.frames.forget_motion();
            if let Some(failures) = self.shared.read(|state| state.is_idle().then(|| state.failures())) {
                return failures.first().map_or(Ok(()), |failure| Err(anyhow!("{failure}")));
            }
        }
    }

    fn finish_loading(&mut self) -> anyhow::Result<()> {
        while self.frames.is_loading() {
            self.frames.advance(None)?;
        }
        Ok(())
    }

    fn fly(&mut self, poses: &[Camera]) -> anyhow::Result<Pass> {
        let (cpu_before, threshold) = (cpu_ms(), self.shared.read(|state| state.scene().config().threshold.geometry));
        let (mut times, mut reports) = (Vec::new(), Vec::new());
        for pose in poses {
            let started = Instant::now();
            self.aim(pose)?;
            self.frames.step(Redraw::Always)?;
            times.push(started.elapsed().as_secs_f64() * 1e3);
            reports.push(self.shared.read(|state| state.frames().clone()));
            std::thread::sleep(PERIOD.saturating_sub(started.elapsed()));
        }
        times.sort_by(f64::total_cmp);
        let (frames, cpu_ms) = (poses.len(), (cpu_ms() - cpu_before) / poses.len() as f64);
        let mean = |figure: &dyn Fn(&FramesReport) -> f64| reports.iter().map(figure).sum::<f64>() / frames as f64;
        let of_screens =
            |figure: fn(&ScreenStatus) -> u64| mean(&|report| report.screens.iter().map(figure).sum::<u64>() as f64);
        let worst = |report: &FramesReport| report.screens.iter().map(|screen| screen.error_px).fold(0.0, f64::max);
        let errors: Vec<f64> = reports.iter().map(worst).collect();
        let stage = |(i, stage): (usize, &StageStatus)| StageStatus {
            name: stage.name.clone(),
            cpu_ms: mean(&|report| report.stages[i].cpu_ms),
            gpu_ms: stage.gpu_ms.map(|_| mean(&|report| report.stages[i].gpu_ms())),
        };
        Ok(Pass {
            frames,
            median_ms: times[frames / 2],
            p99_ms: times[(frames * 99).div_ceil(100) - 1],
            cpu_ms,
            triangles: of_screens(|screen| screen.triangles),
            frame_thread_ms: mean(&|report| report.frame_thread_ms),
            draw_calls: mean(&|report| report.draw_calls as f64),
            texels: of_screens(|screen| screen.texels),
            uploaded_bytes: mean(&|report| report.memory.uploaded_bytes as f64),
            tiles_in_impostors: of_screens(|screen| screen.tiles_in_impostors),
            stages: reports[0].stages.iter().enumerate().map(stage).collect(),
            max_error_px: errors.iter().copied().fold(0.0, f64::max),
            frames_over_threshold: errors.iter().filter(|&&error| error > threshold).count(),
        })
    }
}

/// Of all the process's threads.
fn cpu_ms() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
}

fn peak_rss_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
    kibibytes.map_or(f64::NAN, |kibibytes| kibibytes * 1024.0 / 1e6)
}
