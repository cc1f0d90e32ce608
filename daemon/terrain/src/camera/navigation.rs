//! The camera moves of a map or globe viewer: pick, drag, orbit, zoom and fly. No move ends under the ground.

use glam::{DMat3, DQuat, DVec2, DVec3};

use super::pose::Pose;
use crate::geo::world::World;

/// No move takes the camera nearer to the ground than this.
pub const MIN_ALTITUDE_M: f64 = 1.0;
/// No move takes the camera farther from the ground than this, and no ray is followed farther.
const MAX_DISTANCE_M: f64 = 1e8;
/// An orbit does not raise the pitch above this.
const MAX_ORBIT_PITCH_DEGREES: f64 = 20.0;
/// A ray that has not hit the ground after this many steps counts as a miss.
const MAX_MARCH_STEPS: usize = 2000;
/// The step in which a ray hits the ground is halved this many times.
const BISECTION_STEPS: usize = 30;

/// The heights that the camera must stay above.
pub trait Ground {
    /// Returns the height in metres, as it is drawn, at the world's `X,Y` or `LON,LAT`. Detail smaller than `detail_m`
    /// may be missing. Returns `None` where there is no ground.
    fn height(&self, coordinates: DVec2, detail_m: f64) -> Option<f64>;
    /// Returns the lowest and the highest drawn height, in metres.
    fn range(&self) -> [f64; 2];
}

/// Ground that is known only to lie at one height, in metres.
pub struct FlatGround(pub f64);

impl Ground for FlatGround {
    fn height(&self, _: DVec2, _: f64) -> Option<f64> {
        None
    }

    fn range(&self) -> [f64; 2] {
        [self.0; 2]
    }
}

/// Moves a camera over some ground. Points and rays are in Cartesian metres.
pub struct Navigator<'a, G: ?Sized> {
    pub world: World,
    pub ground: &'a G,
}

