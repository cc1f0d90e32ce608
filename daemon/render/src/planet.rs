//! The planets, and what the air of each is made of.

use glam::{DVec3, dvec3};
use terrain::geo::world::{EARTH_RADIUS_M, Ellipsoid};

const MARS_RADIUS_M: f64 = 3_396_190.0;
/// An ellipsoid is taken for a planet's if their radii differ by less than this fraction.
const RADIUS_TOLERANCE: f64 = 0.01;

/// The body that a scene lies on, in a flat world too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Planet {
    Earth,
    Mars,
    /// The Moon, and any other body.
    Airless,
}

impl Planet {
    /// Tells a planet by its size.
    pub fn of(ellipsoid: Ellipsoid) -> Self {
        let has_radius = |radius_m: f64| (ellipsoid.radius_m / radius_m - 1.0).abs() < RADIUS_TOLERANCE;
        if has_radius(EARTH_RADIUS_M) {
            Self::Earth
        } else if has_radius(MARS_RADIUS_M) {
            Self::Mars
        } else {
            Self::Airless
        }
    }

    /// Returns the air of a clear day.
    pub(crate) fn atmosphere(self) -> Atmosphere {
        match self {
            Self::Earth => EARTH,
            Self::Mars => MARS,
            Self::Airless => VACUUM,
        }
    }
}

/// Particles whose density falls exponentially with height. The coefficients are for red, green and blue at the ground.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Particles {
    pub scattering_per_m: DVec3,
    pub extinction_per_m: DVec3,
    /// They thin to 1/e over this height.
    pub scale_height_m: f64,
}

/// The air round a sphere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Atmosphere {
    pub ground_radius_m: f64,
    /// They scatter by Rayleigh's law.
    pub molecules: Particles,
    /// They scatter forward, by Mie's.
    pub aerosols: Particles,
    /// The mean cosine of the angle by which the aerosols scatter.
    pub aerosol_asymmetry: DVec3,
    /// This is the coefficient in the middle of the ozone layer.
    pub ozone_absorption_per_m: DVec3,
    /// The exposure for a low sun, as a share of that which suits the Earth's sky.
    pub sunset_exposure: f64,
}

/// The molecules' and the aerosols' coefficients are Hillaire's. The aerosols reach higher than his, so that mountains
/// recede too. There is more ozone, above all in the red: it absorbs most near 600 nm, between his red and his green,
/// and without that twilight is grey and not blue.
const EARTH: Atmosphere = Atmosphere {
    ground_radius_m: EARTH_RADIUS_M,
    molecules: Particles::clear(dvec3(5.802e-6, 13.558e-6, 33.1e-6), 8_000.0),
    aerosols: Particles {
        scattering_per_m: DVec3::splat(3.996e-6),
        extinction_per_m: DVec3::splat(4.44e-6),
        scale_height_m: 2_800.0,
    },
    aerosol_asymmetry: DVec3::splat(0.76),
    ozone_absorption_per_m: dvec3(2.8e-6, 2.5e-6, 0.085e-6),
    sunset_exposure: 1.0,
};

/// The dust absorbs blue and scatters it most nearly forward, so the day is tan and the sunset is blue. The
/// coefficients are chosen for that look.
const MARS: Atmosphere = Atmosphere {
    ground_radius_m: MARS_RADIUS_M,
    molecules: Particles::clear(dvec3(0.1e-6, 0.23e-6, 0.55e-6), 11_000.0),
    aerosols: Particles {
        scattering_per_m: dvec3(22e-6, 16e-6, 11e-6),
        extinction_per_m: dvec3(23e-6, 21e-6, 20e-6),
        scale_height_m: 11_000.0,
    },
    aerosol_asymmetry: dvec3(0.55, 0.62, 0.74),
    ozone_absorption_per_m: DVec3::ZERO,
    sunset_exposure: 0.22,
};

const VACUUM: Atmosphere = Atmosphere {
    molecules: Particles::clear(DVec3::ZERO, 8_000.0),
    aerosols: Particles::clear(DVec3::ZERO, 8_000.0),
    ozone_absorption_per_m: DVec3::ZERO,
    ..EARTH
};

