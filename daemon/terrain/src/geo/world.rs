//! The flat world and the WGS 84 globe, and the conversion between users' coordinates and Cartesian metres.
//!
//! *Coordinates* are `X,Y,Z` or `LON,LAT,HEIGHT` as users give them. A *point* is in metres: east, north and up in a
//! flat world, and Earth-centred, Earth-fixed (ECEF) on the globe.

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

/// WGS 84's equatorial radius.
pub const EARTH_RADIUS_M: f64 = 6_378_137.0;
/// The scale that stretches the ellipsoid along its axis into a sphere, as in common.wgsl.
pub const SPHERE_FROM_ELLIPSOID: DVec3 = DVec3::new(1.0, 1.0, 1.0 / (1.0 - FLATTENING));
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);
/// Each iteration multiplies the error of a latitude by the eccentricity squared, 1/150.
const LATITUDE_ITERATIONS: usize = 6;

/// The shape of the surface at height zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum World {
    /// A plane, with the coordinates `X,Y,Z`.
    Flat {
        /// The length of one unit of X and Y.
        unit_m: f64,
    },
    /// The WGS 84 ellipsoid, with the coordinates `LON,LAT,HEIGHT`.
    Globe,
}

/// A point at height zero, and the direction in which heights rise from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SurfacePoint {
    /// The point at height zero, in Cartesian metres.
    pub ground: DVec3,
    /// The unit vertical.
    pub up: DVec3,
}

impl SurfacePoint {
    /// Returns the point that lies `height_m` above this one.
    pub fn at_height(self, height_m: f64) -> DVec3 {
        self.ground + self.up * height_m
    }
}

impl World {
    /// Returns the surface point at `X,Y`, or at `LON,LAT` in degrees.
    pub fn surface_point(self, x: f64, y: f64) -> SurfacePoint {
        match self {
            Self::Flat { unit_m } => SurfacePoint { ground: DVec3::new(x, y, 0.0) * unit_m, up: DVec3::Z },
            Self::Globe => {
                let (sin_lon, cos_lon) = x.to_radians().sin_cos();
                let (sin_lat, cos_lat) = y.to_radians().sin_cos();
                let up = DVec3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat);
                let ground = up * DVec3::new(1.0, 1.0, 1.0 - ECCENTRICITY_SQUARED) * prime_vertical_radius_m(sin_lat);
                SurfacePoint { ground, up }
            }
        }
    }

    /// Adds the vertical to a point that is known to be at height zero.
    pub fn surface_point_from_ground(self, ground: DVec3) -> SurfacePoint {
        let up = match self {
            Self::Flat { .. } => DVec3::Z,
            Self::Globe => (ground / DVec3::new(1.0, 1.0, 1.0 - ECCENTRICITY_SQUARED)).normalize(),
        };
        SurfacePoint { ground, up }
    }

    /// Approximates how much the vertical changes near a point, per metre of ground along each Cartesian axis.
    pub fn up_gradient(self, point: SurfacePoint) -> DVec3 {
        match self {
            Self::Flat { .. } => DVec3::ZERO,
            Self::Globe => SPHERE_FROM_ELLIPSOID * SPHERE_FROM_ELLIPSOID / prime_vertical_radius_m(point.up.z),
        }
    }

    /// Converts users' coordinates to a point in metres.
    pub fn to_cartesian(self, coordinates: DVec3) -> DVec3 {
        self.surface_point(coordinates.x, coordinates.y).at_height(coordinates.z)
    }

    /// Converts a point in metres to users' coordinates.
    pub fn to_coordinates(self, point: DVec3) -> DVec3 {
        match self {
            Self::Flat { unit_m } => DVec3::new(point.x / unit_m, point.y / unit_m, point.z),
            Self::Globe => geodetic_from_ecef(point),
        }
    }

    /// Returns the east, north and up (ENU) directions at some coordinates, as columns.
    pub fn enu_axes(self, coordinates: DVec3) -> DMat3 {
        match self {
            Self::Flat { .. } => DMat3::IDENTITY,
            Self::Globe => {
                let (sin_lon, cos_lon) = coordinates.x.to_radians().sin_cos();
                let east = DVec3::new(-sin_lon, cos_lon, 0.0);
                let up = self.surface_point(coordinates.x, coordinates.y).up;
                DMat3::from_cols(east, up.cross(east), up)
            }
        }
    }
}

/// Returns the longitude and latitude in degrees, and the height in metres. The latitude is found by iteration.
fn geodetic_from_ecef(point: DVec3) -> DVec3 {
    let from_axis_m = point.x.hypot(point.y);
    let mut lat = point.z.atan2(from_axis_m * (1.0 - ECCENTRICITY_SQUARED));
    for _ in 0..LATITUDE_ITERATIONS {
        lat = (point.z + ECCENTRICITY_SQUARED * prime_vertical_radius_m(lat.sin()) * lat.sin()).atan2(from_axis_m);
    }
    let (sin_lat, cos_lat) = lat.sin_cos();
    let height_m =
        from_axis_m * cos_lat + point.z * sin_lat - EARTH_RADIUS_M.powi(2) / prime_vertical_radius_m(sin_lat);
    DVec3::new(point.y.atan2(point.x).to_degrees(), lat.to_degrees(), height_m)
}

/// Returns the ellipsoid's radius of curvature from east to west.
fn prime_vertical_radius_m(sin_lat: f64) -> f64 {
    EARTH_RADIUS_M / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt()
}

/// Brings an angle in degrees into the range from 0 up to 360. What rounding left just under 360 becomes 0.
pub fn wrap_heading(degrees: f64) -> f64 {
    let wrapped = degrees.rem_euclid(360.0);
    if wrapped > 360.0 - 1e-9 { 0.0 } else { wrapped.abs() }
}

/// Returns the heading of a direction that is given as east, north and up, in degrees clockwise from north.
pub(crate) fn heading_of(enu: DVec3) -> f64 {
    wrap_heading(enu.x.atan2(enu.y).to_degrees())
}

/// Interpolates between two angles in degrees, the shorter way round. The result is not wrapped.
pub(crate) fn lerp_degrees(from: f64, to: f64, fraction: f64) -> f64 {
    let turn = (to - from + 180.0).rem_euclid(360.0) - 180.0;
    from + turn * fraction
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::seeded;

    #[test]
    fn the_pole_is_at_the_polar_radius() {
        assert!((World::Globe.to_cartesian(DVec3::new(0.0, 90.0, 0.0)).z - 6_356_752.314_245).abs() < 1e-5);
    }

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn coordinates_survive_the_round_trip(lon in -180.0..180.0, lat in -90.0..=90.0, height in -1.1e4..4e7) {
            let point = World::Globe.to_cartesian(DVec3::new(lon, lat, height));
            prop_assert!(World::Globe.to_cartesian(World::Globe.to_coordinates(point)).distance(point) < 1e-6);
        }
    }
}
