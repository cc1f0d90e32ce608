//! Answers captures: of screens and walls at once, and of posters part by part.

use std::collections::VecDeque;
use std::time::Instant;

use terrain_render::Result;
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture};
use terraind_state::snapshot::Snapshot;

use super::poster::Poster;
use crate::frame::labels::Labels;
use crate::frame::outputs::devices::Devices;
use crate::frame::outputs::output_set::Outputs;
use crate::frame::outputs::screen::Screen;
use crate::frame::plans::{FramePlans, PosterPlans};
use crate::wall_picture::{self, ScreenPicture};

#[derive(Default)]
pub struct CaptureServer {
    /// The first poster is being drawn, and the others wait.
    posters: VecDeque<Poster>,
}

impl CaptureServer {
    /// Plans the next parts of the first poster that anybody still waits for.
    pub fn plan_poster(&mut self, labels: &Labels, devices: &mut Devices) -> Result<PosterPlans> {
        self.posters.retain(|poster| !poster.request.reply.is_closed());
        let Some(poster) = self.posters.front_mut() else { return Ok(PosterPlans::default()) };
        if devices.get(poster.gpu).is_none() {
            // Its screen has gone, and that screen's GPU with it.
            let Some(other) = devices.iter().next() else { return Ok(PosterPlans::default()) };
            poster.gpu = other.gpu().number;
        }
        poster.update_overlays();
        poster.update_labels(labels);
        Ok(PosterPlans { gpu: poster.gpu, parts: poster.plan(devices.open(poster.gpu)?) })
    }

    /// Returns when to look for the overlays of the first poster, while they are being painted.
    pub fn next_poll(&self, now: Instant) -> Option<Instant> {
        self.posters.front()?.overlays.next_poll(now)
    }

    /// Draws the poster's next part if that has loaded. Returns whether the poster has got on.
    pub fn draw_poster_part(&mut self, plans: &PosterPlans, outputs: &mut Outputs) -> Result<bool> {
        let (Some(poster), Some(plan)) = (self.posters.front_mut(), plans.parts.first()) else { return Ok(false) };
        let renderer = outputs.devices.open(poster.gpu)?;
        if renderer.is_loading(plan) || poster.overlays.is_pending() || !poster.has_labels() {
            return Ok(false);
        }
        let has_failed = !plan.is_complete();
        if !has_failed {
            poster.draw_next_part(renderer, plan)?;
        }
        if (has_failed || poster.is_finished())
            && let Some(Poster { request, picture, .. }) = self.posters.pop_front()
        {
            let result = if has_failed { Err(outputs.load_error.clone().unwrap_or_default()) } else { Ok(picture) };
            let _ = request.reply.send(result);
        }
        Ok(true)
    }

    /// Answers requests from the last frame. Returns whether one of them has begun a poster.
    pub fn serve(
        &mut self,
        requests: Vec<CaptureRequest>,
        snapshot: &Snapshot,
        plans: &FramePlans,
        outputs: &mut Outputs,
    ) -> bool {
        let posters_before = self.posters.len();
        for request in requests {
            self.serve_one(request, snapshot, plans, outputs);
        }
        self.posters.len() > posters_before
    }

    fn serve_one(&mut self, request: CaptureRequest, snapshot: &Snapshot, plans: &FramePlans, outputs: &mut Outputs) {
        let Outputs { screens, devices, .. } = outputs;
        let Some(screen) = screens.iter().find(|screen| screen.status.name == request.screen) else {
            let _ = request.reply.send(Err("the screen has gone; name another".into()));
            return;
        };
        let captured = match request.target {
            CaptureTarget::Screen => capture_screen(screen, request.depth, plans, devices),
            CaptureTarget::Wall => capture_wall(screen, screens, plans, devices),
            CaptureTarget::Poster(size, _) | CaptureTarget::Panorama(size, _) => match devices.open(screen.gpu) {
                Ok(renderer) => {
                    self.posters.push_back(Poster::new(request, size, screen, snapshot, renderer));
                    return;
                }
                Err(error) => Err(error),
            },
        };
        let _ = request.reply.send(match captured {
            Ok(Some(picture)) => Ok(picture),
            Ok(None) => Err("nothing is drawn yet; try again".into()),
            Err(error) => Err(error.to_string()),
        });
    }

    /// Answers every poster and these requests with an error.
    pub fn fail_all(&mut self, requests: Vec<CaptureRequest>, message: &str) {
        for request in self.posters.drain(..).map(|poster| poster.request).chain(requests) {
            let _ = request.reply.send(Err(message.into()));
        }
    }
}

/// Returns `None` if the screen has not been drawn yet.
fn capture_screen(
    screen: &Screen,
    with_depth: bool,
    plans: &FramePlans,
    devices: &mut Devices,
) -> Result<Option<Picture>> {
    let Some(pass) = screen.pass(&plans.current) else { return Ok(None) };
    let renderer = devices.open(screen.gpu)?;
    let depth = if with_depth { screen.read_depth(pass, renderer)? } else { Vec::new() };
    let rgb = renderer.read_colour(&screen.output)?;
    Ok(Some(Picture { size: screen.setup.sampling.size, frame: screen.status.frame, rgb, depth }))
}

fn capture_wall(
    chosen: &Screen,
    screens: &[Screen],
    plans: &FramePlans,
    devices: &mut Devices,
) -> Result<Option<Picture>> {
    let mut parts = Vec::new();
    for screen in screens.iter().filter(|screen| wall_picture::is_in_wall_of(&screen.setup.table, &chosen.setup.table))
    {
        let Some(picture) = capture_screen(screen, false, plans, devices)? else { return Ok(None) };
        parts.push(ScreenPicture { table: &screen.setup.table, picture });
    }
    Ok(Some(wall_picture::join(&parts)))
}
