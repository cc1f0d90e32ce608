//! The air: the constants of the haze and of the sky.

use glam::{DVec2, DVec3, UVec2, Vec3, Vec4};
use terrain::camera::view::View;
use terrain::geo::globe_horizon::GlobeHorizon;
use terrain::geo::world::{EARTH_RADIUS_M, SPHERE_FROM_ELLIPSOID, World};
use terrain::scene_data::SceneData;

use crate::params::RenderParams;
use crate::sunlight::Daylight;
use crate::vk::pipelines::PushConstants;

/// At `haze = 1`, level air at the foot of the terrain hides all but 1/e of what lies this far off.
const VISIBILITY_M: f64 = 60_000.0;
/// The haze thins to 1/e over this height.
const SCALE_M: f64 = 3_500.0;
/// The same for the air that colours the sky.
const SKY_SCALE_M: f64 = 14_000.0;

pub struct Atmosphere {
    world: World,
    base_m: f64,
    scale_m: f64,
    colour: Vec3,
}

impl Atmosphere {
    pub fn new(stage: &SceneData, params: &RenderParams) -> Self {
        let Daylight { brightness: day, whiteness: high } = Daylight::new(params.sun);
        let colour =
            Vec3::new(0.05, 0.07, 0.13).lerp(Vec3::new(0.88, 0.76, 0.68).lerp(Vec3::new(0.78, 0.85, 0.93), high), day);
        let base_m = f64::from(stage.range_m()[0].max(0.0)) * params.exaggeration;
        Self { world: stage.world, base_m, scale_m: SCALE_M * params.exaggeration.clamp(1.0, 3.0), colour }
    }

    /// terrain.wgsl's `Frame`, for a target of that size.
    pub fn terrain(
        &self,
        view: &View,
        size: UVec2,
        params: &RenderParams,
        globe_horizon: Option<GlobeHorizon>,
    ) -> PushConstants {
        let steps = size.as_vec2() * 128.0;
        let per_rim = globe_horizon.map_or(0.0, |globe_horizon| globe_horizon.rim_m.recip() as f32);
        let [a, b, c, d] = [0, 1, 2, 3].map(|column| view.clip_from_offset().col(column));
        let eye = if self.world == World::Globe { view.eye.extend(1.0) } else { (view.eye * DVec3::Z).extend(0.0) };
        let air =
            DVec3::new(view.orthographic_far_m.map_or(params.haze, |_| 0.0) / VISIBILITY_M, self.base_m, self.scale_m)
                .as_vec3();
        PushConstants::from_rows([
            a,
            b,
            c,
            d,
            eye.as_vec4(),
            self.colour.extend(params.lift_scale()),
            air.extend(per_rim),
            (steps, steps.recip()).into(),
        ])
    }

    /// sky.wgsl's `Sky`, and the share of the picture, from the top, in which all rays rise.
    pub fn sky(&self, view: &View, params: &RenderParams) -> (PushConstants, f64) {
        let (stretch, up, height_m, curvature) = match self.world {
            World::Flat { .. } => (DVec3::ONE, DVec3::Z, view.eye.z, 0.0),
            World::Globe => {
                let eye = view.eye * SPHERE_FROM_ELLIPSOID;
                (
                    SPHERE_FROM_ELLIPSOID,
                    eye.normalize_or(DVec3::Z),
                    eye.length() - EARTH_RADIUS_M,
                    1.0 / (EARTH_RADIUS_M + self.base_m),
                )
            }
        };
        let [corner, right, bottom] =
            [DVec2::ZERO, DVec2::X, DVec2::Y].map(|at| view.ray(at * view.size.as_dvec2()) * stretch);
        let sun = self.world.enu_axes(self.world.to_coordinates(view.eye)) * params.sun.direction();
        let row = |vector: DVec3, last: f64| -> Vec4 { vector.extend(last).as_vec4() };
        let (height_m, fall) = ((height_m - self.base_m).max(1.0), (corner - bottom).dot(up));
        let rising = if fall > 0.0 { (corner.dot(up).min(right.dot(up)) / fall).clamp(0.0, 1.0) } else { 0.0 };
        let overhead = if self.world == World::Globe { (-height_m / SKY_SCALE_M).exp() } else { 1.0 };
        let push = PushConstants::from_rows([
            row(corner, height_m),
            row(right - corner, curvature),
            // The floor fades into the horizon even with no haze on the terrain.
            row(bottom - corner, params.haze.max(1.0) / VISIBILITY_M),
            row(up, self.scale_m),
            self.colour.extend(overhead as f32),
            row(sun, 0.0),
        ]);
        (push, rising)
    }
}
