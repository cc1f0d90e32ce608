//! An animated camera flight from one pose to another, or round a point, that stays clear of the ground.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::great_circle::GreatCircle;
use super::navigation::{Ground, Navigator};
use super::pose::Pose;
use crate::geo::world::{World, shorter_turn, wrap_heading};

/// At the top of a flight's arc the camera is at least this fraction of the distance above the lower end.
const ARC_HEIGHT_FRACTION: f64 = 0.2;
/// The ground is looked up at the ends of this many equal steps. With more, a flight can stay lower.
const GROUND_STEPS: usize = 512;
/// A flight clears the ground by this many lengths of a step, since it knows nothing of the ground within a step.
const CLEARANCE_STEPS: f64 = 3.0;
/// More bumps clear more obstacles, and each adds to the cost of every pose.
const MAX_BUMPS: usize = 24;
/// As the horizon sinks it also bends, and leaves the picture's corners. The view sinks by so many times as much, which
/// makes up for that.
const PITCH_PER_DIP: f64 = 1.2;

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

    /// Lays the flight over other ground, to end at another height. It starts above that ground.
    pub fn over_new_ground(&self, end_height_m: f64, world: World, ground: &dyn Ground) -> Self {
        let mut from = Navigator { world, ground }.keep_above_ground(self.from);
        let mut path = self.path;
        match &mut path {
            FlightPath::To(to) => to.position.z = end_height_m,
            // An orbit ends as high as it starts.
            FlightPath::Around { .. } => from.position.z = from.position.z.max(end_height_m),
        }
        Self::new(from, path, self.pacing).avoiding_ground(world, ground)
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
        let lerp = |a: f64, b: f64| a + (b - a) * progress;
        let height_m = lerp(from.position.z, to.position.z) + self.arc_height_m(to, world) * (PI * progress).sin();
        let roll_turn = shorter_turn(from.roll, to.roll);
        let heading_between =
            |start: f64, end: f64| start + heading_turn(start, end, roll_turn, [from.pitch, to.pitch]) * progress;
        let straight = Pose {
            position: from.position.lerp(to.position, progress).with_z(height_m),
            heading: wrap_heading(heading_between(from.heading, to.heading)),
            pitch: lerp(from.pitch, to.pitch),
            roll: from.roll + roll_turn * progress,
            fov: lerp(from.fov, to.fov),
        };
        let Some(ellipsoid) = world.ellipsoid() else { return straight };

        // North swings round near a pole, so it is the heading relative to the course that changes evenly.
        let route = GreatCircle::between(world, from, to);
        let place = route.place_at(progress);
        let off_course = heading_between(
            from.heading - route.course(from.position, 0.0),
            to.heading - route.course(to.position, 1.0),
        );
        let dip = |height_m: f64| horizon_dip(ellipsoid.radius_m, height_m);
        let extra_dip = dip(height_m) - lerp(dip(from.position.z), dip(to.position.z));
        Pose {
            position: place.with_z(height_m),
            heading: wrap_heading(route.course(place, progress) + off_course),
            pitch: lowered_pitch(straight.pitch, PITCH_PER_DIP * extra_dip),
            ..straight
        }
    }

    fn arc_height_m(&self, to: Pose, world: World) -> f64 {
        if self.pacing == Pacing::Steady {
            return 0.0;
        }
        let [start, end] = [self.from, to].map(|pose| world.to_cartesian(pose.position.with_z(0.0)));
        let climb_m = (self.from.position.z - to.position.z).abs();
        (ARC_HEIGHT_FRACTION * start.distance(end) - climb_m).max(0.0)
    }
}

fn smoothstep(t: f64) -> f64 {
    t * t * (3.0 - 2.0 * t)
}

/// Returns the change of heading that turns the picture least, in degrees. That is the shorter way round, unless the
/// camera looks so steeply down or up that the longer way cancels its roll.
fn heading_turn(from: f64, to: f64, roll_turn: f64, pitches: [f64; 2]) -> f64 {
    let shorter = shorter_turn(from, to);
    let longer = shorter - 360f64.copysign(shorter);
    let downward = -pitches.iter().map(|pitch| pitch.to_radians().sin()).sum::<f64>() / 2.0;
    // This is the square of the angular speed, less the terms that are the same both ways.
    let cost = |turn: f64| turn * turn + 2.0 * turn * roll_turn * downward;
    if cost(longer) < cost(shorter) { longer } else { shorter }
}

/// Returns the degrees by which the horizon of a sphere lies below the level, from some height.
fn horizon_dip(radius_m: f64, height_m: f64) -> f64 {
    (radius_m / (radius_m + height_m.max(0.0))).acos().to_degrees()
}

/// Lowers a pitch by some degrees. It slows down smoothly as it nears straight down, and never passes that.
fn lowered_pitch(pitch: f64, degrees: f64) -> f64 {
    let room = pitch + 90.0;
    if degrees <= 0.0 || room <= 0.0 {
        return pitch;
    }
    (pitch - (degrees.powi(-4) + room.powi(-4)).powf(-0.25)).max(-90.0)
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
        assert!((middle.position.x.abs() - 180.0).abs() < 1e-6 && shorter_turn(middle.heading, 0.0).abs() < 1e-6);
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
