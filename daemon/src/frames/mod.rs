//! The frame loop. A frame is a function of one snapshot of the scene and one reading of the clock, for all screens.

mod panels;
mod screen;
mod snapshot;

use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::grids::Grids;
use terrain_render::{Error, Gpu, Plan, Renderer, Result, Shot};

use self::screen::Screen;
use self::snapshot::Snapshot;
use crate::data::Data;
use crate::hub::{CaptureOrder, FramesReport, Hub, Picture};
use crate::style;

/// New data waits to be complete for this long. While a camera moves it may never be, and whole is then enough.
const SWAP_PATIENCE: Duration = Duration::from_secs(3);
/// While tiles stream into a still view, drawing takes at most one part in so many of the time.
const LOADING_SHARE: u32 = 5;
const RETRY: Duration = Duration::from_millis(250);

pub struct FrameLoop {
    screens: Vec<Screen>,
    renderer: Renderer,
    hub: Arc<Hub>,
    gpu: Arc<Gpu>,
    shown: Arc<Data>,
    /// Since when there has been newer data.
    outdated_since: Option<Instant>,
    report: FramesReport,
    /// Of the last snapshot.
    revision: Option<u64>,
    repairs: u64,
    load_error: Option<String>,
    /// Before this, a frame that only has more tiles is not worth drawing.
    refine_after: Instant,
}

impl FrameLoop {
    pub fn new(hub: Arc<Hub>, gpu: Arc<Gpu>, grids: Arc<Grids>) -> Result<Self> {
        let (report, waker) = (FramesReport { device: gpu.name().into(), ..Default::default() }, hub.clone());
        let wake = Arc::new(move || waker.update(|state| state.frame_due = true));
        Ok(Self {
            screens: Vec::new(),
            renderer: Renderer::new(gpu.clone(), gpu.quality(None, None), grids, wake)?,
            hub,
            gpu,
            shown: Arc::default(),
            outdated_since: None,
            report,
            revision: None,
            repairs: 0,
            load_error: None,
            refine_after: Instant::now(),
        })
    }

    /// Until the daemon ends.
    pub fn run(&mut self) {
        while self.hub.read(|state| state.ending.is_none()) {
            let next = self.step(false).unwrap_or_else(|error| self.suffer(&error));
            self.wait(next);
        }
    }

    /// Blocks until there is something to do, or until `next`.
    pub fn wait(&self, next: Option<Instant>) {
        self.hub.wait(next, |state| {
            let serves = |capture: &CaptureOrder| !capture.settled || state.is_idle();
            Some(state.revision) != self.revision || state.frame_due || state.captures.iter().any(serves)
        });
    }

    /// A frame that fails is reported, and the next change of the scene tries again.
    fn suffer(&mut self, error: &Error) -> Option<Instant> {
        if self.report.error.replace(error.to_string()) != Some(error.to_string()) {
            tracing::error!("{error}");
        }
        self.report.idle_at = self.revision;
        self.hub.update(|state| {
            state.frames = self.report.clone();
            state.captures.drain(..).for_each(|capture| _ = capture.reply.send(Err(error.to_string())));
        });
        None
    }

