//! An animated camera flight from one pose to another, or round a point, that stays clear of the ground.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{DQuat, DVec3};
use serde::{Deserialize, Serialize};

use super::navigation::Ground;
use super::pose::Pose;
use crate::geo::world::{World, lerp_degrees, wrap_heading};

/// At the top of a flight's arc the camera is at least this fraction of the distance above the lower end.
const ARC_HEIGHT_FRACTION: f64 = 0.2;
/// The ground is looked up at the ends of this many equal steps. With more, a flight can stay lower.
const GROUND_STEPS: usize = 512;
/// A flight clears the ground by this many lengths of a step, since it knows nothing of the ground within a step.
const CLEARANCE_STEPS: f64 = 3.0;
/// More bumps clear more obstacles, and each adds to the cost of every pose.
const MAX_BUMPS: usize = 24;

/// Where a flight goes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FlightPath {
    /// The flight ends at this pose.
    To(Pose),
    /// The flight circles the vertical through a point.
    Around {
        /// The point, in Cartesian metres.
        pivot: DVec3,
        /// The angle to turn. A positive one turns the heading clockwise.
        degrees: f64,
    },
}

/// How a flight covers its path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Pacing {
    /// The flight eases in and out, and rises in an arc.
    Eased,
    /// The flight keeps its speed, and does not rise.
    Steady,
}

/// A camera's pose as a function of time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flight {
    from: Pose,
    path: FlightPath,
    pacing: Pacing,
    bumps: Vec<Bump>,
}

/// A smooth lift that takes a flight over an obstacle. It is zero at both ends of the flight.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Bump {
    /// The fraction of the path at which it is highest.
    peak_progress: f64,
    height_m: f64,
}

impl Bump {
    fn lift_m(&self, progress: f64) -> f64 {
        let rising = progress / self.peak_progress;
        let falling = (1.0 - progress) / (1.0 - self.peak_progress);
        self.height_m * (rising.min(falling) * FRAC_PI_2).sin()
    }
}

/// The altitudes of a flight before it is lifted, at the ends of `GROUND_STEPS` steps.
struct AltitudeProfile {
    /// An altitude is infinite where there is no ground.
    altitudes_m: Vec<f64>,
    /// The length of the longest step.
    step_m: f64,
}

impl AltitudeProfile {
    fn progress_at(step: usize) -> f64 {
        step as f64 / GROUND_STEPS as f64
    }

    fn new(flight: &Flight, world: World, ground: &dyn Ground) -> Self {
        let position_at = |step: usize| flight.unlifted_pose(world, Self::progress_at(step)).position;
        let positions: Vec<DVec3> = (0..=GROUND_STEPS).map(position_at).collect();
        let at_height_zero = |position: DVec3| world.surface_point(position.x, position.y).ground;
        let steps_m = positions.array_windows().map(|&[a, b]| at_height_zero(a).distance(at_height_zero(b)));
        let step_m = steps_m.fold(0.0, f64::max);
        let altitude_m = |position: &DVec3| {
            ground.height(position.truncate(), step_m).map_or(f64::INFINITY, |height_m| position.z - height_m)
        };
        Self { altitudes_m: positions.iter().map(altitude_m).collect(), step_m }
    }

    /// Returns how far the flight is under the altitude that it should have. Near an end that is itself low, that
    /// altitude tapers off.
    fn shortfall_m(&self, step: usize) -> f64 {
        let full_clearance_m = CLEARANCE_STEPS * self.step_m;
        let tapered_from = |end: usize| {
            let steps_away = step.abs_diff(end).saturating_sub(1);
            self.altitudes_m[end].min(full_clearance_m) + steps_away as f64 * self.step_m / 10.0
        };
        let clearance_m = full_clearance_m.min(tapered_from(0)).min(tapered_from(GROUND_STEPS));
        clearance_m - self.altitudes_m[step]
    }
}

impl Flight {
    /// Returns a flight that ignores the ground.
    pub fn new(from: Pose, path: FlightPath, pacing: Pacing) -> Self {
        Self { from, path, pacing, bumps: Vec::new() }
    }

    /// Lifts the flight smoothly over whatever is in its way, the worst obstacle first. Its ends stay where they are.
    pub fn avoiding_ground(mut self, world: World, ground: &dyn Ground) -> Self {
        let profile = AltitudeProfile::new(&self, world, ground);
        while self.bumps.len() < MAX_BUMPS {
            let needed_bumps = (1..GROUND_STEPS).map(|step| {
                let progress = AltitudeProfile::progress_at(step);
                Bump { peak_progress: progress, height_m: profile.shortfall_m(step) - self.lift_m(progress) }
            });
            match needed_bumps.max_by(|a, b| a.height_m.total_cmp(&b.height_m)) {
                Some(bump) if bump.height_m > 0.01 => self.bumps.push(Bump { height_m: 1.05 * bump.height_m, ..bump }),
                _ => break,
            }
        }
        self
    }

    /// Returns the pose after a fraction of the flight's time.
    pub fn pose_at(&self, world: World, time_fraction: f64) -> Pose {
        let time = time_fraction.clamp(0.0, 1.0);
        let progress = if self.pacing == Pacing::Steady { time } else { smoothstep(time) };
        let pose = self.unlifted_pose(world, progress);
        Pose { position: pose.position + DVec3::Z * self.lift_m(progress), ..pose }
    }

