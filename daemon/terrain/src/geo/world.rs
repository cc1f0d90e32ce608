//! The two worlds, and the step between users' coordinates and Cartesian metres.
//!
//! *Coordinates* are `X,Y,Z` or `LON,LAT,HEIGHT` as users give them. A *point* is in metres: east, north and up in a
//! flat world, Earth-centred in a globe.

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};

/// WGS 84's equatorial radius.
pub const EARTH_RADIUS_M: f64 = 6_378_137.0;
/// Stretches the ellipsoid along its axis into a sphere, as in common.wgsl.
pub const SPHERE_FROM_ELLIPSOID: DVec3 = DVec3::new(1.0, 1.0, 1.0 / (1.0 - FLATTENING));
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum World {
    /// `unit_m` is the length of one unit of X and Y.
    Flat {
        unit_m: f64,
    },
    Globe,
}

/// A place at height zero, and the direction in which heights rise from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SurfacePoint {
    pub ground: DVec3,
    pub up: DVec3,
}

impl SurfacePoint {
    pub fn at_height(self, height_m: f64) -> DVec3 {
        self.ground + self.up * height_m
    }
}

impl World {
    pub fn surface_point(self, x: f64, y: f64) -> SurfacePoint {
        match self {
            Self::Flat { unit_m } => SurfacePoint { ground: DVec3::new(x, y, 0.0) * unit_m, up: DVec3::Z },
            Self::Globe => {
                let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (x.to_radians().sin_cos(), y.to_radians().sin_cos());
                let up = DVec3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat);
                SurfacePoint {
                    ground: up * DVec3::new(1.0, 1.0, 1.0 - ECCENTRICITY_SQUARED) * prime_vertical_m(sin_lat),
                    up,
                }
            }
        }
    }

    /// The site of a point that is known to be at height zero.
    pub fn surface_point_from_ground(self, ground: DVec3) -> SurfacePoint {
        let up = match self {
            Self::Flat { .. } => DVec3::Z,
            Self::Globe => (ground / DVec3::new(1.0, 1.0, 1.0 - ECCENTRICITY_SQUARED)).normalize(),
        };
        SurfacePoint { ground, up }
    }

    /// About how the vertical changes near a site, with a metre's way on the ground along each axis.
    pub fn up_gradient(self, site: SurfacePoint) -> DVec3 {
        match self {
            Self::Flat { .. } => DVec3::ZERO,
            Self::Globe => SPHERE_FROM_ELLIPSOID * SPHERE_FROM_ELLIPSOID / prime_vertical_m(site.up.z),
        }
    }

    pub fn to_cartesian(self, coordinates: DVec3) -> DVec3 {
        self.surface_point(coordinates.x, coordinates.y).at_height(coordinates.z)
    }

    pub fn to_coordinates(self, point: DVec3) -> DVec3 {
        match self {
            Self::Flat { unit_m } => DVec3::new(point.x / unit_m, point.y / unit_m, point.z),
            Self::Globe => {
                let from_axis = point.x.hypot(point.y);
                // Each round gains a factor of the eccentricity squared, 1/150.
                let mut lat = point.z.atan2(from_axis * (1.0 - ECCENTRICITY_SQUARED));
                for _ in 0..6 {
                    lat = (point.z + ECCENTRICITY_SQUARED * prime_vertical_m(lat.sin()) * lat.sin()).atan2(from_axis);
                }
                let (sin, cos) = lat.sin_cos();
                let height = from_axis * cos + point.z * sin - EARTH_RADIUS_M.powi(2) / prime_vertical_m(sin);
                DVec3::new(point.y.atan2(point.x).to_degrees(), lat.to_degrees(), height)
            }
        }
    }

    /// East, north and up at some coordinates, as columns.
    pub fn enu_axes(self, coordinates: DVec3) -> DMat3 {
        match self {
            Self::Flat { .. } => DMat3::IDENTITY,
            Self::Globe => {
                let (sin, cos) = coordinates.x.to_radians().sin_cos();
                let (east, up) = (DVec3::new(-sin, cos, 0.0), self.surface_point(coordinates.x, coordinates.y).up);
                DMat3::from_cols(east, up.cross(east), up)
            }
        }
    }
}

fn prime_vertical_m(sin_lat: f64) -> f64 {
    EARTH_RADIUS_M / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt()
}

pub fn wrap_heading(degrees: f64) -> f64 {
    let wrapped = degrees.rem_euclid(360.0);
    if wrapped > 360.0 - 1e-9 { 0.0 } else { wrapped.abs() }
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
