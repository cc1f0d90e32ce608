//! The colour and strength of the light for an elevation of the sun. Hillshading and the sky both use it.

use glam::Vec3;
use terrain::geo::sun::Sun;

/// The share of level ground's light that comes from the sky. It is a little larger in the blue.
const SKY_LIGHT_SHARE: Vec3 = Vec3::new(0.22, 0.25, 0.32);
const SUNSET_TINT: Vec3 = Vec3::new(1.1, 0.7, 0.4);
/// With the sun above this elevation, in degrees, level ground keeps its colour.
const HIGH_SUN_ELEVATION: f64 = 22.0;

/// How far the day has come, as two smooth ramps over the sun's elevation.
#[derive(Clone, Copy)]
pub struct Daylight {
    /// It runs from 0 at night to 1 by day.
    pub brightness: f32,
    /// It runs from 0 at sunset to 1 with the sun high.
    pub whiteness: f32,
}

impl Daylight {
    pub fn new(sun: Sun) -> Self {
        Self {
            brightness: smoothstep(-10.0, 6.0, sun.elevation),
            whiteness: smoothstep(0.0, HIGH_SUN_ELEVATION, sun.elevation),
        }
    }
}

/// The light that falls on the terrain, in linear RGB.
pub struct Illumination {
    pub from_sun: Vec3,
    pub from_sky: Vec3,
}

impl Illumination {
    pub fn new(sun: Sun) -> Self {
        let Daylight { brightness, whiteness } = Daylight::new(sun);
        let strength = brightness / (sun.elevation.max(HIGH_SUN_ELEVATION).to_radians().sin() as f32);
        Self {
            from_sun: (1.0 - SKY_LIGHT_SHARE) * SUNSET_TINT.lerp(Vec3::ONE, whiteness) * strength,
            from_sky: SKY_LIGHT_SHARE * (0.1 + 0.9 * brightness),
        }
    }
}

fn smoothstep(from: f64, to: f64, value: f64) -> f32 {
    let t = ((value - from) / (to - from)).clamp(0.0, 1.0) as f32;
    t * t * (3.0 - 2.0 * t)
}
