//! Where a camera is heading: along its flight or tour if it has one, and else on as it has been going.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use glam::DVec3;
use terrain::camera::pose::Pose;
use terrain::geo::world::{World, wrap_heading};
use terraind_scene::{Command, SceneState, Steering};

/// A direction is taken over at least this long, so that uneven frames do not make it waver.
const BASELINE: Duration = Duration::from_millis(200);
/// Two changes of pose that are farther apart are jumps.
pub const MAX_STEP_TIME: Duration = Duration::from_millis(600);
/// A prediction turns no farther, since a quick turn seldom goes on for long.
const MAX_TURN_DEGREES: f64 = 45.0;

#[derive(Default)]
pub struct CameraPredictor {
    /// The poses of the present motion, from the last one that is older than the baseline on.
    poses: VecDeque<(Pose, Instant)>,
}

impl CameraPredictor {
    pub fn add_pose(&mut self, pose: Pose, now: Instant) {
        if self.poses.back().is_none_or(|(last, _)| *last != pose) {
            self.poses.retain(|&(_, then)| now < then + MAX_STEP_TIME);
            self.poses.push_back((pose, now));
            while self.poses.get(1).is_some_and(|&(_, then)| now >= then + BASELINE) {
                self.poses.pop_front();
            }
        }
    }

    /// Returns the scene at `ahead` from now, as far as camera `name` goes.
    pub fn predict(&self, scene_state: &SceneState, name: &str, now: Instant, ahead: Duration) -> SceneState {
        let mut scene_state = scene_state.after(&Command::AdvanceTour, now + ahead);
        if let (Some(&(before, then)), Some(&(last, at))) = (self.poses.front(), self.poses.back())
            && at > then
            && scene_state.pose(name, now + ahead) == last
        {
            let pose = extrapolated(scene_state.world(), before, last, ahead.div_duration_f64(at - then));
            scene_state = scene_state.after(&Command::Steer(Steering::Pose { camera: name.into(), pose }), now);
        }
        scene_state
    }
}

/// Returns the pose after so many more steps like the one from `before` to `last`.
fn extrapolated(world: World, before: Pose, last: Pose, steps: f64) -> Pose {
    let eye: DVec3 = last.eye(world) + (last.eye(world) - before.eye(world)) * steps;
    let turn = |degrees: f64| {
        (((degrees + 180.0).rem_euclid(360.0) - 180.0) * steps).clamp(-MAX_TURN_DEGREES, MAX_TURN_DEGREES)
    };
    Pose {
        position: world.to_coordinates(eye),
        heading: wrap_heading(last.heading + turn(last.heading - before.heading)),
        pitch: (last.pitch + turn(last.pitch - before.pitch)).clamp(-90.0, 90.0),
        ..last
    }
}

#[cfg(test)]
mod tests {
    use terrain_config::Scene;
    use terrain_proto::v1::change::Change;
    use terrain_proto::v1::{self};

    use super::*;

    fn at(x: f64, heading: f64) -> Pose {
        Pose { position: DVec3::new(x, 0.0, 1000.0), heading, ..Pose::default() }
    }

    /// Returns where the camera is predicted after these poses, a tenth of a second apart.
    fn predicted(poses: &[Pose], changes: &[v1::Change]) -> (Pose, SceneState, Instant) {
        let mut scene_state = SceneState::new(Scene::default(), terraind_scene::Machine::default());
        let mut predictor = CameraPredictor::default();
        let mut now = Instant::now();
        for &pose in poses {
            now += Duration::from_millis(100);
            scene_state = scene_state.after(&Command::Steer(Steering::Pose { camera: "main".into(), pose }), now);
            predictor.add_pose(pose, now);
        }
        let scene_state = scene_state.after(&Command::Change(terraind_scene::ChangeRequest(changes.to_vec())), now);
        let ahead = Duration::from_millis(300);
        (predictor.predict(&scene_state, "main", now, ahead).pose("main", now + ahead), scene_state, now + ahead)
    }

    #[test]
    fn steps_are_carried_on_through_north() {
        let (pose, ..) = predicted(&[at(0.0, 354.0), at(10.0, 358.0), at(20.0, 2.0)], &[]);
        assert!(
            pose.position.distance(at(50.0, 0.0).position) < 1e-6 && (pose.heading - 14.0).abs() < 1e-6,
            "{pose:?}"
        );
    }

    #[test]
    fn a_flight_is_followed_and_not_guessed() {
        let to = Some(v1::Camera { position: vec![-5000.0, 0.0, 1000.0], ..Default::default() });
        let back = v1::Change { change: Some(Change::MoveCamera(v1::MoveCamera { to, home: false })), duration: 1.0 };
        let (pose, scene_state, then) = predicted(&[at(0.0, 0.0), at(10.0, 0.0)], &[back]);
        assert!(pose == scene_state.pose("main", then) && pose.position.x < 0.0, "{pose:?}");
    }
}
