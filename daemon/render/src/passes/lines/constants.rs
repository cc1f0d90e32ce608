//! The push constants of lines.wgsl, for one face.

use std::sync::Arc;

use glam::{Vec2, Vec4};
use terrain::camera::view::View;

use super::programs::LineStage;
use crate::layers::style::{BlendMode, LayerParams};
use crate::lines::polylines::Polylines;
use crate::view_plan::ViewPlan;
use crate::vk::pipelines::PushConstants;

/// These are flags of `LineFrame::options`.
const DRAWS_CASING: u32 = 1 << 16;
const HAS_ANGULAR_SIZES: u32 = 1 << 17;
/// These stand for a layer that has no limits, and keep the shader's logarithms finite.
const PIXEL_LIMITS_M: [f64; 2] = [1e-20, 1e20];

/// The face that lines are drawn over.
pub struct LineFace<'a> {
    pub plan: &'a ViewPlan,
    /// It has the size of the target.
    pub view: View,
    pub size_scale: Vec2,
    /// The face is part of a fisheye or a panorama.
    pub has_angular_sizes: bool,
    /// The number of columns left of the swipe line.
    pub left_width: u32,
    pub polylines: &'a [Arc<Polylines>],
}

/// How all the lines of a batch show.
#[derive(Clone, Copy)]
pub struct Appearance {
    pub opacity: f32,
    pub blend: BlendMode,
    pub pixel_range_m: [f64; 2],
}

impl Appearance {
    pub const PLAIN: Self = Self { opacity: 1.0, blend: BlendMode::Normal, pixel_range_m: [0.0, f64::INFINITY] };

    pub fn of_layer(layer: &LayerParams) -> Self {
        Self { opacity: layer.opacity, blend: layer.blend, pixel_range_m: layer.pixel_range_m }
    }

    pub fn may_be_translucent(self) -> bool {
        self.opacity < 1.0 || self.pixel_range_m != Self::PLAIN.pixel_range_m
    }
}

/// Which part of each line a stage draws.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LinePart {
    Casing,
    Core,
}

/// The rows of `LineFrame` that are the same for all of a face's draws.
pub struct FaceConstants {
    rows: [Vec4; 6],
    horizon: Vec4,
    options: u32,
}

impl FaceConstants {
    pub fn new(face: &LineFace) -> Self {
        let view = &face.view;
        let params = face.plan.params();
        let matrix = view.clip_from_offset();
        let orthographic_depth_scale = view.orthographic_far_m.map_or(0.0, |far_m| far_m.recip() as f32);
        let error_px = params.thresholds.geometry_px as f32;
        let rows = [
            matrix.x_axis,
            matrix.y_axis,
            matrix.z_axis,
            matrix.w_axis,
            Vec4::from((view.size.as_vec2() / 2.0, face.size_scale)),
            Vec4::new(params.lift_scale(), view.focal_px() as f32, error_px, orthographic_depth_scale),
        ];
        let horizon = match (face.plan.lists.plan.globe_horizon(view), face.plan.data().world.ellipsoid()) {
            (Some(horizon), Some(ellipsoid)) => (view.eye * ellipsoid.sphere_scale()).extend(1.0) / horizon.rim_m,
            _ => Default::default(),
        };
        Self { rows, horizon: horizon.as_vec4(), options: if face.has_angular_sizes { HAS_ANGULAR_SIZES } else { 0 } }
    }

    pub fn for_stage(&self, appearance: Appearance, part: LinePart, stage: LineStage) -> PushConstants {
        let casing_flag = if part == LinePart::Casing { DRAWS_CASING } else { 0 };
        let options = self.options | casing_flag | (appearance.blend as u32) << 8 | stage as u32;
        let [min_m, max_m] = appearance.pixel_range_m.map(|m| m.clamp(PIXEL_LIMITS_M[0], PIXEL_LIMITS_M[1]) as f32);
        let [a, b, c, d, e, f] = self.rows;
        let layer = Vec4::new(appearance.opacity, min_m, max_m, f32::from_bits(options));
        PushConstants::from_rows([a, b, c, d, e, f, layer, self.horizon])
    }
}
