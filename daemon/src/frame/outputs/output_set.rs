//! All of this machine's GPUs, screens and windows, and a frame's way through them.

use std::time::Instant;

use terrain_render::{Error, Renderer, Result, ScreenPass};
use terraind_scene::SceneState;
use terraind_scene::loaded_data::LoadedData;
use terraind_state::reports::frames::FramesReport;
use terraind_state::snapshot::Snapshot;

use super::devices::Devices;
use super::frames_in_flight::{FinishedFrame, FramesInFlight, Submission, SubmittedFrame};
use super::screen::Screen;
use super::stats_overlay::{self, StatsOverlay};
use super::windows::{WantedWindow, Windows};
use crate::frame::plans::FramePlans;
use crate::frame::scheduling::redraw::{FrameInfo, PictureChange, RedrawDecision};
use crate::process::device_lost;

pub struct Outputs {
    pub devices: Devices,
    pub screens: Vec<Screen>,
    pub windows: Windows,
    pub in_flight: FramesInFlight,
    /// Why the last tile that failed to load has failed.
    pub load_error: Option<String>,
    /// Why a screen is not on the GPU that it names.
    pub gpu_error: Option<String>,
    stats_overlay: StatsOverlay,
    /// The frame that has been recorded and not yet submitted.
    recorded: Option<FrameInfo>,
}

impl Outputs {
    pub fn new(devices: Devices) -> Self {
        Self {
            devices,
            screens: Vec::new(),
            windows: Windows::default(),
            in_flight: FramesInFlight::default(),
            load_error: None,
            gpu_error: None,
            stats_overlay: StatsOverlay::default(),
            recorded: None,
        }
    }

    /// Brings the windows, the screens and the GPUs' memory limits into line with a snapshot.
    pub fn fit_to(&mut self, snapshot: &Snapshot) -> Result<()> {
        let scene = &snapshot.scene_state;
        self.recorded = None;
        let wanted = self.wanted_windows(scene);
        self.windows.fit_to(&snapshot.windows, &wanted, scene.config().render.vsync, &mut self.devices)?;
        self.fit_screens(scene, &wanted)?;

        let screens_on = |gpu: usize| self.screens.iter().filter(move |screen| screen.gpu == gpu);
        let has_window = |gpu: usize| self.windows.iter().any(|window| window.gpu == gpu);
        self.devices.retain(|gpu| screens_on(gpu).next().is_some() || has_window(gpu));
        let screen_bytes = |gpu: usize| {
            screens_on(gpu).map(|screen| screen.output.bytes() + screen.overlays.bytes()).sum::<u64>()
                + self.windows.bytes(gpu, snapshot.now)
        };
        self.devices.set_limits(&scene.config().memory, screen_bytes, snapshot.now);
        Ok(())
    }

    /// A window that names a GPU which is not there is treated as naming none, and that is reported.
    fn wanted_windows(&mut self, scene: &SceneState) -> Vec<WantedWindow> {
        let gpu_names = scene.machine().gpus.as_deref().unwrap_or_default();
        let mut wanted = Vec::new();
        let mut error = None;
        for table in scene.local_windows() {
            let gpu = match table.gpu.as_ref().map(|choice| choice.find(gpu_names)) {
                Some(Ok(number)) => Some(number),
                Some(Err(cause)) => {
                    error = Some(format!("screen {:?}: {cause}", table.name));
                    None
                }
                None => None,
            };
            wanted.push(WantedWindow { name: table.name, gpu });
        }
        if error != self.gpu_error
            && let Some(error) = &error
        {
            tracing::error!("{error}");
        }
        self.gpu_error = error;
        wanted
    }

    fn fit_screens(&mut self, scene: &SceneState, wanted: &[WantedWindow]) -> Result<()> {
        let render = &scene.config().render;
        let mut old_screens = std::mem::take(&mut self.screens);
        for table in scene.local_screens() {
            let window = self.windows.get(table.window_name());
            let named_gpu =
                wanted.iter().find(|wanted| wanted.name == table.window_name()).and_then(|wanted| wanted.gpu);
            let gpu = window.map(|window| window.gpu).or(named_gpu).unwrap_or(self.devices.gpus.default.number);
            let renderer = self.devices.open(gpu)?;
            let quality = renderer.gpu().supported_quality(render.msaa, render.anisotropy);
            let has_new_quality = renderer.set_quality(quality)?;
            if has_new_quality {
                old_screens.retain(|screen| screen.gpu != gpu);
            }
            let old_index = old_screens.iter().position(|screen| screen.status.name == table.name);
            let old = old_index.map(|index| old_screens.swap_remove(index));
            self.screens.push(Screen::fitted(old, table, scene, window, renderer)?);
        }
        Ok(())
    }

    /// Calls `receive` for each GPU, which takes in what has loaded and returns why the rest has not.
    pub fn receive(&mut self, receive: fn(&mut Renderer) -> Result<Vec<Error>>) -> Result<()> {
        for renderer in self.devices.iter_mut() {
            for error in receive(renderer)? {
                if matches!(error, Error::OutOfMemory) {
                    return Err(error);
                }
                device_lost::restart_if_lost(&error.to_string());
                self.load_error = Some(error.to_string());
            }
        }
        Ok(())
    }

