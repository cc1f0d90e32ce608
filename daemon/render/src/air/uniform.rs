//! The numbers that shaders read beside the tables, for one eye.

use glam::{DVec3, FloatExt, Vec3, Vec4};
use terrain::geo::sun::Sun;

use crate::air::model::SkyModel;
use crate::air::viewpoint::Viewpoint;
use crate::params::RenderParams;
use crate::planet::{Atmosphere, Particles, Planet};
use crate::sunlight::{SceneLight, smoothstep};

/// The air fades in over about this optical depth, which is that of 7 km on a clear day.
const FOREGROUND_DEPTH: f64 = 0.125;
/// From above it fades in over this many times the air that lies straight below the eye, too.
const FOREGROUND_COLUMNS: f64 = 2.0;
/// The haze is mixed into encoded colours, where the ratios between red, green and blue are about this power of theirs.
const ENCODED_RATIO_POWER: f64 = 0.55;
/// Below this elevation of the sun the ratios fade toward this power, or else they would turn a golden airlight green.
const LOW_SUN_ELEVATION: f64 = 15.0;
const LOW_SUN_RATIO_POWER: f64 = 0.1;
/// Encoded colours need this much more optical depth to veil dark ground as much as a mixture of linear light does.
const ENCODED_DEPTH_GAIN: f64 = 1.6;

/// `Air` of air.wgsl.
pub type AirUniform = [Vec4; 14];

/// `haze` is that of the view, which may have none where the scene has some.
pub fn air_uniform(
    params: &RenderParams,
    haze: f64,
    viewpoint: &Viewpoint,
    model: &SkyModel,
    ripple_rows: [Vec4; 2],
) -> AirUniform {
    let row = |vector: DVec3, last: f64| vector.extend(last).as_vec4();
    let clear_air = params.planet.atmosphere();
    let air = clear_air.with_haze(haze);
    let light = SceneLight::of(params);
    let natural_gain = encoded(SceneLight::natural(params.sun, params.planet).on_level_ground());
    let distant_tint = if params.hillshade { natural_gain / encoded(light.on_level_ground()) } else { Vec3::ONE };
    let horizon = viewpoint.horizon();
    let curvature_at = |height_m: f64| viewpoint.radius_m.map_or(0.0, |radius_m| (radius_m + height_m).recip());
    [
        row((viewpoint.up * viewpoint.sphere_scale).normalize(), f64::from(haze > 0.0)),
        row(viewpoint.sun, f64::from(params.hillshade)),
        row(model.sun_colour(), viewpoint.sphere_scale.z),
        light.from_sun.extend(curvature_at(viewpoint.height_m) as f32),
        light.from_sky.extend(curvature_at(0.0) as f32),
        light.direction.extend(viewpoint.height_m as f32),
        row(viewpoint.up, horizon.angle),
        row(viewpoint.sunward, horizon.sky_span),
        particles_row(air.molecules, params.sun, viewpoint),
        particles_row(air.aerosols, params.sun, viewpoint),
        distant_tint.extend(viewpoint.height_over_foot_m as f32),
        (floor_colour(params.planet) * natural_gain.max_element())
            .extend(foreground_depth(clear_air, viewpoint) as f32),
        ripple_rows[0],
        ripple_rows[1],
    ]
}

fn encoded(linear: Vec3) -> Vec3 {
    linear.powf(1.0 / 2.2)
}

/// The floor is dark and nearly grey, so that nobody takes it for data and the data stands out on it.
fn floor_colour(planet: Planet) -> Vec3 {
    match planet {
        Planet::Earth => Vec3::new(0.16, 0.19, 0.235),
        Planet::Mars => Vec3::new(0.22, 0.15, 0.12),
        Planet::Airless => Vec3::splat(0.12),
    }
}

fn particles_row(particles: Particles, sun: Sun, viewpoint: &Viewpoint) -> Vec4 {
    let day = f64::from(smoothstep(2.0, LOW_SUN_ELEVATION, sun.elevation));
    let power = LOW_SUN_RATIO_POWER.lerp(ENCODED_RATIO_POWER, day);
    let green = particles.extinction_per_m.y;
    let ratios = (particles.extinction_per_m / green.max(f64::MIN_POSITIVE)).powf(power);
    (ratios * green * ENCODED_DEPTH_GAIN).extend((particles.scale_height_m * viewpoint.thickening).recip()).as_vec4()
}

/// Returns the optical depth within which the air fades in. It is that of a clear day, so fog still hides what is near.
fn foreground_depth(clear_air: Atmosphere, viewpoint: &Viewpoint) -> f64 {
    let height_m = viewpoint.height_over_foot_m.max(0.0) / viewpoint.thickening;
    let below_eye = clear_air.optical_depth(0.0, 1.0).y - clear_air.optical_depth(height_m, 1.0).y;
    (FOREGROUND_DEPTH + FOREGROUND_COLUMNS * below_eye * viewpoint.thickening) * ENCODED_DEPTH_GAIN
}
