//! Draws the sky, and the plain floor below the horizon, in the rows where the terrain may leave room for them.

use glam::{DVec2, DVec3, UVec2};
use terrain::camera::view::View;
use terrain::geo::world::{Ellipsoid, World};

use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::error::Result;
use crate::passes::atmosphere::{Atmosphere, VISIBILITY_M};
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// The air that colours the sky thins to 1/e over this height, as in sky.wgsl.
const SKY_SCALE_HEIGHT_M: f64 = 14_000.0;

/// Draws the sky behind what is in the depth buffer, within the target's render pass.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    plan: &ViewPlan,
    list: &ScreenList,
) -> Result<()> {
    let size = target.size;
    let rays = SkyRays::new(plan.data().world, &list.view);
    let constants = constants(&plan.lists.plan, &list.view, &rays);
    let end_row = (sky_fraction(plan, list) * f64::from(size.y)).ceil() as u32;
    let horizon_row = end_row.min((rays.rising_fraction() * f64::from(size.y)) as u32);
    for (program, rows) in [(Program::SkyOnly, 0..horizon_row), (Program::SkyAndFloor, horizon_row..end_row)] {
        if !rows.is_empty() {
            commands.set_scissor(UVec2::Y * rows.start, size.with_y(rows.len() as u32));
            pipelines.bind(commands, program, target.kind, constants)?;
            commands.draw_fullscreen();
        }
    }
    commands.set_scissor(UVec2::ZERO, size);
    Ok(())
}

/// Returns the fraction of the picture, from the top, in which the sky may show.
fn sky_fraction(plan: &ViewPlan, list: &ScreenList) -> f64 {
    let Some(above_ridges) = list.view_list.sky_fraction(&list.view) else { return 1.0 };
    let terrain = &plan.lists.plan;
    let has_no_gap = terrain.is_covered
        && !plan.has_impostors()
        && terrain.globe_horizon(&list.view).is_none()
        && terrain.draws().all(|draw| draw.is_underside_hidden);
    if has_no_gap { above_ridges } else { 1.0 }
}

/// A view's rays through three of its corners, in a space where the Earth is a sphere.
struct SkyRays {
    top_left: DVec3,
    top_right: DVec3,
    bottom_left: DVec3,
    up: DVec3,
    eye_height_m: f64,
}

impl SkyRays {
    fn new(world: World, view: &View) -> Self {
        let scale = world.ellipsoid().map_or(DVec3::ONE, Ellipsoid::sphere_scale);
        let eye = view.eye * scale;
        let ray = |corner: DVec2| view.ray(corner * view.size.as_dvec2()) * scale;
        Self {
            top_left: ray(DVec2::ZERO),
            top_right: ray(DVec2::X),
            bottom_left: ray(DVec2::Y),
            up: if world.is_globe() { eye.normalize_or(DVec3::Z) } else { DVec3::Z },
            eye_height_m: world.ellipsoid().map_or(eye.z, |ellipsoid| eye.length() - ellipsoid.radius_m),
        }
    }

    /// Returns the fraction of the picture, from the top, in which all rays rise.
    fn rising_fraction(&self) -> f64 {
        let least_rise_at_top = self.top_left.dot(self.up).min(self.top_right.dot(self.up));
        let fall_to_bottom = (self.top_left - self.bottom_left).dot(self.up);
        if fall_to_bottom > 0.0 { (least_rise_at_top / fall_to_bottom).clamp(0.0, 1.0) } else { 0.0 }
    }
}

/// Returns `Sky` of sky.wgsl.
fn constants(plan: &TerrainPlan, view: &View, rays: &SkyRays) -> PushConstants {
    let world = plan.scene.data.world;
    let atmosphere = Atmosphere::new(&plan.scene.data, &plan.params);
    let height_m = (rays.eye_height_m - atmosphere.base_m).max(1.0);
    let curvature = world.ellipsoid().map_or(0.0, |ellipsoid| 1.0 / (ellipsoid.radius_m + atmosphere.base_m));
    let atmospheres_overhead = if world.is_globe() { (-height_m / SKY_SCALE_HEIGHT_M).exp() } else { 1.0 };
    // The floor fades into the horizon even with no haze on the terrain.
    let air_density = plan.params.haze.max(1.0) / VISIBILITY_M;
    let sun = world.enu_axes(world.to_coordinates(view.eye)) * plan.params.sun.direction();
    let row = |vector: DVec3, last: f64| vector.extend(last).as_vec4();
    PushConstants::from_rows([
        row(rays.top_left, height_m),
        row(rays.top_right - rays.top_left, curvature),
        row(rays.bottom_left - rays.top_left, air_density),
        row(rays.up, atmosphere.scale_height_m),
        atmosphere.colour.extend(atmospheres_overhead as f32),
        row(sun, 0.0),
    ])
}
