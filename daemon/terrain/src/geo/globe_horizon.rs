//! Horizon culling on the globe: an opaque sphere under all the terrain hides what lies behind the Earth's curve.

use glam::DVec3;

use super::world::World;
use crate::geometry::oriented_box::OrientedBox;

/// The horizon is lowered by this angle in radians, so that the sphere never cuts into a sea at its own height.
const DIP_ANGLE: f64 = 0.002;

/// The cone from an eye that touches the sphere. It hides what is inside it and farther away than the rim where the two
/// touch. The tests are made in the space in which the ellipsoid is a sphere.
#[derive(Clone, Copy, Debug)]
pub struct GlobeHorizon {
    /// The scale from the world to the sphere's space.
    sphere_scale: DVec3,
    /// The eye, in the sphere's space.
    eye: DVec3,
    /// The distance from the eye to the rim.
    pub rim_m: f64,
}

impl GlobeHorizon {
    /// `lowest_m` is the height of the lowest ground. Returns `None` in a flat world, and for an eye under that height.
    pub fn new(world: World, eye: DVec3, lowest_m: f64) -> Option<Self> {
        let ellipsoid = world.ellipsoid()?;
        let sphere_scale = ellipsoid.sphere_scale();
        let eye = eye * sphere_scale;
        let radius_m = ellipsoid.radius_m + lowest_m.min(lowest_m * sphere_scale.z);
        let rim_m = |radius_m: f64| (eye.length_squared() - radius_m * radius_m).sqrt();
        let lowered_radius_m = radius_m - (DIP_ANGLE * rim_m(radius_m)).min(radius_m / 100.0);
        let has_horizon = radius_m > 0.0 && eye.length() > radius_m;
        has_horizon.then(|| Self { sphere_scale, eye, rim_m: rim_m(lowered_radius_m) })
    }

    /// Whether all of a box is hidden.
    pub fn hides(&self, obb: &OrientedBox) -> bool {
        let is_beyond_rim = obb.distance(self.eye / self.sphere_scale) > self.rim_m;
        is_beyond_rim && obb.corners().into_iter().all(|corner| self.has_in_cone(corner))
    }

    /// Whether a point lies inside the cone, on either side of the rim.
    #[inline]
    pub fn has_in_cone(&self, point: DVec3) -> bool {
        let offset = point * self.sphere_scale - self.eye;
        -offset.dot(self.eye) > offset.length() * self.rim_m
    }

    /// Whether all of a bounding sphere is hidden.
    #[inline(always)]
    pub fn hides_sphere(&self, centre: DVec3, radius_m: f64) -> bool {
        let offset = centre * self.sphere_scale - self.eye;
        let radius_m = radius_m * self.sphere_scale.z;
        let is_beyond_rim = offset.length_squared() > (self.rim_m + radius_m).powi(2);
        is_beyond_rim && self.depth_in_cone_m(offset) > radius_m
    }

    /// Returns how far inside the cone's surface an offset from the eye lies.
    #[inline(always)]
    fn depth_in_cone_m(&self, offset: DVec3) -> f64 {
        let eye_distance_m = self.eye.length();
        let along_axis_m = -offset.dot(self.eye) / eye_distance_m;
        let from_axis_m = (offset.length_squared() - along_axis_m * along_axis_m).max(0.0).sqrt();
        let cos_half_angle = self.rim_m / eye_distance_m;
        let sin_half_angle = (1.0 - cos_half_angle * cos_half_angle).sqrt();
        along_axis_m * sin_half_angle - from_axis_m * cos_half_angle
    }

    /// Whether some of a box lies beyond the plane of the rim, and so may be hidden.
    pub fn may_hide_part_of(&self, obb: &OrientedBox) -> bool {
        let is_beyond_rim_plane =
            |corner: DVec3| -(corner * self.sphere_scale - self.eye).dot(self.eye) > self.rim_m * self.rim_m;
        obb.corners().into_iter().any(is_beyond_rim_plane)
    }
}
