//! The sun's position in the sky at a time and place, to about a tenth of a degree.

use glam::{DVec2, DVec3};

use super::world::{World, heading_of, lerp_degrees};

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The epoch J2000, noon on 1 January 2000, in days of Unix time.
const J2000_UNIX_DAYS: f64 = 10_957.5;

/// The direction toward the sun.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sun {
    /// The angle in degrees, clockwise from north.
    pub azimuth: f64,
    /// The angle in degrees above the horizon.
    pub elevation: f64,
}

impl Sun {
    /// Computes the position from the sun's mean longitude and mean anomaly, without refraction.
    pub fn at(unix_s: f64, lon_lat: DVec2) -> Self {
        let days = unix_s / SECONDS_PER_DAY - J2000_UNIX_DAYS;
        let mean_anomaly = (357.528 + 0.985_600_3 * days).to_radians();
        let ecliptic_longitude_degrees =
            280.460 + 0.985_647_4 * days + 1.915 * mean_anomaly.sin() + 0.020 * (2.0 * mean_anomaly).sin();
        let (sin, cos) = ecliptic_longitude_degrees.to_radians().sin_cos();
        let obliquity = (23.439 - 4e-7 * days).to_radians();
        let equatorial = DVec3::new(cos, sin * obliquity.cos(), sin * obliquity.sin());
        let sidereal_degrees = 280.460_618 + 360.985_647_366 * days;
        let enu_axes = World::EARTH.enu_axes(DVec3::new(lon_lat.x + sidereal_degrees, lon_lat.y, 0.0));
        let enu = enu_axes.transpose() * equatorial;
        Self { azimuth: heading_of(enu), elevation: enu.z.asin().to_degrees() }
    }

    /// Returns the unit vector toward the sun, as east, north and up.
    pub fn direction(self) -> DVec3 {
        let (east, north) = self.azimuth.to_radians().sin_cos();
        let (up, horizontal) = self.elevation.to_radians().sin_cos();
        DVec3::new(east * horizontal, north * horizontal, up)
    }

    /// Interpolates toward another position. The azimuth takes the shorter way round.
    pub fn lerp(self, other: Self, fraction: f64) -> Self {
        Self {
            azimuth: lerp_degrees(self.azimuth, other.azimuth, fraction),
            elevation: self.elevation + (other.elevation - self.elevation) * fraction,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_noon_on_the_solstice_it_stands_due_south_and_as_high_as_the_tilt_allows() {
        // 21 June 2026, 12:02 UTC: the sun is nearly two minutes behind the clock that day.
        let noon = Sun::at(1_782_043_320.0, DVec2::new(0.0, 51.5));
        assert!(
            (noon.azimuth - 180.0).abs() < 0.3 && (noon.elevation - (90.0 - 51.5 + 23.44)).abs() < 0.05,
            "{noon:?}"
        );
        let evening = Sun::at(1_782_043_320.0, DVec2::new(90.0, 0.0));
        assert!((evening.azimuth - (270.0 + 23.44)).abs() < 0.1 && evening.elevation.abs() < 0.2, "{evening:?}");
    }
}
