//! Draws the oceans and continents round the datasets, over the sky's plain floor.

use glam::{DVec2, DVec3, UVec2};
use terrain::camera::view::View;
use terrain::geo::world::{Ellipsoid, World};
use terrain_water::backdrop::projection::RegionalProjection;

use crate::error::Result;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::pass_program::{ColourBlend, DepthUse, PassProgram};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// An eye that is lower than this sees the backdrop as from this height.
const MIN_EYE_HEIGHT_M: f64 = 1.0;
/// The global map has no part in the picture within this fraction of the regional map, as in backdrop.wgsl.
const REGIONAL_FRACTION: f64 = 0.88;

const fn program(fragment: &'static str) -> PassProgram {
    PassProgram {
        module: terrain_shaders::BACKDROP,
        vertex: "fullscreen",
        fragment,
        buffers: &[],
        depth: DepthUse::Test,
        blend: ColourBlend::Over,
        culls_back: false,
    }
}

static PLAIN_REGIONAL: PassProgram = program("plain_regional");
static PLAIN_GLOBAL: PassProgram = program("plain_global");
static LIT_REGIONAL: PassProgram = program("lit_regional");
static LIT_GLOBAL: PassProgram = program("lit_global");

/// Draws the backdrop behind what is in the depth buffer, within the target's render pass.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    plan: &ViewPlan,
    view: &View,
) -> Result<()> {
    let (Some(maps), Some(backdrop)) = (&plan.water.backdrop, &plan.lists.plan.scene.geography.backdrop) else {
        return Ok(());
    };
    let eye = Eye::new(plan.data().world, view);
    let first_row = (eye.sky_fraction() * f64::from(target.size.y) - 2.0) as u32;
    let global = maps.global.as_ref().filter(|_| eye.may_see_beyond(&backdrop.projection));
    let is_plain = !plan.params().hillshade && plan.params().haze == 0.0;
    let program = match (is_plain, global) {
        (true, None) => &PLAIN_REGIONAL,
        (true, Some(_)) => &PLAIN_GLOBAL,
        (false, None) => &LIT_REGIONAL,
        (false, Some(_)) => &LIT_GLOBAL,
    };
    commands.set_scissor(UVec2::Y * first_row, target.size.with_y(target.size.y - first_row));
    pipelines.bind(commands, Program::Pass(program), target.kind, eye.constants(&backdrop.projection))?;
    commands.bind_textures(&[&maps.regional.set, &global.unwrap_or(&maps.regional).set]);
    commands.draw_fullscreen();
    commands.set_scissor(UVec2::ZERO, target.size);
    Ok(())
}

/// A view's eye, in the space where the globe is a sphere.
struct Eye<'a> {
    view: &'a View,
    sphere_scale: DVec3,
    up: DVec3,
    height_m: f64,
    /// The inverse of its distance from the globe's centre, or 0 in a flat world.
    curvature: f64,
}

impl<'a> Eye<'a> {
    fn new(world: World, view: &'a View) -> Self {
        let sphere_scale = world.ellipsoid().map_or(DVec3::ONE, Ellipsoid::sphere_scale);
        let position = view.eye * sphere_scale;
        let mut eye =
            Self { view, sphere_scale, up: DVec3::Z, height_m: position.z.max(MIN_EYE_HEIGHT_M), curvature: 0.0 };
        if let Some(globe) = world.ellipsoid() {
            eye.up = position.normalize_or(DVec3::Z);
            eye.height_m = (position.length() - globe.radius_m).max(MIN_EYE_HEIGHT_M);
            eye.curvature = 1.0 / (globe.radius_m + eye.height_m);
        }
        eye
    }

    /// Returns the ray through a corner of the picture or, in an orthographic view, its start less the eye.
    fn corner(&self, corner: DVec2) -> DVec3 {
        let [low, high] = self.view.image_rect;
        let on_plane = low + (high - low) * corner.with_y(1.0 - corner.y);
        self.view.world_from_view * on_plane.extend(if self.view.orthographic_far_m.is_some() { 0.0 } else { -1.0 })
    }

    /// Returns the fraction of the picture, from the top, in which no ray falls.
    fn sky_fraction(&self) -> f64 {
        let [left, right, bottom] =
            [DVec2::ZERO, DVec2::X, DVec2::Y].map(|at| (self.corner(at) * self.sphere_scale).dot(self.up));
        let is_upright = left > bottom && self.view.orthographic_far_m.is_none();
        if is_upright { (left.min(right) / (left - bottom)).clamp(0.0, 1.0) } else { 0.0 }
    }

    /// Whether the horizon of a globe may lie beyond the regional map.
    fn may_see_beyond(&self, projection: &RegionalProjection) -> bool {
        let horizon_m = (2.0 * self.height_m / self.curvature).sqrt();
        let reach_m = projection.core_m * (REGIONAL_FRACTION * projection.stretch).sinh();
        self.view.orthographic_far_m.is_some() || self.view.eye.distance(projection.centre) + horizon_m > reach_m
    }

    /// Returns `Backdrop` of backdrop.wgsl.
    fn constants(&self, projection: &RegionalProjection) -> PushConstants {
        let view = self.view;
        let row = |vector: DVec3, last: f64| vector.extend(last).as_vec4();
        let map_axis =
            |axis: DVec3| row(axis / projection.core_m, axis.dot(view.eye - projection.centre) / projection.core_m);
        let top_left = self.corner(DVec2::ZERO);
        PushConstants::from_rows([
            row(top_left, self.height_m),
            row(self.corner(DVec2::X) - top_left, self.curvature),
            row(self.corner(DVec2::Y) - top_left, self.sphere_scale.z),
            row(self.up, projection.stretch.recip()),
            map_axis(projection.axes.x_axis),
            map_axis(projection.axes.y_axis),
            row(view.orthographic_far_m.map_or(DVec3::ZERO, |_| -view.world_from_view.z_axis), 0.0),
            row(projection.axes.z_axis, 0.0),
        ])
    }
}
