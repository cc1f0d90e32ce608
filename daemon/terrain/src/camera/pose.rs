//! A camera's pose in the terms that users give it: a position, heading, pitch, roll and field of view.

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

use crate::geo::world::{World, heading_of};

/// Where a camera is and where it looks.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    /// The eye, in the world's coordinates.
    pub position: DVec3,
    /// The direction in degrees, clockwise from north.
    pub heading: f64,
    /// The angle in degrees above the horizon: -90 looks straight down.
    pub pitch: f64,
    /// The angle in degrees about the view axis. A positive one lowers the right side.
    pub roll: f64,
    /// The vertical field of view in degrees.
    pub fov: f64,
}

impl Default for Pose {
    fn default() -> Self {
        Self { position: DVec3::ZERO, heading: 0.0, pitch: 0.0, roll: 0.0, fov: 45.0 }
    }
}

impl Pose {
    /// Returns the position in Cartesian metres.
    pub fn eye(&self, world: World) -> DVec3 {
        world.to_cartesian(self.position)
    }

    /// Returns the camera's right, up and backward directions, as columns.
    pub fn world_from_view(&self, world: World) -> DMat3 {
        world.enu_axes(self.position)
            * DMat3::from_rotation_z(-self.heading.to_radians())
            * DMat3::from_rotation_x((self.pitch + 90.0).to_radians())
            * DMat3::from_rotation_z(-self.roll.to_radians())
    }

    /// Turns the camera toward a point. Looking straight down or up keeps the heading.
    /// Returns `None` if the eye is at the point.
    pub fn looking_at(self, world: World, point: DVec3) -> Option<Self> {
        let offset = point - self.eye(world);
        let enu = (world.enu_axes(self.position).transpose() * offset).try_normalize()?;
        let is_vertical = enu.truncate().length() < 1e-7;
        let heading = if is_vertical { self.heading } else { heading_of(enu) };
        (offset.length() > 1e-6).then_some(Self { heading, pitch: pitch_of(enu), ..self })
    }

    /// Rotates the camera about a point, as a rigid body that keeps its roll.
    pub fn rotated_about(self, world: World, centre: DVec3, rotation: DMat3) -> Self {
        let position = world.to_coordinates(centre + rotation * (self.eye(world) - centre));
        let world_from_view = Self { roll: 0.0, ..self }.world_from_view(world);
        let enu_from_view = world.enu_axes(position).transpose() * rotation * world_from_view;
        // The right-hand axis gives the heading even when the camera looks straight down.
        let heading = heading_of(DVec3::Z.cross(enu_from_view.x_axis));
        Self { position, heading, pitch: pitch_of(-enu_from_view.z_axis), ..self }
    }

    /// Rotates the camera about the vertical through `pivot`. Positive degrees turn the heading clockwise.
    pub(super) fn rotated_about_vertical(self, world: World, pivot: DVec3, degrees: f64) -> Self {
        let up = world.enu_axes(world.to_coordinates(pivot)).z_axis;
        self.rotated_about(world, pivot, DMat3::from_axis_angle(up, -degrees.to_radians()))
    }

    /// Places the camera `distance_m` from a target, looking at it. This pose's heading and pitch are taken to be
    /// those of the line of sight at the target.
    pub fn at_distance_from(self, world: World, target: DVec3, distance_m: f64) -> Self {
        let at_target = Self { position: world.to_coordinates(target), ..self };
        let backward = at_target.world_from_view(world).z_axis;
        let position = world.to_coordinates(target + backward * distance_m);
        Self { position, ..self }.looking_at(world, target).unwrap_or(at_target)
    }
}

/// Returns the degrees above the horizon of a direction that is given as east, north and up.
fn pitch_of(enu: DVec3) -> f64 {
    enu.z.atan2(enu.truncate().length()).to_degrees()
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLAT: World = World::flat(1.0);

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
        let target = World::EARTH.to_cartesian(DVec3::new(-121.76, 46.85, 4392.0));
        let pose = pose.looking_at(World::EARTH, target).unwrap();
        let toward = (target - pose.eye(World::EARTH)).normalize();
        assert!((-pose.world_from_view(World::EARTH).z_axis).abs_diff_eq(toward, 1e-9));
        assert!((353.0..354.0).contains(&pose.heading));
        assert_eq!(pose.looking_at(World::EARTH, pose.eye(World::EARTH)), None);
    }
}
