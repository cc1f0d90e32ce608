//! The frame loop. A frame is a function of one snapshot of the scene and one reading of the clock, for all screens.
//!
//! The scheduler says what is next. A step then fits the screens to a snapshot (`fitting`), selects and records a frame
//! (`step`), and submits it. The loop goes on while the GPU draws, and reports the frame once that is done (`reporting`).

pub mod capture;
mod captures;
mod fitting;
mod frame_lock;
pub mod outputs;
pub mod planning;
mod reporting;
pub mod scheduling;
mod step;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use outputs::devices::Gpus;
pub use step::Redraw;
use terrain::tile_cache::TileCache;
use terrain_render::{Renderer, Result};
use terraind_cluster::Node;
use terraind_scene::loaded_data::LoadedData;
use terraind_state::capture::CaptureRequest;
use terraind_state::reports::frames::FramesReport;
use terraind_state::state::State;
use terraind_state::writers::FramesWriter;

use self::capture::poster::Poster;
use self::frame_lock::{FrameLock, Gate};
use self::outputs::devices::Devices;
use self::outputs::frames_in_flight::FramesInFlight;
use self::outputs::screen::Screen;
use self::outputs::stats_overlay::StatsOverlay;
use self::outputs::windows::Windows;
use self::planning::planner::Planner;
use self::scheduling::scheduler::{Action, PendingEvents, Scheduler, SchedulerInput, earliest};
use crate::process::systemd_watchdog::Watchdog;

/// It must stay on the thread that made it, which its windows wake.
pub struct FrameLoop {
    devices: Devices,
    scheduler: Scheduler,
    planner: Planner,
    screens: Vec<Screen>,
    windows: Windows,
    in_flight: FramesInFlight,
    /// The first is being drawn.
    posters: VecDeque<Poster>,
    stats_overlay: StatsOverlay,
    shared: FramesWriter,
    shown: Arc<LoadedData>,
    /// Since when, and since which revision, there has been newer data.
    outdated_since: Option<(Instant, u64)>,
    report: FramesReport,
    /// Of the last snapshot.
    revision: Option<u64>,
    repairs: u64,
    /// The time of the last snapshot, if the scene was then changing by the clock.
    animated_at: Option<Instant>,
    /// The revision that needs no further step. It is published once the GPUs and the windows have its picture.
    settling_at: Option<u64>,
    load_error: Option<String>,
    /// Why a screen is not on the GPU that it names.
    gpu_error: Option<String>,
    /// What the last finished frame took.
    frame_time: Duration,
    /// Before this, a frame that only has more tiles is not worth drawing.
    refine_after: Instant,
    /// On a node, where the leader says when to present and when to show new data.
    gate: Option<Gate>,
}

impl FrameLoop {
    pub fn new(shared: FramesWriter, gpus: Gpus, tile_cache: Arc<TileCache>) -> Self {
        crate::process::malloc_tuning::keep_freed_memory();
        let waker = Arc::clone(&shared);
        let wake = Arc::new(move || waker.request_frame());
        Self {
            report: FramesReport { device: gpus.default.name().into(), ..Default::default() },
            devices: Devices::new(gpus, tile_cache, wake),
            scheduler: Scheduler::default(),
            planner: Planner::default(),
            screens: Vec::new(),
            windows: Windows::default(),
            in_flight: FramesInFlight::default(),
            posters: VecDeque::new(),
            stats_overlay: StatsOverlay::default(),
            shared,
            shown: Arc::default(),
            outdated_since: None,
            revision: None,
            repairs: 0,
            animated_at: None,
            settling_at: None,
            load_error: None,
            gpu_error: None,
            frame_time: Duration::ZERO,
            refine_after: Instant::now(),
            gate: None,
        }
    }

    /// Until the daemon ends.
    pub fn run(&mut self, node: Option<&Node>) {
        let (mut watchdog, mut frame_lock) = (Watchdog::new(), node.map(FrameLock::new));
        while self.shared.read(|state| !state.is_ending()) {
            let outcome = match &mut frame_lock {
                Some(frame_lock) => frame_lock.advance(self, watchdog.beat()),
                None => self.advance(watchdog.beat()),
            };
            if let Err(error) = outcome {
                self.handle_error(&error);
            }
        }
    }

    /// Does the one thing that is next. If that is to sleep, it wakes by `deadline` at the latest.
    pub fn advance(&mut self, deadline: Option<Instant>) -> Result<()> {
        if self.report_progress()? {
            return Ok(());
        }
        let now = Instant::now();
        let situation = self.situation(now);
        match self.scheduler.decide(&situation, now) {
            Action::Step => self.step(Redraw::IfChanged),
            Action::Present => self.present().map(|()| self.publish()),
            Action::Upload => {
                self.scheduler.note_upload(now);
                self.receive(Renderer::upload_loaded)
            }
            Action::WaitForOldestFrame => self.wait_for_oldest_frame(),
            Action::Sleep(until) => {
                let news = self.news_reader();
                let until = earliest([until, deadline, self.windows.settling_until(now)]);
                self.shared.park(until, move |state| news(state) != situation.news);
                Ok(())
            }
        }
    }

    /// Draws a frame if it would differ from the last. One that is drawn always is waited for, as in a benchmark.
    pub fn step(&mut self, redraw: Redraw) -> Result<()> {
        let snapshot = self.shared.take_snapshot();
        let mut step = self.record(&snapshot, redraw)?;
        self.submit(&step)?;
        self.present()?;
        self.end_frame(&step);
        if redraw == Redraw::Always {
            self.wait_for_all_frames()?;
        }
        self.conclude(&snapshot, &mut step)
    }

    /// As if the cameras had stopped long ago, and had left no impostors.
    pub fn rest(&mut self) {
        self.planner.rest();
    }

    /// Whether tiles are still to come, needed or not.
    pub fn is_loading(&self) -> bool {
        self.devices.iter().any(Renderer::is_busy)
    }

    /// Gives a function that tells what has happened since the last snapshot.
    fn news_reader(&self) -> impl Fn(&State) -> PendingEvents + use<> {
        let revision = self.revision;
        move |state| {
            let can_be_served = |capture: &CaptureRequest| !capture.settled || state.is_idle();
            let has_command = Some(state.revision()) != revision || state.captures().iter().any(can_be_served);
            PendingEvents { has_command, has_arrivals: state.is_frame_requested() }
        }
    }

    fn situation(&self, now: Instant) -> SchedulerInput {
        SchedulerInput {
            news: self.shared.read(self.news_reader()),
            frames_in_flight: self.in_flight.count(),
            has_submissions: self.devices.iter().any(|renderer| !renderer.is_idle()),
            windows: self.windows.timings(now),
        }
    }

    /// Gives the windows that lack the latest picture their own, as far as they can take it now.
    fn present(&mut self) -> Result<()> {
        let screens = &self.screens;
        self.windows
            .present(&mut self.devices, |window| screens.iter().filter_map(|screen| screen.place_in(window)).collect())
    }
}
