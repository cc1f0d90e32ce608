//! A camera's way from one pose to another.

use std::f64::consts::PI;

use glam::{DQuat, DVec3};

use crate::camera::{Pose, wrap_heading};
use crate::world::World;

/// At the top of a flight the camera is at least this share of the distance above the lower end.
const RISE: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flight {
    pub from: Pose,
    pub to: Pose,
}

impl Flight {
    /// The pose after a share of the flight's time. It eases in and out, and rises over a long way.
    pub fn at(&self, world: World, share: f64) -> Pose {
        let (from, to) = (self.from, self.to);
        if share >= 1.0 {
            return to;
        }
        let t = share.max(0.0).powi(2) * (3.0 - 2.0 * share.max(0.0));
        let [start, end] = [from, to].map(|pose| world.site(pose.position.x, pose.position.y));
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
        let rise = (RISE * start.ground.distance(end.ground) - (first - last).abs()).max(0.0);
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
        let flight = Flight { from, to };
        let middle = flight.at(World::Globe, 0.5);
        assert!((middle.position.x.abs() - 180.0).abs() < 1e-6 && middle.heading == 0.0);
        assert!(middle.position.z > 40_000.0);
        assert!(flight.at(World::Globe, 0.001).eye(World::Globe).distance(from.eye(World::Globe)) < 2.0);
        assert_eq!(flight.at(World::Globe, 1.0), to);
    }
}
