//! The frame loop's answers to capture orders.

use terrain_render::{Result, ViewPlan};
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture};
use terraind_state::snapshot::Snapshot;

use super::FrameLoop;
use super::capture::poster::Poster;
use super::planning::planner::CameraPlan;
use crate::wall_picture;

impl FrameLoop {
    /// Of the next parts of the first poster that anybody still waits for.
    pub(super) fn plan_poster(&mut self) -> Result<Vec<ViewPlan>> {
        self.posters.retain(|poster| !poster.order.reply.is_closed());
        let Some(poster) = self.posters.front_mut() else { return Ok(Vec::new()) };
        // Its screen may have gone, and that screen's GPU with it.
        let gpus = || self.devices.iter().map(|renderer| renderer.gpu().number);
        let Some(gpu) = gpus().find(|&gpu| gpu == poster.gpu).or(gpus().next()) else { return Ok(Vec::new()) };
        poster.gpu = gpu;
        Ok(poster.plan(self.devices.open(gpu)?))
    }

    /// Draws the next part if it has loaded. Returns whether the poster got on.
    pub(super) fn advance_poster(&mut self, plans: &[ViewPlan]) -> Result<bool> {
        let (Some(poster), Some(plan)) = (self.posters.front_mut(), plans.first()) else { return Ok(false) };
        let renderer = self.devices.open(poster.gpu)?;
        if renderer.is_loading(plan) {
            return Ok(false);
        }
        if (!plan.is_complete() || poster.draw(renderer, plan)?)
            && let Some(Poster { order, picture, .. }) = self.posters.pop_front()
        {
            let failure = self.load_error.clone().unwrap_or_default();
            let _ = order.reply.send(if plan.is_complete() { Ok(picture) } else { Err(failure) });
        }
        Ok(true)
    }

    /// Answers the orders that the snapshot's picture meets.
    pub(super) fn serve_captures(&mut self, snapshot: &Snapshot, plans: &[CameraPlan]) {
        for order in self.shared.take_captures_met_by(snapshot.revision) {
            self.capture(order, snapshot, plans);
        }
    }

    fn capture(&mut self, order: CaptureRequest, snapshot: &Snapshot, plans: &[CameraPlan]) {
        let Some(chosen) = self.screens.iter().find(|screen| screen.status.name == order.screen) else {
            return drop(order.reply.send(Err("the screen has gone; name another".into())));
        };
        let picture: Result<Option<Picture>> = match order.target {
            CaptureTarget::Screen => chosen.capture(&mut self.devices, plans, order.depth),
            CaptureTarget::Wall => {
                let of_wall = self
                    .screens
                    .iter()
                    .filter(|screen| wall_picture::belongs(&screen.setup.table, &chosen.setup.table));
                let parts: Result<Option<Vec<_>>> = of_wall
                    .map(|screen| {
                        Ok(screen.capture(&mut self.devices, plans, false)?.map(|part| (&screen.setup.table, part)))
                    })
                    .collect();
                parts.map(|parts| parts.map(|parts| wall_picture::join(&parts)))
            }
            CaptureTarget::Poster(size) | CaptureTarget::Panorama(size) => {
                let is_software = self.devices.get(chosen.gpu).is_some_and(|renderer| renderer.gpu().is_software());
                let params = super::planning::planner::render_params(
                    &snapshot.scene_state,
                    &snapshot.data,
                    is_software,
                    snapshot.now,
                );
                return self.posters.push_back(Poster::new(order, size, chosen, snapshot, params));
            }
        };
        let picture = picture.map_err(|error| error.to_string());
        let _ = order.reply.send(picture.and_then(|picture| picture.ok_or("nothing is drawn yet; try again".into())));
    }
}