impl Particles {
    /// Returns particles that absorb nothing.
    const fn clear(scattering_per_m: DVec3, scale_height_m: f64) -> Self {
        Self { scattering_per_m, extinction_per_m: scattering_per_m, scale_height_m }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            scattering_per_m: self.scattering_per_m * factor,
            extinction_per_m: self.extinction_per_m * factor,
            ..self
        }
    }

    /// Returns the optical depth from a height to space, by an approximation of Chapman's function (Schüler, "An
    /// Approximation to the Chapman Grazing-Incidence Function for Atmospheric Scattering").
    fn optical_depth(self, ground_radius_m: f64, height_m: f64, zenith_cosine: f64) -> DVec3 {
        let level_air_mass = (std::f64::consts::FRAC_PI_2 * ground_radius_m / self.scale_height_m).sqrt();
        let rising = |height_m: f64, cosine: f64| {
            (-height_m / self.scale_height_m).exp() * level_air_mass / ((level_air_mass - 1.0) * cosine + 1.0)
        };
        let air_mass = if zenith_cosine >= 0.0 {
            rising(height_m, zenith_cosine)
        } else {
            let tangent_radius_m = (ground_radius_m + height_m) * (1.0 - zenith_cosine.powi(2)).max(0.0).sqrt();
            2.0 * rising((tangent_radius_m - ground_radius_m).max(0.0), 0.0) - rising(height_m, -zenith_cosine)
        };
        self.extinction_per_m * self.scale_height_m * air_mass
    }
}

impl Atmosphere {
    /// Returns the air with that `haze`, which multiplies the extinction of green light at the ground. Below 1 all of
    /// the air is thinner, and above 1 there are more aerosols.
    pub fn with_haze(self, haze: f64) -> Self {
        if haze <= 1.0 {
            return Self { molecules: self.molecules.scaled(haze), aerosols: self.aerosols.scaled(haze), ..self };
        }
        let molecules_to_aerosols = self.molecules.extinction_per_m.y / self.aerosols.extinction_per_m.y.max(1e-12);
        Self { aerosols: self.aerosols.scaled(haze + (haze - 1.0) * molecules_to_aerosols), ..self }
    }

    /// Returns the optical depth from a height to space, without ozone. A ray into the ground counts as grazing it.
    pub fn optical_depth(&self, height_m: f64, zenith_cosine: f64) -> DVec3 {
        let of = |particles: Particles| particles.optical_depth(self.ground_radius_m, height_m, zenith_cosine);
        of(self.molecules) + of(self.aerosols)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_planet_is_told_by_its_radius() {
        let planet = |radius_m| Planet::of(Ellipsoid { radius_m, flattening: 0.0 });
        assert_eq!([6_371_000.0, 3_389_500.0, 1_737_400.0].map(planet), [Planet::Earth, Planet::Mars, Planet::Airless]);
    }

    #[test]
    fn haze_multiplies_the_extinction_at_the_ground() {
        let green = |air: Atmosphere| air.molecules.extinction_per_m.y + air.aerosols.extinction_per_m.y;
        assert!((50e3..65e3).contains(&green(EARTH).recip()));
        for air in [EARTH, MARS, VACUUM] {
            for haze in [0.0, 0.3, 1.0, 4.0, 1000.0] {
                assert!((green(air.with_haze(haze)) - haze * green(air)).abs() < 1e-12, "{haze}");
            }
        }
    }

    #[test]
    fn the_optical_depth_is_near_that_of_a_march() {
        let air = EARTH.molecules;
        for (height_m, cosine) in [(0.0, 1.0), (0.0, 0.5), (0.0, 0.0), (9e3, 0.1), (9e3, -0.04), (4e5, -0.33)] {
            let radius_m = EARTH_RADIUS_M + height_m;
            let density_at = |step: i32| {
                let along_m = (f64::from(step) + 0.5) * 100.0;
                let reached_m = (radius_m.powi(2) + along_m.powi(2) + 2.0 * radius_m * along_m * cosine).sqrt();
                ((EARTH_RADIUS_M - reached_m) / air.scale_height_m).exp()
            };
            let marched = (0..40_000).map(density_at).sum::<f64>() * 100.0 * air.extinction_per_m.y;
            let ratio = air.optical_depth(EARTH_RADIUS_M, height_m, cosine).y / marched;
            assert!((0.8..1.05).contains(&ratio), "{height_m} m, {cosine}: {ratio}");
        }
    }
}
