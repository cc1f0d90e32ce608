//! The frame loop's answers to capture orders.

use terrain_render::{Plan, Result};

use super::FrameLoop;
use super::poster::Poster;
use super::screen::Screen;
use super::snapshot::Snapshot;
use crate::capture::{CaptureOrder, Picture, Subject};
use crate::wall_picture;

impl FrameLoop {
    /// Returns whether it got on.
    pub(super) fn advance_poster(&mut self, plan: &Plan) -> Result<bool> {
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

    pub(super) fn capture(&mut self, order: CaptureOrder, snapshot: &Snapshot, plans: &[Plan]) {
        let Some(chosen) = self.screens.iter().find(|screen| screen.status.name == order.screen) else {
            return drop(order.reply.send(Err("the screen has gone; name another".into())));
        };
        let picture: Result<Option<Picture>> = match order.subject {
            Subject::Screen => chosen.capture(&mut self.renderer, plans, order.depth),
            Subject::Wall => {
                let of_wall = |screen: &&Screen| wall_picture::belongs(&screen.setup.table, &chosen.setup.table);
                let part = |screen| {
                    Ok(Screen::capture(screen, &mut self.renderer, plans, false)?
                        .map(|picture| (&screen.setup.table, picture)))
                };
                let parts: Result<Option<Vec<_>>> = self.screens.iter().filter(of_wall).map(part).collect();
                parts.map(|parts| parts.map(|parts| wall_picture::join(&parts)))
            }
            Subject::Poster(size) | Subject::Panorama(size) => {
                let look = self.planner.look(&snapshot.live, &snapshot.data, snapshot.now);
                let poster = Poster::new(order, size, &chosen.setup.table, (snapshot.clone(), look), self.report.frame);
                return self.posters.push_back(poster);
            }
        };
        let _ = order.reply.send(
            picture
                .map_err(|error| error.to_string())
                .and_then(|picture| picture.ok_or("nothing is drawn yet; try again".into())),
        );
    }
}
