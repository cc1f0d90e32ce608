//! The light on the terrain, from noon to night. The hillshade and all that stands on the terrain are lit with it.
//!
//! Its strength is that which an adapted eye sees, so that the relief can be read at any hour.

use glam::Vec3;
use terrain::geo::sun::Sun;

use crate::params::RenderParams;
use crate::planet::Planet;

/// The share of level ground's light that comes from the sky by day. It is a little larger in the blue.
const DAY_SKY_LIGHT: Vec3 = Vec3::new(0.22, 0.25, 0.32);
const SUNSET_SKY_LIGHT: Vec3 = Vec3::new(0.34, 0.275, 0.315);
const NIGHT_SKY_LIGHT: Vec3 = Vec3::new(0.05, 0.068, 0.125);
const MOONLIGHT: Vec3 = Vec3::new(0.115, 0.15, 0.25);
/// With the sun above this elevation, in degrees, level ground keeps its colour.
const HIGH_SUN_ELEVATION: f64 = 22.0;
/// Under a thematic layer the sun lights level ground fully down to this elevation, and the sky makes up the rest.
const THEMATIC_HIGH_SUN_ELEVATION: f64 = 16.0;
/// With the sun below this elevation it is night.
const NIGHT_ELEVATION: f64 = -10.0;
const MOON_ELEVATION: f64 = 35.0;
/// The share of the sunlight's reddening that is left to an adapted eye.
const REDDENING: f64 = 0.6;

/// The light that falls on the terrain, in linear RGB.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SceneLight {
    /// The direction to the key light, as east, north and up. By day that is the sun. After sunset it keeps the sun's
    /// azimuth and rises again, first as the afterglow and then as a moon.
    pub direction: Vec3,
    /// The key light on a surface that faces it.
    pub from_sun: Vec3,
    /// The sky's light on level ground.
    pub from_sky: Vec3,
}

impl SceneLight {
    /// Returns the light of a scene. As far as a thematic layer shows, it leaves level ground its own colour.
    pub fn of(params: &RenderParams) -> Self {
        Self::natural(params.sun, params.planet).toward_neutral(params.thematic_opacity)
    }

    /// Returns the light where no legend has to be matched.
    pub fn natural(sun: Sun, planet: Planet) -> Self {
        let night = night_fraction(sun);
        let key_light = Sun { elevation: sun.elevation.max(MOON_ELEVATION * f64::from(night)), ..sun };
        let sunlight = high_sunlight(key_light.direction().z as f32, HIGH_SUN_ELEVATION) * sun_tint(sun, planet);
        let afterglow = (1.0 - smoothstep(2.0, -5.0, sun.elevation)).powi(2);
        let low_sky = if planet == Planet::Earth { SUNSET_SKY_LIGHT } else { DAY_SKY_LIGHT };
        let day_sky = low_sky.lerp(DAY_SKY_LIGHT, smoothstep(0.0, HIGH_SUN_ELEVATION, sun.elevation));
        Self {
            direction: key_light.direction().as_vec3(),
            from_sun: MOONLIGHT.lerp(sunlight, afterglow),
            from_sky: day_sky.lerp(NIGHT_SKY_LIGHT, night),
        }
    }

    pub fn on_level_ground(&self) -> Vec3 {
        self.from_sun * self.direction.z + self.from_sky
    }

    /// Mixes in a light from the same direction that is white on level ground.
    fn toward_neutral(self, weight: f32) -> Self {
        let from_sun = high_sunlight(self.direction.z, THEMATIC_HIGH_SUN_ELEVATION);
        let from_sky = 1.0 - from_sun * self.direction.z;
        Self { from_sun: self.from_sun.lerp(from_sun, weight), from_sky: self.from_sky.lerp(from_sky, weight), ..self }
    }
}

/// Returns how far the night has come, from 0 at sunset to 1.
pub fn night_fraction(sun: Sun) -> f32 {
    smoothstep(0.0, NIGHT_ELEVATION, sun.elevation)
}

/// Returns the sunlight that makes level ground white with the day's sky, as long as the sun is above an elevation.
fn high_sunlight(elevation_sine: f32, lowest_elevation: f64) -> Vec3 {
    (1.0 - DAY_SKY_LIGHT) / elevation_sine.max(lowest_elevation.to_radians().sin() as f32)
}

/// Returns the hue that the air gives the sunlight, beside that of a high sun.
fn sun_tint(sun: Sun, planet: Planet) -> Vec3 {
    let depth_at = |elevation: f64| planet.atmosphere().optical_depth(0.0, elevation.to_radians().sin());
    let depth = depth_at(sun.elevation.clamp(0.0, HIGH_SUN_ELEVATION)) - depth_at(HIGH_SUN_ELEVATION);
    let tint = ((depth.min_element() - depth) * REDDENING).exp().as_vec3();
    // The red makes up for a part of what the green has lost.
    tint * (1.3 - 0.3 * tint.y)
}

/// Rises smoothly from 0 at `from` to 1 at `to`, which may be the smaller.
pub fn smoothstep(from: f64, to: f64, value: f64) -> f32 {
    let t = ((value - from) / (to - from)).clamp(0.0, 1.0) as f32;
    t * t * (3.0 - 2.0 * t)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn light_at(elevation: f64) -> SceneLight {
        SceneLight::natural(Sun { azimuth: 250.0, elevation }, Planet::Earth)
    }

    #[test]
    fn level_ground_is_white_by_day_warm_at_sunset_and_blue_but_visible_by_night() {
        assert!(light_at(40.0).on_level_ground().abs_diff_eq(Vec3::ONE, 1e-5));
        let sunset = light_at(3.0).on_level_ground();
        assert!(sunset.x > 1.2 * sunset.z, "{sunset}");
        let night = light_at(-60.0).on_level_ground();
        assert!(night.z > night.x && night.x > 0.1 && night.z < 0.3, "{night}");
    }

    #[test]
    fn under_a_thematic_layer_level_ground_is_white_at_any_hour() {
        for elevation in -90..=90 {
            let light = light_at(elevation.into()).toward_neutral(1.0);
            assert!(light.on_level_ground().abs_diff_eq(Vec3::ONE, 1e-5), "{elevation}");
        }
    }

    #[test]
    fn the_light_has_no_jump_and_never_comes_from_below() {
        for step in -9000..9000 {
            let [light, next] = [step, step + 1].map(|step| light_at(f64::from(step) / 100.0));
            assert!(light.direction.z >= 0.0 && light.direction.abs_diff_eq(next.direction, 0.01), "{step}");
            assert!(light.from_sun.abs_diff_eq(next.from_sun, 0.02), "{step}");
            assert!(light.from_sky.abs_diff_eq(next.from_sky, 0.01), "{step}");
        }
    }
}
