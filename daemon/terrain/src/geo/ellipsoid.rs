//! The ellipsoid of a planet, and geodetic coordinates on it.

use glam::DVec3;
use serde::{Deserialize, Serialize};

/// WGS 84's equatorial radius.
pub const EARTH_RADIUS_M: f64 = 6_378_137.0;
/// Each iteration multiplies the error of a latitude by the eccentricity squared, which is 1/150 on the Earth.
const LATITUDE_ITERATIONS: usize = 6;
/// The iterations for an ellipsoid that is not nearly a sphere. They suffice up to a flattening of 0.3.
const OBLATE_LATITUDE_ITERATIONS: usize = 48;
/// An ellipsoid counts as nearly a sphere up to this flattening. That of Mars is 1/170.
const MAX_SPHERICAL_FLATTENING: f64 = 1.0 / 150.0;

/// An ellipsoid of revolution about the Z axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ellipsoid {
    /// The radius at the equator.
    pub radius_m: f64,
    /// The fraction by which the polar radius is shorter.
    pub flattening: f64,
}

impl Ellipsoid {
    pub const WGS_84: Self = Self { radius_m: EARTH_RADIUS_M, flattening: 1.0 / 298.257_223_563 };

    /// Returns the scale that stretches the ellipsoid along its axis into a sphere.
    #[inline]
    pub fn sphere_scale(self) -> DVec3 {
        DVec3::new(1.0, 1.0, 1.0 / (1.0 - self.flattening))
    }

    /// Returns whether its verticals pass so near to its centre that culling may take it for a sphere.
    pub fn is_nearly_spherical(self) -> bool {
        self.flattening <= MAX_SPHERICAL_FLATTENING
    }

    /// Returns the point on the ellipsoid that has this unit normal.
    #[inline]
    pub(super) fn point_with_normal(self, normal: DVec3) -> DVec3 {
        normal * DVec3::new(1.0, 1.0, 1.0 - self.eccentricity_squared()) * self.prime_vertical_radius_m(normal.z)
    }

    /// Returns the unit normal at a point on the ellipsoid.
    #[inline]
    pub(super) fn normal_at(self, point: DVec3) -> DVec3 {
        (point / DVec3::new(1.0, 1.0, 1.0 - self.eccentricity_squared())).normalize()
    }

    /// Returns the radius of curvature from east to west.
    #[inline]
    pub(super) fn prime_vertical_radius_m(self, sin_lat: f64) -> f64 {
        self.radius_m / (1.0 - self.eccentricity_squared() * sin_lat * sin_lat).sqrt()
    }

    /// Returns a point's longitude and latitude in degrees, and its height in metres. The latitude is found by
    /// iteration.
    pub(super) fn geodetic_coordinates(self, point: DVec3) -> DVec3 {
        let eccentricity_squared = self.eccentricity_squared();
        let iterations = if self.is_nearly_spherical() { LATITUDE_ITERATIONS } else { OBLATE_LATITUDE_ITERATIONS };
        let from_axis_m = point.x.hypot(point.y);
        let mut lat = point.z.atan2(from_axis_m * (1.0 - eccentricity_squared));
        for _ in 0..iterations {
            let offset_m = eccentricity_squared * self.prime_vertical_radius_m(lat.sin()) * lat.sin();
            lat = (point.z + offset_m).atan2(from_axis_m);
        }
        let (sin_lat, cos_lat) = lat.sin_cos();
        let height_m =
            from_axis_m * cos_lat + point.z * sin_lat - self.radius_m.powi(2) / self.prime_vertical_radius_m(sin_lat);
        DVec3::new(point.y.atan2(point.x).to_degrees(), lat.to_degrees(), height_m)
    }

    #[inline]
    fn eccentricity_squared(self) -> f64 {
        self.flattening * (2.0 - self.flattening)
    }
}
