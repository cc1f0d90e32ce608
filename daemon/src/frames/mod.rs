//! The frame loop. A frame is a function of one snapshot of the scene and one reading of the clock, for all screens.

mod heap;
mod panels;
mod poster;
mod screen;
mod snapshot;
mod wall_picture;
mod window;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain::grids::Grids;
use terrain::view::View;
use terrain_config::Eye;
use terrain_render::{Error, Gpu, Plan, Renderer, Result, Shot};

use self::poster::Poster;
use self::screen::Screen;
use self::snapshot::Snapshot;
use self::window::Window;
use crate::data::Data;
use crate::hub::{CaptureOrder, FramesReport, Hub, Picture, Subject};
use crate::style;

/// New data waits to be complete for this long. While a camera moves it may never be, and whole is then enough.
const SWAP_PATIENCE: Duration = Duration::from_secs(3);
/// While tiles stream into a still view, drawing takes at most one part in so many of the time.
const LOADING_SHARE: u32 = 5;
const RETRY: Duration = Duration::from_millis(250);

pub struct FrameLoop {
    /// First, so that the GPU is waited for before anything is freed.
    renderer: Renderer,
    screens: Vec<Screen>,
    windows: BTreeMap<String, Window>,
    /// The first is being drawn.
    posters: VecDeque<Poster>,
    hub: Arc<Hub>,
    gpu: Arc<Gpu>,
    shown: Arc<Data>,
    /// Since when, and since which revision, there has been newer data.
    outdated_since: Option<(Instant, u64)>,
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
        heap::keep_freed_memory();
        let (report, waker) = (FramesReport { device: gpu.name().into(), ..Default::default() }, hub.clone());
        let wake = Arc::new(move || waker.update(|state| state.frame_due = true));
        Ok(Self {
            screens: Vec::new(),
            windows: BTreeMap::new(),
            posters: VecDeque::new(),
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
        self.posters.drain(..).for_each(|poster| _ = poster.order.reply.send(Err(error.to_string())));
        self.hub.update(|state| {
            state.frames = self.report.clone();
            state.captures.drain(..).for_each(|capture| _ = capture.reply.send(Err(error.to_string())));
        });
        None
    }

    /// Draws a frame if it would differ from the last, or if `forced`; a forced one is waited for. Returns when the
    /// next step is due, if nothing happens before.
    pub fn step(&mut self, forced: bool) -> Result<Option<Instant>> {
        let (snapshot, closed) = Snapshot::take(&self.hub, &mut self.windows);
        let (now, moving) = (snapshot.now, snapshot.live.is_moving(snapshot.now));
        self.revision = Some(snapshot.revision);
        self.fit(&snapshot, closed)?;
        for error in self.renderer.receive()? {
            self.load_error = Some(error.to_string());
        }

        // Select, and ask for what is missing.
        let (plans, coming) = self.select(&snapshot);
        self.posters.retain(|poster| !poster.order.reply.is_closed());
        let of_poster = self.posters.front().map_or(Vec::new(), |poster| poster.plan(&self.renderer));
        self.renderer.request(&[&plans, &coming, &of_poster]);
        let loading = plans.iter().chain(&coming).any(|plan| self.renderer.is_loading(plan));
        let complete = coming.is_empty() && plans.iter().all(|plan| plan.complete);

        // Draw. In the wrong world the cameras mean nothing, so the last picture stays.
        let may_draw = coming.is_empty() || self.shown.frame.is_none() || self.shown.is_in_world_of(&snapshot.data);
        let refining = !loading || now >= self.refine_after;
        let prepare = |screen: &mut Screen| {
            screen.prepare(&snapshot, &self.shown, &plans, self.windows.get(screen.setup.table.window_name()))
        };
        let changes: Vec<_> = self.screens.iter_mut().map(prepare).collect();
        let drawn = may_draw && (forced || changes.iter().any(|change| change.of_scene || change.of_tiles && refining));
        if drawn {
            self.draw(&plans, now, forced || !moving)?;
        } else {
            let owed = self.windows.iter_mut().filter(|(_, window)| window.is_owed());
            let windows: Vec<_> = owed.filter_map(|(name, window)| window.serve(name, &self.screens)).collect();
            if windows.is_empty() { self.renderer.flush() } else { self.renderer.draw(&[], windows).map(drop) }?;
        }
        let poster_advanced = of_poster.first().map_or(Ok(false), |plan| self.advance_poster(plan))?;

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
        let posters_before = self.posters.len();
        captures.into_iter().for_each(|capture| self.capture(capture, &snapshot, &plans));

        // A real window is paced by its monitor.
        let period = if self.gpu.is_software() || self.windows.is_empty() {
            Duration::from_micros(16_667)
        } else {
            Duration::from_millis(2)
        };
        let deadlines = [
            (poster_advanced || self.posters.len() > posters_before).then_some(now),
            moving.then_some(now + period),
            behind.then_some(self.refine_after),
            self.windows.values().any(Window::is_owed).then_some(now + RETRY),
        ];
        Ok(deadlines.into_iter().flatten().min())
    }

    /// Brings the renderer and the screens into line with the scene.
    fn fit(&mut self, snapshot: &Snapshot, closed: Vec<Window>) -> Result<()> {
        if !closed.is_empty() {
            // The last frame holds on to their swapchains.
            self.renderer.finish()?;
        }
        let (live, mut old) = (&snapshot.live, std::mem::take(&mut self.screens));
        if self.renderer.set_quality(self.gpu.quality(live.scene.render.msaa, live.scene.render.anisotropy))? {
            old.clear();
        }
        let has_news = !Arc::ptr_eq(&snapshot.data, &self.shown) && self.outdated_since.is_none();
        if std::mem::replace(&mut self.repairs, snapshot.repairs) != snapshot.repairs || has_news {
            self.renderer.retry();
        }
        for table in live.screens.iter() {
            let kept = old.iter().position(|screen| screen.status.name == table.name).map(|slot| old.swap_remove(slot));
            self.screens.push(Screen::follow(
                kept,
                table,
                live,
                self.windows.get(table.window_name()),
                &mut self.renderer,
            )?);
        }
        Ok(())
    }

    /// The plans to draw, and those of newer data that is not yet whole. Data that is whole becomes the shown.
    fn select(&mut self, snapshot: &Snapshot) -> (Vec<Plan>, Vec<Plan>) {
        let plans = self.plan(snapshot, &snapshot.data);
        if !Arc::ptr_eq(&snapshot.data, &self.shown) {
            let (since, revision) = *self.outdated_since.get_or_insert((snapshot.now, snapshot.revision));
            let overdue = snapshot.now.duration_since(since) > SWAP_PATIENCE;
            let is_steered = snapshot.live.is_moving(snapshot.now) || snapshot.revision != revision;
            let is_urgent = overdue && is_steered || !self.shown.is_in_world_of(&snapshot.data);
            if !plans.iter().all(|plan| plan.complete || plan.covered && is_urgent) {
                return (self.plan(snapshot, &self.shown), plans);
            }
            (self.shown, self.outdated_since) = (snapshot.data.clone(), None);
            self.renderer.drop_unused();
        }
        (plans, Vec::new())
    }

    /// One for each camera that a screen follows, in the order of their names. All its screens and eyes get the same tiles.
    fn plan(&self, Snapshot { live, now, .. }: &Snapshot, data: &Data) -> Vec<Plan> {
        let look = Arc::new(style::look(live, data, *now));
        let of_camera = |camera: &String| {
            let screens = self.screens.iter().filter(|screen| screen.status.camera == *camera);
            let views = View::merged(
                screens
                    .flat_map(|screen| screen.setup.sights(live, data.stage(), *now))
                    .flatten()
                    .map(|sight| sight.view),
            );
            (!views.is_empty()).then(|| self.renderer.plan(&data.scenery, &look, &views))
        };
        live.camera_names.iter().filter_map(of_camera).collect()
    }

    fn draw(&mut self, plans: &[Plan], started: Instant, waits: bool) -> Result<()> {
        self.report.frame += 1;
        self.report.frames_with_holes += u64::from(plans.iter().any(|plan| !plan.covered));
        self.screens.iter_mut().for_each(|screen| screen.commit(self.report.frame));
        let shots: Vec<Shot> = self.screens.iter().filter_map(|screen| screen.shot(plans)).collect();
        let windows = self.windows.iter_mut().filter_map(|(name, window)| window.serve(name, &self.screens));
        let figures = self.renderer.draw(&shots, windows.collect())?;
        if waits {
            self.renderer.finish()?;
        }
        let took = started.elapsed();
        self.screens
            .iter_mut()
            .zip(figures)
            .for_each(|(screen, figures)| screen.note(figures, took.as_secs_f64() * 1e3));
        self.refine_after = started + took * LOADING_SHARE;
        Ok(())
    }

    /// Returns whether it got on.
    fn advance_poster(&mut self, plan: &Plan) -> Result<bool> {
        let Some(poster) = self.posters.front_mut().filter(|_| !self.renderer.is_loading(plan)) else {
            return Ok(false);
        };
        if !plan.complete || poster.draw(&mut self.renderer, plan)? {
            let failure = self.load_error.clone().unwrap_or_default();
            self.posters
                .pop_front()
                .map(|poster| poster.order.reply.send(if plan.complete { Ok(poster.picture) } else { Err(failure) }));
        }
        Ok(true)
    }

    fn capture(&mut self, order: CaptureOrder, snapshot: &Snapshot, plans: &[Plan]) {
        let Some(chosen) = self.screens.iter().find(|screen| screen.status.name == order.screen) else {
            return drop(order.reply.send(Err("the screen has gone; name another".into())));
        };
        let picture: Result<Option<Picture>> = match order.subject {
            Subject::Screen => chosen.capture(&mut self.renderer, plans, order.depth),
            Subject::Wall => {
                // Where there is a screen for each eye, those of the chosen screen's eye make the wall.
                let of_wall = |screen: &&Screen| {
                    screen.status.camera == chosen.status.camera
                        && [Eye::Centre, chosen.setup.table.eye].contains(&screen.setup.table.eye)
                };
                let part = |screen| {
                    Ok(Screen::capture(screen, &mut self.renderer, plans, false)?
                        .map(|picture| (&screen.setup.table, picture)))
                };
                let parts: Result<Option<Vec<_>>> = self.screens.iter().filter(of_wall).map(part).collect();
                parts.map(|parts| parts.map(|parts| wall_picture::join(&parts)))
            }
            Subject::Poster(size) | Subject::Panorama(size) => {
                return self.posters.push_back(Poster::new(
                    order,
                    size,
                    &chosen.setup.table,
                    snapshot.clone(),
                    self.report.frame,
                ));
            }
        };
        let _ = order.reply.send(
            picture
                .map_err(|error| error.to_string())
                .and_then(|picture| picture.ok_or("nothing is drawn yet; try again".into())),
        );
    }
}