    /// Draws a frame if it would differ from the last, or if `forced`; a forced one is waited for. Returns when the
    /// next step is due, if nothing happens before.
    pub fn step(&mut self, forced: bool) -> Result<Option<Instant>> {
        let now = Instant::now();
        let snapshot = Snapshot::take(&self.hub, &mut self.screens);
        self.revision = Some(snapshot.revision);
        self.fit(&snapshot)?;
        for error in self.renderer.receive()? {
            self.load_error = Some(error.to_string());
        }

        // Select, in the new data too if there is any.
        let mut plans = self.plan(&snapshot, &snapshot.data, now);
        let mut coming = Vec::new();
        let mut loading = self.renderer.request(&plans);
        if !Arc::ptr_eq(&snapshot.data, &self.shown) {
            let overdue = now.duration_since(*self.outdated_since.get_or_insert(now)) > SWAP_PATIENCE;
            let is_urgent = overdue && snapshot.live.is_moving(now) || !self.shown.is_in_world_of(&snapshot.data);
            if plans.iter().all(|plan| plan.complete || plan.covered && is_urgent) {
                (self.shown, self.outdated_since) = (snapshot.data.clone(), None);
                self.renderer.drop_unused();
            } else {
                coming = std::mem::replace(&mut plans, self.plan(&snapshot, &self.shown, now));
                loading = self.renderer.request(plans.iter().chain(&coming));
            }
        }
        let complete = coming.is_empty() && plans.iter().all(|plan| plan.complete);
        let moving = snapshot.live.is_moving(now);

        // Draw. In the wrong world the cameras mean nothing, so the last picture stays.
        let may_draw = coming.is_empty() || self.shown.frame.is_none() || self.shown.is_in_world_of(&snapshot.data);
        let refining = !loading || now >= self.refine_after;
        let changes: Vec<_> =
            self.screens.iter_mut().map(|screen| screen.prepare(&snapshot, &self.shown, &plans, now)).collect();
        let drawn = may_draw && (forced || changes.iter().any(|change| change.of_scene || change.of_tiles && refining));
        if drawn {
            self.draw(&plans, now, forced || !moving)?;
        } else {
            let windows: Vec<_> =
                self.screens.iter_mut().filter(|screen| screen.owes_window()).filter_map(Screen::window).collect();
            if windows.is_empty() { self.renderer.flush() } else { self.renderer.draw(&[], windows) }?;
        }

        // Report.
        let behind = may_draw && !drawn && changes.iter().any(|change| change.of_scene || change.of_tiles);
        let idle = !loading && !moving && !behind;
        self.report.idle_at = idle.then_some(snapshot.revision);
        self.report.error = self.load_error.clone().filter(|_| idle && !complete);
        self.report.screens = self.screens.iter().map(|screen| screen.status.clone()).collect();
        let captures: Vec<CaptureOrder> = self.hub.update(|state| {
            state.frames = self.report.clone();
            let is_idle = state.is_idle();
            state.captures.retain(|capture| !capture.reply.is_closed());
            state
                .captures
                .extract_if(.., |capture| if capture.settled { is_idle } else { snapshot.revision >= capture.revision })
                .collect()
        });
        for capture in captures {
            let picture = self.capture(&capture, &plans).map_err(|error| error.to_string());
            let _ = capture
                .reply
                .send(picture.and_then(|picture| picture.ok_or("the screen has gone; name another".into())));
        }

        // A real window is paced by its monitor.
        let period = if self.gpu.is_software() || !snapshot.has_windows {
            Duration::from_micros(16_667)
        } else {
            Duration::from_millis(2)
        };
        let owed = self.screens.iter().any(Screen::owes_window);
        let deadlines =
            [moving.then_some(now + period), behind.then_some(self.refine_after), owed.then_some(now + RETRY)];
        Ok(deadlines.into_iter().flatten().min())
    }

    /// Brings the renderer and the targets into line with the scene.
    fn fit(&mut self, snapshot: &Snapshot) -> Result<()> {
        let render = &snapshot.live.scene.render;
        let requalified = self.renderer.set_quality(self.gpu.quality(render.msaa, render.anisotropy))?;
        if std::mem::replace(&mut self.repairs, snapshot.repairs) != snapshot.repairs
            || !Arc::ptr_eq(&snapshot.data, &self.shown) && self.outdated_since.is_none()
        {
            self.renderer.retry();
        }
        self.screens.iter_mut().try_for_each(|screen| screen.fit(&mut self.renderer, requalified))
    }

    /// One for each camera, in the order of `Scene::camera_names`. A camera's screens all get the same tiles.
    fn plan(&self, snapshot: &Snapshot, data: &Data, now: Instant) -> Vec<Plan> {
        let look = Arc::new(style::look(&snapshot.live, data, now));
        let of_camera = |camera: &str| {
            let screens = self.screens.iter().filter(|screen| screen.status.camera == camera);
            let views: Vec<_> = screens.map(|screen| screen.view(&snapshot.live, data, now)).collect();
            (!views.is_empty()).then(|| self.renderer.plan(&data.scenery, &look, &views))
        };
        snapshot.live.scene.camera_names().into_iter().filter_map(of_camera).collect()
    }

    fn draw(&mut self, plans: &[Plan], started: Instant, waits: bool) -> Result<()> {
        self.report.frame += 1;
        self.report.frames_with_holes += u64::from(plans.iter().any(|plan| !plan.covered));
        let (shots, windows): (Vec<Shot>, Vec<_>) =
            self.screens.iter_mut().filter_map(|screen| screen.shoot(plans, self.report.frame)).unzip();
        self.renderer.draw(&shots, windows.into_iter().flatten().collect())?;
        if waits {
            self.renderer.finish()?;
        }
        let took = started.elapsed();
        self.screens.iter_mut().for_each(|screen| screen.status.frame_ms = took.as_secs_f64() * 1e3);
        self.refine_after = started + took * LOADING_SHARE;
        Ok(())
    }

    fn capture(&mut self, order: &CaptureOrder, plans: &[Plan]) -> Result<Option<Picture>> {
        let screen = self.screens.iter().find(|screen| screen.status.name == order.screen);
        screen.map_or(Ok(None), |screen| screen.capture(&mut self.renderer, plans, order.depth))
    }
}
