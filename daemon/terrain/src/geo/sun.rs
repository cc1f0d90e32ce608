//! Where the sun stands, to about a tenth of a degree.

use glam::{DVec2, DVec3};

use crate::geo::world::{World, wrap_heading};

/// In degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sun {
    /// Clockwise from north.
    pub azimuth: f64,
    pub elevation: f64,
}

impl Sun {
    /// From the sun's mean longitude and anomaly, without refraction.
    pub fn at(unix_s: f64, lon_lat: DVec2) -> Self {
        let days = unix_s / 86_400.0 - 10_957.5; // From noon on 1 January 2000.
        let anomaly = (357.528 + 0.985_600_3 * days).to_radians();
        let longitude = 280.460 + 0.985_647_4 * days + 1.915 * anomaly.sin() + 0.020 * (2.0 * anomaly).sin();
        let ((sin, cos), tilt) = (longitude.to_radians().sin_cos(), (23.439 - 4e-7 * days).to_radians());
        let among_stars = DVec3::new(cos, sin * tilt.cos(), sin * tilt.sin());
        let sidereal = 280.460_618 + 360.985_647_366 * days;
        let local = World::Globe.enu_axes(DVec3::new(lon_lat.x + sidereal, lon_lat.y, 0.0)).transpose() * among_stars;
        Self { azimuth: wrap_heading(local.x.atan2(local.y).to_degrees()), elevation: local.z.asin().to_degrees() }
    }

    /// East, north and up.
    pub fn direction(self) -> DVec3 {
        let ((east, north), (up, level)) = (self.azimuth.to_radians().sin_cos(), self.elevation.to_radians().sin_cos());
        DVec3::new(east * level, north * level, up)
    }

    /// The shorter way round.
    pub fn lerp(self, other: Self, share: f64) -> Self {
        let turn = (other.azimuth - self.azimuth + 180.0).rem_euclid(360.0) - 180.0;
        Self {
            azimuth: self.azimuth + turn * share,
            elevation: self.elevation + (other.elevation - self.elevation) * share,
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
