//! The shortest way between two places on a globe, and the course along it.

use glam::DVec3;

use super::pose::Pose;
use crate::geo::world::{World, heading_of};

/// Places within this many radians of each other, or of being opposite, have no one shortest way between them.
const MIN_ANGLE: f64 = 1e-11;

/// An arc that the vertical sweeps at an even rate.
pub(super) struct GreatCircle {
    world: World,
    start_up: DVec3,
    /// The unit direction in which the arc leaves its start.
    start_tangent: DVec3,
    /// The arc's length in radians.
    angle: f64,
}

impl GreatCircle {
    /// Between antipodes it leads the way that the first pose is heading.
    pub fn between(world: World, from: Pose, to: Pose) -> Self {
        let [start_up, end_up] = [from, to].map(|pose| world.enu_axes(pose.position).z_axis);
        let normal = start_up.cross(end_up);
        let start_tangent = if normal.length() < MIN_ANGLE {
            -Pose { pitch: 0.0, ..from }.world_from_view(world).z_axis
        } else {
            normal.cross(start_up).normalize()
        };
        Self { world, start_up, start_tangent, angle: normal.length().atan2(start_up.dot(end_up)) }
    }

    /// Returns `LON,LAT,0` at a fraction of the way.
    pub fn place_at(&self, progress: f64) -> DVec3 {
        let (sin, cos) = (self.angle * progress).sin_cos();
        let up = self.start_up * cos + self.start_tangent * sin;
        DVec3::new(up.y.atan2(up.x).to_degrees(), up.z.atan2(up.truncate().length()).to_degrees(), 0.0)
    }

    /// Returns the heading of the arc at a fraction of the way. It needs that place's coordinates, since at a pole only
    /// the longitude says where north is.
    pub fn course(&self, coordinates: DVec3, progress: f64) -> f64 {
        let (sin, cos) = (self.angle * progress).sin_cos();
        let tangent = self.start_tangent * cos - self.start_up * sin;
        heading_of(self.world.enu_axes(coordinates).transpose() * tangent)
    }
}
