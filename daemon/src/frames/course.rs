//! Where a camera is heading: along its flight or tour if it has one, and else on as it has been going.

use std::time::{Duration, Instant};

use glam::DVec3;
use terrain::camera::{Pose, wrap_heading};
use terrain::world::World;

use crate::live::Live;

/// Long enough for a chain of tiles to load, and short enough for a guess to be good.
const FORESIGHT: Duration = Duration::from_millis(700);
/// A camera that has only just set off is looked ahead of by less, so that its first steps are not passed over.
const FIRST_FORESIGHT: Duration = Duration::from_millis(200);
/// Two changes of pose that are farther apart are jumps.
const LONGEST_STEP: Duration = Duration::from_millis(600);
/// In degrees. A quick turn seldom goes on for long.
const MOST_TURN: f64 = 45.0;

#[derive(Default)]
pub struct Course {
    /// The last two poses that differed, the latest first.
    poses: [Option<(Pose, Instant)>; 2],
    set_off: Option<Instant>,
}

impl Course {
    pub fn follow(&mut self, pose: Pose, now: Instant) {
        if self.poses[0].is_none_or(|(last, _)| last != pose) {
            let before = self.poses[0].filter(|&(_, then)| now < then + LONGEST_STEP);
            (self.poses, self.set_off) = ([Some((pose, now)), before], before.and(self.set_off).or(Some(now)));
        }
    }

    /// The scene a moment from now, as far as camera `name` goes, and that moment.
    pub fn foresee(&self, live: &Live, name: &str, now: Instant) -> (Live, Instant) {
        let under_way = self.set_off.map_or(Duration::ZERO, |then| now - then);
        let (ahead, mut live) = ((FIRST_FORESIGHT + under_way / 2).min(FORESIGHT), live.clone());
        live.advance_tour(now + ahead);
        if live.pose(name, now + ahead) == self.poses[0].map_or(Pose::default(), |(pose, _)| pose)
            && let [Some((last, at)), Some((before, then))] = self.poses
            && at > then
        {
            let pose = extrapolated(live.world(), before, last, ahead.div_duration_f64(at - then));
            live.set_pose(name, pose, now);
        }
        (live, now + ahead)
    }
}

/// So many more steps like the one from `before` to `last`.
fn extrapolated(world: World, before: Pose, last: Pose, steps: f64) -> Pose {
    let eye: DVec3 = last.eye(world) + (last.eye(world) - before.eye(world)) * steps;
    let turn = |degrees: f64| (((degrees + 180.0).rem_euclid(360.0) - 180.0) * steps).clamp(-MOST_TURN, MOST_TURN);
    Pose {
        position: world.coordinates(eye),
        heading: wrap_heading(last.heading + turn(last.heading - before.heading)),
        pitch: (last.pitch + turn(last.pitch - before.pitch)).clamp(-90.0, 90.0),
        ..last
    }
}
