//! The inputs of the tables: the planet's air, and the eye and the sun in it.
//!
//! The model is always a sphere without exaggeration. A flat or an exaggerated world maps its own horizon onto the
//! model's.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{DVec3, DVec4, FloatExt, UVec2, Vec4};
use terrain::geo::sun::Sun;

use crate::air::viewpoint::{Horizon, TOP_OF_AIR_M, Viewpoint};
use crate::planet::Atmosphere;
use crate::sunlight::{night_fraction, smoothstep};
use crate::vk::pipelines::PushConstants;

const METRES_PER_KM: f64 = 1000.0;
const GROUND_ALBEDO: f64 = 0.2;
/// The sky is that of at most this `haze`. It is overcast by then.
const MAX_SKY_HAZE: f64 = 40.0;
/// The tables are filled for heights that differ by this fraction, which changes no colour by more than about 1/255.
const HEIGHT_STEP: f64 = 0.01;
/// The steps of height grow in proportion only above about this height.
const HEIGHT_STEP_ORIGIN_M: f64 = 1_000.0;
/// Above this height a flat world's sky darkens ever more slowly, since a large map is seen from far above.
const FLAT_WORLD_KNEE_M: f64 = 10_000.0;
/// Between these heights the air comes to be lit as the ground is, which has the same sun all over the globe.
const ORBIT_HEIGHTS_M: [f64; 2] = [20_000.0, 400_000.0];
/// With the sun above this elevation, in degrees, all planets have the same exposure.
const DAY_ELEVATION: f64 = 35.0;

struct ExposureStop {
    /// The sun's elevation over the horizon, in degrees.
    elevation: f64,
    exposure: f64,
}

/// The exposure follows the sun, and not the picture, so that all screens have the same.
const EXPOSURES: [ExposureStop; 7] = [
    ExposureStop { elevation: -9.0, exposure: 2000.0 },
    ExposureStop { elevation: -4.0, exposure: 520.0 },
    ExposureStop { elevation: -1.0, exposure: 130.0 },
    ExposureStop { elevation: 2.0, exposure: 48.0 },
    ExposureStop { elevation: 6.0, exposure: 31.0 },
    ExposureStop { elevation: 16.0, exposure: 24.0 },
    ExposureStop { elevation: 40.0, exposure: 21.0 },
];

/// A table, or a part of one that a single draw fills.
#[derive(Clone, Copy)]
pub struct TablePart {
    pub size: UVec2,
    /// The steps along each ray.
    pub steps: u32,
    /// The opacity at which a slice of the aerial perspective ends. It is 0 for anything else.
    pub slice_opacity: f32,
}

impl TablePart {
    pub const fn new(columns: u32, rows: u32, steps: u32) -> Self {
        Self { size: UVec2::new(columns, rows), steps, slice_opacity: 0.0 }
    }
}

/// All that the sky view and the aerial perspective depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SkyModel {
    pub atmosphere: Atmosphere,
    height_m: f64,
    /// The angle from the nadir to the sun, in radians.
    sun_angle: f64,
    /// The sun as the terrain has it.
    ground_sun: Sun,
}

impl SkyModel {
    pub fn new(clear_air: Atmosphere, haze: f64, sun: Sun, viewpoint: &Viewpoint) -> Self {
        // With no haze on the ground there is still a sky, and a halo round the sun.
        let aerosols = clear_air.with_haze(haze.clamp(0.5, MAX_SKY_HAZE)).aerosols;
        let atmosphere = Atmosphere { aerosols, ..clear_air };
        let stepped = Viewpoint { height_m: stepped_height_m(viewpoint.height_m), ..*viewpoint };
        let unexaggerated_m = stepped.height_m / stepped.thickening;
        let height_m = match viewpoint.radius_m {
            Some(_) => unexaggerated_m,
            None => FLAT_WORLD_KNEE_M * (unexaggerated_m / FLAT_WORLD_KNEE_M).ln_1p(),
        };
        // The sun keeps its place between the horizon and the zenith.
        let drawn_horizon = stepped.horizon().angle;
        let horizon = Horizon::of_sphere(atmosphere.ground_radius_m, height_m, TOP_OF_AIR_M).angle;
        let drawn_sun = FRAC_PI_2 + sun.elevation.to_radians();
        let shift = (horizon - drawn_horizon) * ((PI - drawn_sun) / (PI - drawn_horizon)).min(1.0);
        Self { atmosphere, height_m, sun_angle: (drawn_sun + shift).max(0.0), ground_sun: Sun { azimuth: 0.0, ..sun } }
    }

    fn horizon(&self) -> Horizon {
        Horizon::of_sphere(self.atmosphere.ground_radius_m, self.height_m, TOP_OF_AIR_M)
    }

    /// Returns the sun's angle over the horizon, in degrees.
    fn sun_over_horizon(&self) -> f64 {
        (self.sun_angle - self.horizon().angle).to_degrees()
    }