    /// Works out what each screen would show next. Returns how that differs from the last frame, on any of them.
    pub fn prepare(
        &mut self,
        snapshot: &Snapshot,
        shown: &LoadedData,
        plans: &FramePlans,
        report: &FramesReport,
    ) -> PictureChange {
        let has_stats = snapshot.scene_state.config().render.overlay;
        let are_stats_due = self.stats_overlay.begin_step(has_stats, snapshot.now);
        let next_frame = snapshot.last_frame.unwrap_or(report.frame) + 1;
        let mut change = PictureChange::default();
        for screen in &mut self.screens {
            if !has_stats {
                screen.stats_rows.clear();
            } else if are_stats_due || screen.stats_rows.is_empty() {
                screen.stats_rows = stats_overlay::rows(report, &screen.status);
            }
            let window = self.windows.get(screen.setup.table.window_name());
            change |= screen.prepare(snapshot, shown, &plans.current, window, next_frame);
        }
        change
    }

    /// Returns when to look for overlays that are being painted, or to write the figures anew if they are out of date.
    pub fn next_overlay_update(&self, now: Instant) -> Option<Instant> {
        let next_polls = self.screens.iter().filter_map(|screen| screen.overlays.next_poll(now));
        next_polls.chain(self.stats_overlay.due()).min()
    }

    /// Records what has been prepared as frame `number`. Returns the draw calls on all GPUs.
    pub fn draw(&mut self, number: u64, info: FrameInfo, plans: &FramePlans, decision: RedrawDecision) -> Result<u64> {
        let mut draw_calls = 0;
        for renderer in self.devices.iter_mut() {
            let gpu = renderer.gpu().number;
            let mut screens: Vec<&mut Screen> = self.screens.iter_mut().filter(|screen| screen.gpu == gpu).collect();
            for screen in &mut screens {
                screen.commit(number);
            }
            let passes: Vec<ScreenPass> = screens.iter().filter_map(|screen| screen.pass(&plans.current)).collect();
            let all_stats = renderer.draw(&passes)?;
            for (screen, stats) in screens.into_iter().zip(all_stats) {
                screen.note_stats(stats);
            }
            draw_calls += renderer.draw_calls()?;
        }
        if decision.has_new_terrain {
            self.stats_overlay.mark_outdated();
        }
        self.recorded = Some(info);
        Ok(draw_calls)
    }

    /// Frees tiles down to the limits. After a swap of the data, all that the old data alone used goes.
    pub fn evict(&mut self, plans: &FramePlans) {
        for renderer in self.devices.iter_mut() {
            if plans.has_swapped_data {
                renderer.evict_unused();
            }
            renderer.evict();
        }
    }

    /// Hands the GPUs the recorded frame. Without one, uploads are submitted only to a GPU that has nothing else to do.
    pub fn submit(&mut self) -> Result<()> {
        let Some(info) = self.recorded.take() else {
            for renderer in self.devices.iter_mut().filter(|renderer| renderer.is_idle()) {
                renderer.submit()?;
            }
            return Ok(());
        };
        let mut submissions = Vec::new();
        for renderer in self.devices.iter_mut() {
            submissions.push(Submission { gpu: renderer.gpu().number, id: renderer.submit()? });
        }
        self.in_flight.push(SubmittedFrame { info, submissions });
        self.screens.iter_mut().for_each(Screen::note_submitted);
        self.windows.note_new_picture(info.due_at);
        Ok(())
    }

    /// Gives the windows that lack the latest picture their own, as far as they can take it now.
    pub fn present(&mut self) -> Result<()> {
        let screens = &self.screens;
        let contents = |window: &str| screens.iter().filter_map(|screen| screen.place_in(window)).collect();
        self.windows.present(&mut self.devices, contents)
    }

    pub fn wait_for_oldest_frame(&mut self) -> Result<()> {
        let Some(frame) = self.in_flight.oldest() else { return Ok(()) };
        for renderer in self.devices.iter_mut() {
            if let Some(submission) = frame.submissions.iter().find(|made| made.gpu == renderer.gpu().number) {
                renderer.wait(submission.id)?;
            }
        }
        Ok(())
    }

    /// Returns the frames that all their GPUs have finished since the last call.
    pub fn retire_frames(&mut self, now: Instant) -> Vec<FinishedFrame> {
        let is_done = |made: Submission| self.devices.get(made.gpu).is_none_or(|renderer| renderer.is_done(made.id));
        let finished = self.in_flight.retire(is_done, now);
        if let Some(last) = finished.last() {
            for screen in &mut self.screens {
                screen.status.frame_ms = last.took.as_secs_f64() * 1e3;
            }
        }
        finished
    }

    /// Has every screen drawn again, after a frame that may have been recorded only in part.
    pub fn invalidate(&mut self) {
        self.screens.iter_mut().for_each(Screen::invalidate);
    }
}