    fn lift_m(&self, progress: f64) -> f64 {
        self.bumps.iter().map(|bump| bump.lift_m(progress)).sum()
    }

    /// Returns the pose at a fraction of the path, without the bumps. The ends are exact.
    fn unlifted_pose(&self, world: World, progress: f64) -> Pose {
        if progress == 0.0 {
            return self.from;
        }
        match self.path {
            FlightPath::To(to) if progress == 1.0 => to,
            FlightPath::To(to) => self.interpolate_to(to, world, progress),
            FlightPath::Around { pivot, degrees } => self.from.rotated_about_vertical(world, pivot, degrees * progress),
        }
    }

    fn interpolate_to(&self, to: Pose, world: World, progress: f64) -> Pose {
        let from = self.from;
        let start = world.surface_point(from.position.x, from.position.y);
        let end = world.surface_point(to.position.x, to.position.y);
        let position = match world {
            World::Flat { .. } => from.position.lerp(to.position, progress),
            World::Globe(_) => along_great_circle(start.up, end.up, progress),
        };
        let arc_height_m = if self.pacing == Pacing::Steady {
            0.0
        } else {
            let climb_m = (from.position.z - to.position.z).abs();
            (ARC_HEIGHT_FRACTION * start.ground.distance(end.ground) - climb_m).max(0.0)
        };
        let lerp = |a: f64, b: f64| a + (b - a) * progress;
        Pose {
            position: position.with_z(lerp(from.position.z, to.position.z) + arc_height_m * (PI * progress).sin()),
            heading: wrap_heading(lerp_degrees(from.heading, to.heading, progress)),
            pitch: lerp(from.pitch, to.pitch),
            roll: lerp_degrees(from.roll, to.roll, progress),
            fov: lerp(from.fov, to.fov),
        }
    }
}

fn smoothstep(t: f64) -> f64 {
    t * t * (3.0 - 2.0 * t)
}

/// Returns `LON,LAT,0` at a fraction of the way between two places, which are given by their verticals.
fn along_great_circle(start_up: DVec3, end_up: DVec3, progress: f64) -> DVec3 {
    // The rotation is good to 1e-8, which is several centimetres, so a short flight does without it.
    let up = if start_up.distance(end_up) < 0.01 {
        start_up.lerp(end_up, progress)
    } else {
        DQuat::IDENTITY.slerp(DQuat::from_rotation_arc(start_up, end_up), progress) * start_up
    };
    DVec3::new(up.y.atan2(up.x).to_degrees(), up.z.atan2(up.truncate().length()).to_degrees(), 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flight_takes_the_short_way_round_and_ends_exactly() {
        let from = Pose { position: DVec3::new(179.0, 0.0, 1000.0), heading: 350.0, ..Pose::default() };
        let to = Pose { position: DVec3::new(-179.0, 0.0, 1000.0), heading: 10.0, ..Pose::default() };
        let flight = Flight::new(from, FlightPath::To(to), Pacing::Eased);
        let middle = flight.pose_at(World::EARTH, 0.5);
        assert!((middle.position.x.abs() - 180.0).abs() < 1e-6 && middle.heading == 0.0);
        assert!(middle.position.z > 40_000.0);
        assert!(flight.pose_at(World::EARTH, 0.001).eye(World::EARTH).distance(from.eye(World::EARTH)) < 2.0);
        assert_eq!(flight.pose_at(World::EARTH, 1.0), to);
    }

    /// A wall of 3,000 m near the start, and a lower one near the end.
    struct Walls;

    impl Ground for Walls {
        fn height(&self, at: glam::DVec2, _: f64) -> Option<f64> {
            Some(if (200.0..300.0).contains(&at.x) {
                3000.0
            } else if (1850.0..1900.0).contains(&at.x) {
                900.0
            } else {
                0.0
            })
        }

        fn range(&self) -> [f64; 2] {
            [0.0, 3000.0]
        }
    }

    #[test]
    fn flights_and_orbits_clear_what_is_in_their_way_and_keep_their_ends() {
        let world = World::flat(1.0);
        let from = Pose { position: DVec3::Z * 2.0, ..Pose::default() };
        let to = Pose { position: DVec3::new(2000.0, 0.0, 50.0), ..from };
        for path in [FlightPath::To(to), FlightPath::Around { pivot: DVec3::X * 1000.0, degrees: 180.0 }] {
            let plain = Flight::new(from, path, Pacing::Eased);
            let flight = plain.clone().avoiding_ground(world, &Walls);
            let is_clear = |flight: &Flight| {
                (0..=5000)
                    .map(|i| flight.pose_at(world, f64::from(i) / 5000.0).position)
                    .all(|at| Some(at.z) > Walls.height(at.truncate(), 0.0))
            };
            assert!(is_clear(&flight) && !is_clear(&plain));
            assert_eq!(
                [0.0, 1.0].map(|end| flight.pose_at(world, end)),
                [0.0, 1.0].map(|end| plain.pose_at(world, end))
            );
        }
    }
}