    /// Interpolates `EXPOSURES` in stops.
    fn exposure(&self) -> f64 {
        let elevation = self.sun_over_horizon();
        let upper = EXPOSURES.partition_point(|stop| stop.elevation < elevation).clamp(1, EXPOSURES.len() - 1);
        let [low, high] = [&EXPOSURES[upper - 1], &EXPOSURES[upper]];
        let fraction = ((elevation - low.elevation) / (high.elevation - low.elevation)).clamp(0.0, 1.0);
        let day = f64::from(smoothstep(0.0, DAY_ELEVATION, elevation));
        low.exposure * (high.exposure / low.exposure).powf(fraction) * self.atmosphere.sunset_exposure.lerp(1.0, day)
    }

    /// Returns the encoded colour of the sun's disc.
    pub fn sun_colour(&self) -> DVec3 {
        /// The disc is this many times brighter than white before the air dims it.
        const BRIGHTNESS: f64 = 25.0;
        let transmittance = (-self.atmosphere.optical_depth(self.height_m, -self.sun_angle.cos())).exp();
        let visible = f64::from(smoothstep(-1.0, -0.3, self.sun_over_horizon()));
        (1.0 - (-BRIGHTNESS * transmittance).exp()).powf(1.0 / 2.2) * visible
    }

    /// Returns `Model` of air_tables.wgsl.
    pub fn constants(&self, part: TablePart) -> PushConstants {
        let Atmosphere { ground_radius_m, molecules, aerosols, .. } = self.atmosphere;
        let in_km = |per_m: DVec3, length_m: f64| (per_m * METRES_PER_KM).extend(length_m / METRES_PER_KM).as_vec4();
        let horizon = self.horizon();
        let eye_radius_km = (ground_radius_m + self.height_m) / METRES_PER_KM;
        let [low_m, high_m] = ORBIT_HEIGHTS_M;
        PushConstants::from_rows([
            in_km(molecules.scattering_per_m, molecules.scale_height_m),
            in_km(aerosols.scattering_per_m, aerosols.scale_height_m),
            in_km(aerosols.extinction_per_m, ground_radius_m),
            in_km(self.atmosphere.ozone_absorption_per_m, ground_radius_m + TOP_OF_AIR_M),
            self.atmosphere.aerosol_asymmetry.extend(GROUND_ALBEDO).as_vec4(),
            DVec4::new(eye_radius_km, horizon.angle, horizon.sky_span, self.sun_angle).as_vec4(),
            Vec4::new(
                self.exposure() as f32,
                night_fraction(self.ground_sun).sqrt(),
                self.ground_sun.direction().z as f32,
                smoothstep(low_m, high_m, self.height_m),
            ),
            Vec4::new(part.slice_opacity, part.size.x as f32, part.size.y as f32, part.steps as f32),
        ])
    }
}

/// Rounds a height up, so that a camera that hardly climbs keeps its tables.
fn stepped_height_m(height_m: f64) -> f64 {
    let steps = ((height_m / HEIGHT_STEP_ORIGIN_M).ln_1p() / HEIGHT_STEP).ceil();
    HEIGHT_STEP_ORIGIN_M * (steps * HEIGHT_STEP).exp_m1()
}

#[cfg(test)]
mod tests {
    use terrain::geo::world::EARTH_RADIUS_M;

    use super::*;
    use crate::planet::Planet;

    fn model(radius_m: Option<f64>, height_m: f64, sun: Sun) -> SkyModel {
        let viewpoint = Viewpoint {
            radius_m,
            sphere_scale: DVec3::ONE,
            height_m,
            height_over_foot_m: height_m,
            thickening: 1.0,
            up: DVec3::Z,
            sunward: DVec3::X,
            sun: sun.direction(),
        };
        SkyModel::new(Planet::Earth.atmosphere(), 1.0, sun, &viewpoint)
    }

    #[test]
    fn the_tables_outlast_a_small_climb_and_a_turn_of_the_sun() {
        let sun = Sun { azimuth: 10.0, elevation: 30.0 };
        let first = model(Some(EARTH_RADIUS_M), 3000.0, sun);
        assert_eq!(first, model(Some(EARTH_RADIUS_M), 3005.0, Sun { azimuth: 200.0, ..sun }));
        assert_ne!(first, model(Some(EARTH_RADIUS_M), 3100.0, sun));
    }

    #[test]
    fn in_a_flat_world_the_sun_sets_at_the_level_horizon_from_any_height() {
        for height_m in [1.0, 3e3, 1e5, 1e7] {
            assert!(model(None, height_m, Sun { azimuth: 0.0, elevation: 0.0 }).sun_over_horizon().abs() < 1e-9);
            assert_eq!(model(None, height_m, Sun { azimuth: 0.0, elevation: -2.0 }).sun_colour(), DVec3::ZERO);
        }
    }

    #[test]
    fn the_constants_are_numbers_at_any_height_and_hour() {
        for radius_m in [None, Some(EARTH_RADIUS_M), Some(250.0)] {
            for height_m in [1.0, 99_999.0, 1e5, 4e7, 1e12] {
                for elevation in [-90.0, -5.0, 0.0, 90.0] {
                    let model = model(radius_m, height_m, Sun { azimuth: 0.0, elevation });
                    let numbers: [f32; 32] = bytemuck::cast(model.constants(TablePart::new(2, 2, 1)));
                    assert!(numbers.iter().all(|number| number.is_finite()), "{model:?}");
                    assert!(model.sun_colour().is_finite(), "{model:?}");
                }
            }
        }
    }
}
