//! How strongly ambient occlusion and the steepening of gentle slopes show in a surface texture.
//!
//! A part of the occlusion darkens only the height tint, under the layers. Imagery has shadows of its own, and thematic
//! colours must match their legend, so both get less than bare ground.

use std::sync::Arc;

use glam::Vec4;

use crate::composite::pass_description::RecipeInputs;
use crate::layers::derived;
use crate::layers::ramp::RampStops;
use crate::layers::shader_arguments::Shading;

/// The share of the occlusion that lies over the layers.
const SHARE_OVER_LAYERS: f32 = 0.5;
/// Under an opaque thematic layer, this fraction of that share and of the steepening is left.
const THEMATIC_FRACTION: f32 = 0.35;
/// The most that is added to a gentle slope, at the default strength.
const ADDED_SLOPE: f32 = 0.2;
/// With more than this added, a steeper slope could be shaded as a gentler one.
const MAX_ADDED_SLOPE: f32 = 0.25;
/// In texels of `KNEE_TEXEL_M`, this slope gets half of what is added.
const KNEE_SLOPE: f64 = 0.06;
const KNEE_TEXEL_M: f64 = 90.0;
/// Slopes average out over wider texels, so the knee falls by this power of their size.
const KNEE_EXPONENT: f64 = 0.75;
/// A lower knee would show the rounding of heights, and a higher one would add nothing.
const KNEE_RANGE: [f64; 2] = [0.008, 0.15];

/// The strengths for one scene.
pub struct Relief {
    under_layers: f32,
    over_layers: f32,
    added_slope: f32,
}

impl Relief {
    pub fn of(inputs: RecipeInputs) -> Self {
        let params = inputs.params;
        let is_shown = params.hillshade && inputs.ids.data.has_ambient_occlusion;
        let strength = if is_shown { params.ambient_occlusion } else { 0.0 };
        let strength_over_layers = strength * (1.0 + (THEMATIC_FRACTION - 1.0) * params.thematic_opacity);
        Self {
            under_layers: strength - SHARE_OVER_LAYERS * strength_over_layers,
            over_layers: SHARE_OVER_LAYERS * strength_over_layers,
            added_slope: (ADDED_SLOPE * strength_over_layers).min(MAX_ADDED_SLOPE),
        }
    }

    /// Returns the shading of the height tint that lies under all layers.
    pub fn base_shading<'a>(&self, ramp: &'a Arc<RampStops>) -> Shading<'a> {
        if self.under_layers == 0.0 {
            return derived::elevation_shading(ramp);
        }
        Shading::new("occluded_elevation").with_args(Vec4::splat(self.under_layers), Vec4::ZERO).with_ramp(ramp)
    }

    /// Returns `relief` of composite_pass.wgsl, for a normal map with texels of that size.
    pub fn hillshade_terms(&self, texel_m: f64) -> Vec4 {
        let [min_knee, max_knee] = KNEE_RANGE;
        let knee = (KNEE_SLOPE * (KNEE_TEXEL_M / texel_m).powf(KNEE_EXPONENT)).clamp(min_knee, max_knee);
        Vec4::new(self.over_layers, self.added_slope, knee as f32, 0.0)
    }
}