impl<G: Ground + ?Sized> Navigator<'_, G> {
    /// Marches along a ray to where it hits the ground. Beside the ground, it hits the height of the lowest point.
    pub fn pick(&self, eye: DVec3, ray: DVec3) -> Option<DVec3> {
        let ray = ray.normalize();
        let [lowest_m, highest_m] = self.ground.range();
        let altitude_at = |distance_m: f64| {
            let coordinates = self.world.to_coordinates(eye + ray * distance_m);
            coordinates.z - self.ground.height(coordinates.truncate(), distance_m / 500.0).unwrap_or(lowest_m)
        };
        let is_above_all_ground = self.world.to_coordinates(eye).z > highest_m;
        let mut near_m = if is_above_all_ground { self.distance_to_height(eye, ray, highest_m)? } else { 0.0 };
        for _ in 0..MAX_MARCH_STEPS {
            let far_m = near_m + (altitude_at(near_m) / 4.0).max(near_m / 200.0).max(0.1);
            if altitude_at(far_m) < 0.0 {
                return Some(eye + ray * bisect_to_ground(near_m, far_m, altitude_at));
            }
            if far_m.is_nan() || far_m >= MAX_DISTANCE_M {
                return None;
            }
            near_m = far_m;
        }
        None
    }

    /// Returns the distance along a unit ray to the level surface at a height.
    fn distance_to_height(&self, eye: DVec3, ray: DVec3, height_m: f64) -> Option<f64> {
        let distance_m = match self.world {
            World::Flat { .. } => (height_m - eye.z) / ray.z,
            World::Globe(_) => {
                distance_to_sphere(eye, ray, eye.length() - self.world.to_coordinates(eye).z + height_m)?
            }
        };
        (distance_m.is_finite() && distance_m > 0.0).then_some(distance_m)
    }

    /// Moves the camera, at its own height, so that the point `grabbed` comes under `ray`.
    pub fn drag(&self, pose: Pose, grabbed: DVec3, ray: DVec3) -> Pose {
        let eye = pose.eye(self.world);
        let ray = ray.normalize();
        let distance_m = match self.world {
            World::Flat { .. } => self.distance_to_height(eye, ray, grabbed.z),
            World::Globe(_) => distance_to_sphere(eye, ray, grabbed.length()),
        };
        // Near the horizon one pixel is a very long way, so the drag stops short of it.
        let max_distance_m = 10.0 * eye.distance(grabbed);
        match distance_m {
            Some(distance_m) if distance_m < max_distance_m => self.pan(pose, eye + ray * distance_m, grabbed),
            _ => pose,
        }
    }

    /// Slides the camera over the world by the horizontal move that takes one point to another.
    fn pan(&self, pose: Pose, from: DVec3, to: DVec3) -> Pose {
        let panned = match self.world {
            World::Flat { .. } => self.translated(pose, (to - from).with_z(0.0)),
            World::Globe(_) => {
                let axis = from.normalize().cross(to.normalize());
                let angle = axis.length().atan2(from.normalize().dot(to.normalize()));
                let rotation = DQuat::from_scaled_axis(axis.normalize_or_zero() * angle);
                pose.rotated_about(self.world, DVec3::ZERO, DMat3::from_quat(rotation))
            }
        };
        self.keep_above_ground(panned)
    }

    /// Circles a point. `turn_degrees` is the change of heading and of pitch. The pitch stays as it is if its change
    /// would take the camera into the ground.
    pub fn orbit(&self, pose: Pose, pivot: DVec3, turn_degrees: DVec2) -> Pose {
        let turned = pose.rotated_about_vertical(self.world, pivot, turn_degrees.x);
        let pitch = (turned.pitch + turn_degrees.y).clamp(-90.0, turned.pitch.max(MAX_ORBIT_PITCH_DEGREES));
        let right = Pose { roll: 0.0, ..turned }.world_from_view(self.world).x_axis;
        let tilt = DMat3::from_axis_angle(right, (pitch - turned.pitch).to_radians());
        let tilted = turned.rotated_about(self.world, pivot, tilt);
        if self.keep_above_ground(tilted) == tilted { tilted } else { self.keep_above_ground(turned) }
    }

    /// Scales the distance to a point, which stays where it is in the picture.
    pub fn zoom(&self, pose: Pose, target: DVec3, factor: f64) -> Pose {
        let offset = pose.eye(self.world) - target;
        let min_distance_m = offset.length().min(2.0 * MIN_ALTITUDE_M);
        let distance_m = (offset.length() * factor).clamp(min_distance_m, MAX_DISTANCE_M);
        let mut moved = self.translated(pose, offset.normalize_or_zero() * distance_m - offset);
        // The view axis keeps its direction in space, except nearly straight down, where the heading would swing round.
        if pose.pitch > -80.0 {
            let forward = -pose.world_from_view(self.world).z_axis;
            moved = moved.looking_at(self.world, moved.eye(self.world) + forward * 1e3).unwrap_or(moved);
        }
        self.keep_above_ground(moved)
    }

    /// Flies for `seconds`. `thrust` is to the right, ahead and up, each from -1 to 1. Speed grows with the altitude.
    pub fn fly(&self, pose: Pose, thrust: DVec3, seconds: f64) -> Pose {
        let speed_m_per_s = self.altitude_m(pose).max(10.0);
        self.step(pose, thrust * seconds * speed_m_per_s)
    }

    /// Moves to the right, ahead and up, whatever the camera's pitch and roll.
    pub fn step(&self, pose: Pose, step_m: DVec3) -> Pose {
        let level_axes = Pose { pitch: 0.0, roll: 0.0, ..pose }.world_from_view(self.world);
        let eye = pose.eye(self.world);
        let panned = self.pan(pose, eye, eye + level_axes.x_axis * step_m.x - level_axes.z_axis * step_m.y);
        let height_m = (panned.position.z + step_m.z).min(MAX_DISTANCE_M);
        self.keep_above_ground(Pose { position: panned.position.with_z(height_m), ..panned })
    }

    /// Returns the camera's height above the ground.
    pub fn altitude_m(&self, pose: Pose) -> f64 {
        altitude_m(self.ground, pose.position)
    }

    /// Lifts a pose that is under the ground, or too near it.
    pub fn keep_above_ground(&self, pose: Pose) -> Pose {
        let lift_m = MIN_ALTITUDE_M - self.altitude_m(pose);
        if lift_m > 0.0 { Pose { position: pose.position + DVec3::Z * lift_m, ..pose } } else { pose }
    }

    fn translated(&self, pose: Pose, offset: DVec3) -> Pose {
        Pose { position: self.world.to_coordinates(pose.eye(self.world) + offset), ..pose }
    }
}

