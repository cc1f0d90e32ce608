//! A camera's pose, in the terms that users give it.

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

use crate::geo::world::{World, wrap_heading};

/// Angles are in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    /// In the world's coordinates.
    pub position: DVec3,
    /// Clockwise from north.
    pub heading: f64,
    /// 0 at the horizon, -90 straight down.
    pub pitch: f64,
    /// Positive lowers the right side.
    pub roll: f64,
    /// Vertical.
    pub fov: f64,
}

impl Default for Pose {
    fn default() -> Self {
        Self { position: DVec3::ZERO, heading: 0.0, pitch: 0.0, roll: 0.0, fov: 45.0 }
    }
}

impl Pose {
    pub fn eye(&self, world: World) -> DVec3 {
        world.to_cartesian(self.position)
    }

    /// The camera's right, up and backward directions, as columns.
    pub fn world_from_view(&self, world: World) -> DMat3 {
        world.enu_axes(self.position)
            * DMat3::from_rotation_z(-self.heading.to_radians())
            * DMat3::from_rotation_x((self.pitch + 90.0).to_radians())
            * DMat3::from_rotation_z(-self.roll.to_radians())
    }

    /// Turned toward a point, unless the eye is on it. Looking straight down or up keeps the heading.
    pub fn looking_at(self, world: World, point: DVec3) -> Option<Self> {
        let toward = point - self.eye(world);
        let local = (world.enu_axes(self.position).transpose() * toward).try_normalize()?;
        let level = local.truncate().length();
        let heading = if level < 1e-7 { self.heading } else { bearing(local) };
        (toward.length() > 1e-6).then_some(Self { heading, pitch: local.z.atan2(level).to_degrees(), ..self })
    }

    /// Carried as a rigid body: turned about a point.
    pub fn rotated_about(self, world: World, centre: DVec3, rotation: DMat3) -> Self {
        let position = world.to_coordinates(centre + rotation * (self.eye(world) - centre));
        let axes = world.enu_axes(position).transpose() * rotation * Self { roll: 0.0, ..self }.world_from_view(world);
        let forward = -axes.z_axis;
        let pitch = forward.z.atan2(forward.truncate().length()).to_degrees();
        // The right-hand axis gives the heading even when the camera looks straight down.
        Self { position, heading: bearing(DVec3::Z.cross(axes.x_axis)), pitch, ..self }
    }

    /// Placed `distance_m` from a point, which it looks at with this heading and pitch as seen from that point.
    pub fn at_distance_from(self, world: World, target: DVec3, distance_m: f64) -> Self {
        let there = Self { position: world.to_coordinates(target), ..self };
        let position = world.to_coordinates(target + there.world_from_view(world).z_axis * distance_m);
        Self { position, ..self }.looking_at(world, target).unwrap_or(there)
    }
}

/// Degrees clockwise from north, from 0 up to 360.
fn bearing(local: DVec3) -> f64 {
    wrap_heading(local.x.atan2(local.y).to_degrees())
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLAT: World = World::Flat { unit_m: 1.0 };

    #[test]
    fn heading_is_clockwise_from_north_and_pitch_is_up_from_the_horizon() {
        let axes = |heading, pitch, roll| Pose { heading, pitch, roll, ..Pose::default() }.world_from_view(FLAT);
        assert!((-axes(0.0, 0.0, 0.0).z_axis).abs_diff_eq(DVec3::Y, 1e-12));
        assert!((-axes(90.0, 0.0, 0.0).z_axis).abs_diff_eq(DVec3::X, 1e-12));
        assert!((-axes(0.0, -90.0, 0.0).z_axis).abs_diff_eq(-DVec3::Z, 1e-12));
        assert!(axes(0.0, -90.0, 0.0).y_axis.abs_diff_eq(DVec3::Y, 1e-12));
        assert!(axes(0.0, 0.0, 90.0).x_axis.abs_diff_eq(-DVec3::Z, 1e-12));
    }

    #[test]
    fn looking_at_a_point_of_the_globe_puts_it_on_the_axis() {
        let pose = Pose { position: DVec3::new(-121.7, 46.5, 9000.0), ..Pose::default() };
        let target = World::Globe.to_cartesian(DVec3::new(-121.76, 46.85, 4392.0));
        let pose = pose.looking_at(World::Globe, target).unwrap();
        let toward = (target - pose.eye(World::Globe)).normalize();
        assert!((-pose.world_from_view(World::Globe).z_axis).abs_diff_eq(toward, 1e-9));
        assert!((353.0..354.0).contains(&pose.heading));
        assert_eq!(pose.looking_at(World::Globe, pose.eye(World::Globe)), None);
    }
}
