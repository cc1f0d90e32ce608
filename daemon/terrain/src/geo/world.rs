//! The flat world and the globe, and the conversion between users' coordinates and Cartesian metres.
//!
//! *Coordinates* are `X,Y,Z` or `LON,LAT,HEIGHT` as users give them. A *point* is in metres: east, north and up in a
//! flat world, and Earth-centred, Earth-fixed (ECEF) on the globe.

use glam::{DMat2, DMat3, DVec2, DVec3};
use serde::{Deserialize, Serialize};

pub use super::ellipsoid::{EARTH_RADIUS_M, Ellipsoid};

/// The shape of the surface at height zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum World {
    /// A plane, with the coordinates `X,Y,Z`.
    Flat {
        /// The matrix from X and Y to metres east and north. It is a mere change of unit, unless the map projection
        /// has axes that run south or west, or a scale that is far from 1.
        metres_from_xy: DMat2,
    },
    /// The ellipsoid of the Earth or of another planet, with the coordinates `LON,LAT,HEIGHT`.
    Globe(Ellipsoid),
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
    /// The globe of WGS 84.
    pub const EARTH: Self = Self::Globe(Ellipsoid::WGS_84);

    /// Returns a flat world whose X runs east and whose Y runs north, in units of `unit_m` metres.
    pub const fn flat(unit_m: f64) -> Self {
        Self::Flat { metres_from_xy: DMat2::from_diagonal(DVec2::splat(unit_m)) }
    }

    pub fn is_globe(self) -> bool {
        matches!(self, Self::Globe(_))
    }

    /// Returns `None` for a flat world.
    pub fn ellipsoid(self) -> Option<Ellipsoid> {
        match self {
            Self::Flat { .. } => None,
            Self::Globe(ellipsoid) => Some(ellipsoid),
        }
    }

    /// Returns the surface point at `X,Y`, or at `LON,LAT` in degrees.
    #[inline]
    pub fn surface_point(self, x: f64, y: f64) -> SurfacePoint {
        match self {
            Self::Flat { metres_from_xy } => {
                SurfacePoint { ground: (metres_from_xy * DVec2::new(x, y)).extend(0.0), up: DVec3::Z }
            }
            Self::Globe(ellipsoid) => {
                let (sin_lon, cos_lon) = x.to_radians().sin_cos();
                let (sin_lat, cos_lat) = y.to_radians().sin_cos();
                let up = DVec3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat);
                SurfacePoint { ground: ellipsoid.point_with_normal(up), up }
            }
        }
    }

    /// Adds the vertical to a point that is known to be at height zero.
    pub fn surface_point_from_ground(self, ground: DVec3) -> SurfacePoint {
        let up = match self {
            Self::Flat { .. } => DVec3::Z,
            Self::Globe(ellipsoid) => ellipsoid.normal_at(ground),
        };
        SurfacePoint { ground, up }
    }

    /// Approximates how much the vertical changes near a point, per metre of ground along each Cartesian axis.
    pub fn up_gradient(self, point: SurfacePoint) -> DVec3 {
        match self {
            Self::Flat { .. } => DVec3::ZERO,
            Self::Globe(ellipsoid) => {
                ellipsoid.sphere_scale() * ellipsoid.sphere_scale() / ellipsoid.prime_vertical_radius_m(point.up.z)
            }
        }
    }

    /// Converts users' coordinates to a point in metres.
    pub fn to_cartesian(self, coordinates: DVec3) -> DVec3 {
        self.surface_point(coordinates.x, coordinates.y).at_height(coordinates.z)
    }

    /// Converts a point in metres to users' coordinates.
    pub fn to_coordinates(self, point: DVec3) -> DVec3 {
        match self {
            Self::Flat { metres_from_xy } => (metres_from_xy.inverse() * point.truncate()).extend(point.z),
            Self::Globe(ellipsoid) => ellipsoid.geodetic_coordinates(point),
        }
    }

    /// Returns the east, north and up (ENU) directions at some coordinates, as columns.
    pub fn enu_axes(self, coordinates: DVec3) -> DMat3 {
        match self {
            Self::Flat { .. } => DMat3::IDENTITY,
            Self::Globe(_) => {
                let (sin_lon, cos_lon) = coordinates.x.to_radians().sin_cos();
                let east = DVec3::new(-sin_lon, cos_lon, 0.0);
                let up = self.surface_point(coordinates.x, coordinates.y).up;
                DMat3::from_cols(east, up.cross(east), up)
            }
        }
    }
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
    from + shorter_turn(from, to) * fraction
}

/// Returns the turn from one angle to another, from -180 up to 180 degrees.
pub(crate) fn shorter_turn(from: f64, to: f64) -> f64 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::seeded;

    #[test]
    fn the_pole_is_at_the_polar_radius() {
        assert!((World::EARTH.to_cartesian(DVec3::new(0.0, 90.0, 0.0)).z - 6_356_752.314_245).abs() < 1e-5);
    }

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn coordinates_survive_the_round_trip(lon in -180.0..180.0, lat in -90.0..=90.0, height in -1.1e4..4e7) {
            let mars = Ellipsoid { radius_m: 3_396_190.0, flattening: 1.0 / 169.894 };
            let vesta = Ellipsoid { radius_m: 289_000.0, flattening: 0.2076 };
            let mirrored = World::Flat { metres_from_xy: DMat2::from_cols_array(&[0.1, -0.5, -0.9, -0.1]) };
            for world in [World::EARTH, World::Globe(mars), World::Globe(vesta), mirrored] {
                let point = world.to_cartesian(DVec3::new(lon, lat, height));
                prop_assert!(world.to_cartesian(world.to_coordinates(point)).distance(point) < 1e-6, "{world:?}");
            }
        }
    }
}