/// Returns the height of some coordinates above the ground. Beside the ground, that is above its lowest point.
pub fn altitude_m(ground: &(impl Ground + ?Sized), position: DVec3) -> f64 {
    let [lowest_m, highest_m] = ground.range();
    let detail_m = (position.z - highest_m).max(0.0) / 100.0;
    position.z - ground.height(position.truncate(), detail_m).unwrap_or(lowest_m)
}

/// Returns the last distance along a ray that is above the ground, given one that is above and one that is below.
fn bisect_to_ground(mut above_m: f64, mut below_m: f64, altitude_at: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..BISECTION_STEPS {
        let middle_m = (above_m + below_m) / 2.0;
        if altitude_at(middle_m) < 0.0 {
            below_m = middle_m;
        } else {
            above_m = middle_m;
        }
    }
    above_m
}

/// Returns the distance along a unit ray to a sphere about the origin: to its near side, or from within to its far side.
fn distance_to_sphere(eye: DVec3, ray: DVec3, radius_m: f64) -> Option<f64> {
    let closest_m = -eye.dot(ray);
    let half_chord_m = (radius_m * radius_m - eye.length_squared() + closest_m * closest_m).sqrt();
    [closest_m - half_chord_m, closest_m + half_chord_m].into_iter().find(|&distance_m| distance_m > 0.0)
}

#[cfg(test)]
mod tests {
    use glam::UVec2;
    use proptest::prelude::*;

    use super::*;
    use crate::camera::view::View;
    use crate::test_terrain::seeded;

    struct Hills {
        /// Radians of the waves to one unit of the coordinates.
        frequency: f64,
    }

    impl Ground for Hills {
        fn height(&self, at: DVec2, _: f64) -> Option<f64> {
            Some(500.0 + 400.0 * (at.x * self.frequency).sin() * (at.y * self.frequency).cos())
        }

        fn range(&self) -> [f64; 2] {
            [100.0, 900.0]
        }
    }

    fn worlds() -> [(World, Hills); 2] {
        [(World::flat(0.3048), Hills { frequency: 3e-4 }), (World::EARTH, Hills { frequency: 100.0 })]
    }

    const SIZE: UVec2 = UVec2::new(800, 600);
    const START: Pose =
        Pose { position: DVec3::new(7.0, 46.0, 3000.0), heading: 30.0, pitch: -40.0, roll: 0.0, fov: 45.0 };

    #[test]
    fn the_ground_stays_under_the_cursor() {
        for (world, ground) in worlds() {
            let navigator = Navigator { world, ground: &ground };
            let here = DVec2::new(300.0, 400.0);
            let there = DVec2::new(500.0, 350.0);
            let view = View::new(world, &START, SIZE);
            let point = navigator.pick(view.eye, view.ray(here)).unwrap();
            let at = world.to_coordinates(point);
            assert!((at.z - ground.height(at.truncate(), 0.0).unwrap()).abs() < 0.01);
            for (pose, pixel) in [
                (navigator.drag(START, point, view.ray(there)), there),
                (navigator.orbit(START, point, DVec2::new(50.0, -10.0)), here),
                (navigator.zoom(START, point, 0.5), here),
            ] {
                let view = View::new(world, &pose, SIZE);
                assert!(pose != START && view.ray(pixel).angle_between(point - view.eye) < 1e-3, "{world:?} {pose:?}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(30))]
        #[test]
        fn no_move_ends_under_the_ground(moves in prop::collection::vec((0..4, 0.0..1.0, 0.0..1.0), 40)) {
            for (world, ground) in worlds() {
                let navigator = Navigator { world, ground: &ground };
                let mut pose = START;
                for &(kind, a, b) in &moves {
                    let view = View::new(world, &pose, SIZE);
                    let ray = view.ray(DVec2::new(a, b) * SIZE.as_dvec2());
                    pose = match (kind, navigator.pick(view.eye, ray)) {
                        (0, Some(point)) => navigator.drag(pose, point, view.ray(DVec2::new(b, a) * SIZE.as_dvec2())),
                        (1, Some(point)) => navigator.orbit(pose, point, DVec2::new(a - 0.5, b - 0.3) * 90.0),
                        (2, Some(point)) => navigator.zoom(pose, point, a * b),
                        _ => navigator.fly(pose, DVec3::new(a, b, -1.0), 2.0),
                    };
                    prop_assert!(navigator.altitude_m(pose) > MIN_ALTITUDE_M - 1e-6, "{pose:?}");
                }
            }
        }
    }
}
