//! A camera's way from one pose to another, or round a point, clear of the ground.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{DMat3, DQuat, DVec3};
use serde::{Deserialize, Serialize};

use crate::camera::navigation::Ground;
use crate::camera::pose::Pose;
use crate::geo::world::{World, wrap_heading};

/// At the top of a flight the camera is at least this share of the distance above the lower end.
const RISE: f64 = 0.2;
/// The places along the way at which the ground is looked up.
const SOUNDINGS: usize = 512;
/// A flight clears the ground by this many times the distance between them, since it knows nothing of what is between.
const CLEARANCE: f64 = 3.0;
const MOST_HUMPS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FlightPath {
    To(Pose),
    /// About the vertical through a point. Positive degrees turn the heading clockwise.
    Around {
        pivot: DVec3,
        degrees: f64,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flight {
    from: Pose,
    way: FlightPath,
    /// It neither eases nor rises.
    steady: bool,
    /// The share of the way at which each is highest, and its height.
    humps: Vec<(f64, f64)>,
}

impl Flight {
    pub fn new(from: Pose, way: FlightPath, steady: bool) -> Self {
        Self { from, way, steady, humps: Vec::new() }
    }

    /// The same, lifted smoothly over whatever is in its way. Its ends stay where they are.
    pub fn avoiding_ground(mut self, world: World, ground: &dyn Ground) -> Self {
        let shares = (0..=SOUNDINGS).map(|i| i as f64 / SOUNDINGS as f64);
        let places: Vec<(f64, DVec3)> = shares.map(|share| (share, self.along(world, share).position)).collect();
        let foot = |at: DVec3| world.surface_point(at.x, at.y).ground;
        let pitch_m = places.array_windows().map(|[a, b]| foot(a.1).distance(foot(b.1))).fold(0.0, f64::max);
        let altitudes: Vec<f64> = places
            .iter()
            .map(|(_, at)| ground.height(at.truncate(), pitch_m).map_or(f64::INFINITY, |height| at.z - height))
            .collect();
        // Near an end that is itself low, the clearance tapers off.
        let clearance = |i: usize| {
            let near = |end: usize| {
                altitudes[end].min(CLEARANCE * pitch_m) + i.abs_diff(end).saturating_sub(1) as f64 * pitch_m / 10.0
            };
            (CLEARANCE * pitch_m).min(near(0)).min(near(SOUNDINGS))
        };
        while self.humps.len() < MOST_HUMPS {
            let lacks = (1..SOUNDINGS).map(|i| (places[i].0, clearance(i) - altitudes[i] - self.lift_m(places[i].0)));
            match lacks.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((share, lack_m)) if lack_m > 0.01 => self.humps.push((share, 1.05 * lack_m)),
                _ => break,
            }
        }
        self
    }

    fn lift_m(&self, share: f64) -> f64 {
        let hump = |&(top, height_m): &(f64, f64)| {
            height_m * ((share / top).min((1.0 - share) / (1.0 - top)) * FRAC_PI_2).sin()
        };
        self.humps.iter().map(hump).sum()
    }

    /// The pose after a share of the flight's time.
    pub fn pose_at(&self, world: World, share: f64) -> Pose {
        let time = share.clamp(0.0, 1.0);
        let share = if self.steady { time } else { time * time * (3.0 - 2.0 * time) };
        let pose = self.along(world, share);
        Pose { position: pose.position + DVec3::Z * self.lift_m(share), ..pose }
    }

    fn along(&self, world: World, t: f64) -> Pose {
        let (from, to) = match self.way {
            _ if t == 0.0 => return self.from,
            FlightPath::To(to) if t == 1.0 => return to,
            FlightPath::To(to) => (self.from, to),
            FlightPath::Around { pivot, degrees } => {
                let up = world.enu_axes(world.to_coordinates(pivot)).z_axis;
                return self.from.rotated_about(world, pivot, DMat3::from_axis_angle(up, -(degrees * t).to_radians()));
            }
        };
        let [start, end] = [from, to].map(|pose| world.surface_point(pose.position.x, pose.position.y));
        let over = match world {
            World::Flat { .. } => from.position.lerp(to.position, t),
            World::Globe => {
                let up = DQuat::IDENTITY.slerp(DQuat::from_rotation_arc(start.up, end.up), t) * start.up;
                // The arc is good to 1e-8, which is several centimetres; short flights need no arc.
                let up = if start.up.distance(end.up) < 0.01 { start.up.lerp(end.up, t) } else { up };
                DVec3::new(up.y.atan2(up.x).to_degrees(), up.z.atan2(up.truncate().length()).to_degrees(), 0.0)
            }
        };
        let mix = |a: f64, b: f64| a + (b - a) * t;
        let turn = |a: f64, b: f64| a + ((b - a + 180.0).rem_euclid(360.0) - 180.0) * t;
        let (first, last) = (from.position.z, to.position.z);
        let rise =
            if self.steady { 0.0 } else { (RISE * start.ground.distance(end.ground) - (first - last).abs()).max(0.0) };
        Pose {
            position: over.with_z(mix(first, last) + rise * (PI * t).sin()),
            heading: wrap_heading(turn(from.heading, to.heading)),
            pitch: mix(from.pitch, to.pitch),
            roll: turn(from.roll, to.roll),
            fov: mix(from.fov, to.fov),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flight_takes_the_short_way_round_and_ends_exactly() {
        let from = Pose { position: DVec3::new(179.0, 0.0, 1000.0), heading: 350.0, ..Pose::default() };
        let to = Pose { position: DVec3::new(-179.0, 0.0, 1000.0), heading: 10.0, ..Pose::default() };
        let flight = Flight::new(from, FlightPath::To(to), false);
        let middle = flight.pose_at(World::Globe, 0.5);
        assert!((middle.position.x.abs() - 180.0).abs() < 1e-6 && middle.heading == 0.0);
        assert!(middle.position.z > 40_000.0);
        assert!(flight.pose_at(World::Globe, 0.001).eye(World::Globe).distance(from.eye(World::Globe)) < 2.0);
        assert_eq!(flight.pose_at(World::Globe, 1.0), to);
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
        let (world, from) = (World::Flat { unit_m: 1.0 }, Pose { position: DVec3::Z * 2.0, ..Pose::default() });
        let to = Pose { position: DVec3::new(2000.0, 0.0, 50.0), ..from };
        for way in [FlightPath::To(to), FlightPath::Around { pivot: DVec3::X * 1000.0, degrees: 180.0 }] {
            let (plain, flight) =
                (Flight::new(from, way, false), Flight::new(from, way, false).avoiding_ground(world, &Walls));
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
