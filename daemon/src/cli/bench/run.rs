//! Runs the benchmark: bakes the scene, then flies once while tiles stream in and once more when they are loaded.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use rustix::time::{ClockId, clock_gettime};
use terrain_config::{Camera, Scene};
use terrain_render::Presentation;
use terraind_scene::{Command, Context, SceneState, Steering};
use terraind_state::shared::SharedState;

use super::flight_file;
use super::report::{BenchReport, FlightStats, FrameSample};
use crate::cli::arguments::Bench;
use crate::cli::bake::BakedScene;
use crate::cli::{cache_folder, stdout};
use crate::frame::{FrameLoop, Gpus, Redraw};

/// A flight is paced at 60 frames a second.
const FRAME_PERIOD: Duration = Duration::from_micros(16_667);

/// Runs the benchmark and prints its report. The first picture is timed from `process_start` if nothing needs baking.
pub fn bench(arguments: Bench, process_start: Instant) -> anyhow::Result<()> {
    let config = Scene::load(&arguments.scene.config)?;
    let poses = flight_file::read(&arguments.flight, &config.all_screens()[0].camera)?;
    let cache = cache_folder::open(arguments.cache.as_deref(), &config, None)?;
    let mut started = process_start;
    let mut baked = BakedScene::new(config.clone(), cache.clone(), 0)?;
    if baked.tiles_rebaked() > 0 {
        // The first picture is timed from a baked cache, so the scene is loaded again.
        started = Instant::now();
        baked = BakedScene::new(config, cache, 0)?;
    }
    let shared: Arc<SharedState> = Arc::clone(&baked.state);
    let scene = shared.read(|state| state.scene().clone());
    check_poses(scene.clone(), &poses, &arguments.flight, started)?;

    let gpus = Gpus::open(Presentation::Headless, scene.config().render.gpu.as_deref())?;
    shared.apply(&Command::SetGpus(gpus.adapters.names()), &Context::default()).map_err(anyhow::Error::msg)?;
    let device = gpus.default.name().to_owned();
    let frame_loop = FrameLoop::new(baked.state, gpus, baked.source_service.tile_cache.clone());
    let mut driver = FrameDriver { frame_loop, shared };

    driver.settle_at(&poses[0])?;
    let first_picture_s = started.elapsed().as_secs_f64();
    let streaming = driver.fly(&poses)?;
    driver.warm_up(&poses)?;
    let warm = driver.fly(&poses)?;

    let report = BenchReport { device, first_picture_s, peak_rss_mb: peak_rss_mb(), streaming, warm };
    stdout::print(if arguments.scene.json { serde_json::to_string(&report)? } else { report.to_text() })
}

/// Tries every pose on a copy of the scene, so that a bad one is reported before anything is drawn.
fn check_poses(mut scene: SceneState, poses: &[Camera], flight_file: &Path, now: Instant) -> anyhow::Result<()> {
    for (index, table) in poses.iter().enumerate() {
        let pose = scene
            .pose_with_keys(table, now)
            .map_err(|cause| anyhow!("{}, frame {}: {cause}", flight_file.display(), index + 1))?;
        scene = scene.after(&Command::Steer(Steering::Pose { camera: table.name.clone(), pose }), now);
    }
    Ok(())
}

/// Moves the camera and steps the frame loop, both on the calling thread.
struct FrameDriver {
    frame_loop: FrameLoop,
    shared: Arc<SharedState>,
}

impl FrameDriver {
    fn set_pose(&self, table: &Camera) -> anyhow::Result<()> {
        let pose = self.shared.read(|state| state.scene().pose_with_keys(table, Instant::now()));
        self.shared.steer(Steering::Pose { camera: table.name.clone(), pose: pose.map_err(anyhow::Error::msg)? });
        Ok(())
    }

    /// Draws frames at one pose until the picture has settled.
    fn settle_at(&mut self, pose: &Camera) -> anyhow::Result<()> {
        self.set_pose(pose)?;
        loop {
            self.frame_loop.advance(None)?;
            self.frame_loop.forget_motion();
            if self.shared.read(|state| state.is_idle()) {
                break;
            }
        }
        if let Some(failure) = self.shared.read(|state| state.failures()).first() {
            bail!("{failure}");
        }
        Ok(())
    }

    /// Loads what the flight needs. It goes backwards, so that it ends where the flight starts.
    fn warm_up(&mut self, poses: &[Camera]) -> anyhow::Result<()> {
        for pose in poses.iter().rev() {
            self.settle_at(pose)?;
        }
        while self.frame_loop.is_loading() {
            self.frame_loop.advance(None)?;
        }
        Ok(())
    }

    /// Draws and times one frame at each pose.
    fn fly(&mut self, poses: &[Camera]) -> anyhow::Result<FlightStats> {
        let cpu_before_ms = process_cpu_ms();
        let threshold_px = self.shared.read(|state| state.scene().config().threshold.geometry);
        let mut samples = Vec::new();
        for pose in poses {
            let started = Instant::now();
            self.set_pose(pose)?;
            self.frame_loop.step(Redraw::Always)?;
            let elapsed_ms = started.elapsed().as_secs_f64() * 1e3;
            samples.push(FrameSample { elapsed_ms, report: self.shared.read(|state| state.frames().clone()) });
            std::thread::sleep(FRAME_PERIOD.saturating_sub(started.elapsed()));
        }
        Ok(FlightStats::new(&samples, process_cpu_ms() - cpu_before_ms, threshold_px))
    }
}

/// Returns the CPU time that all the process's threads have used.
fn process_cpu_ms() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
}

/// Returns the process's largest resident set size so far, or NaN if the kernel does not report it.
fn peak_rss_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    let kibibytes: f64 = value.and_then(|value| value.parse().ok()).unwrap_or(f64::NAN);
    kibibytes * 1024.0 / 1e6
}
