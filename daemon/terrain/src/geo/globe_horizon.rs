//! The globe's floor: an opaque sphere under all the terrain, which hides what lies behind the Earth's curve.

use glam::DVec3;

use crate::geo::world::{EARTH_RADIUS_M, SPHERE_FROM_ELLIPSOID, World};
use crate::geometry::oriented_box::OrientedBox;

/// The floor is lowered by this angle, so that it never cuts into a sea that lies at its own height.
const DIP: f64 = 0.002;

/// In the space where the Earth is a sphere. It hides what is within its cone and farther than its rim.
#[derive(Clone, Copy, Debug)]
pub struct GlobeHorizon {
    eye: DVec3,
    /// The distance to the rim.
    pub rim_m: f64,
}

impl GlobeHorizon {
    /// `None` in a flat world, and for an eye that is under the lowest ground.
    pub fn new(world: World, eye: DVec3, lowest_m: f64) -> Option<Self> {
        let (eye, radius_m) =
            (eye * SPHERE_FROM_ELLIPSOID, EARTH_RADIUS_M + lowest_m.min(lowest_m * SPHERE_FROM_ELLIPSOID.z));
        let rim_m = |radius_m: f64| (eye.length_squared() - radius_m * radius_m).sqrt();
        let lowered_m = radius_m - (DIP * rim_m(radius_m)).min(radius_m / 100.0);
        (world == World::Globe && radius_m > 0.0 && eye.length() > radius_m)
            .then(|| Self { eye, rim_m: rim_m(lowered_m) })
    }

    pub fn hides(&self, bounds: &OrientedBox) -> bool {
        let is_beyond_rim = bounds.distance(self.eye / SPHERE_FROM_ELLIPSOID) > self.rim_m;
        is_beyond_rim && bounds.corners().into_iter().all(|corner| self.has_in_cone(corner))
    }

    #[inline]
    pub fn has_in_cone(&self, point: DVec3) -> bool {
        let offset = point * SPHERE_FROM_ELLIPSOID - self.eye;
        -offset.dot(self.eye) > offset.length() * self.rim_m
    }

    #[inline(always)]
    pub fn hides_sphere(&self, centre: DVec3, radius_m: f64) -> bool {
        let (offset, radius_m, eye_m) =
            (centre * SPHERE_FROM_ELLIPSOID - self.eye, radius_m * SPHERE_FROM_ELLIPSOID.z, self.eye.length());
        let (along, cosine) = (-offset.dot(self.eye) / eye_m, self.rim_m / eye_m);
        let depth_in_cone = || {
            along * (1.0 - cosine * cosine).sqrt() - (offset.length_squared() - along * along).max(0.0).sqrt() * cosine
        };
        offset.length_squared() > (self.rim_m + radius_m).powi(2) && depth_in_cone() > radius_m
    }

    /// Whether it may hide some of a box.
    pub fn may_hide_part_of(&self, bounds: &OrientedBox) -> bool {
        let beyond_rim =
            |corner: DVec3| -(corner * SPHERE_FROM_ELLIPSOID - self.eye).dot(self.eye) > self.rim_m * self.rim_m;
        bounds.corners().into_iter().any(beyond_rim)
    }
}
