//! Draws the sky, the plain floor below the horizon, the stars and the sun, in the rows where the terrain may leave
//! room for them.

use std::mem::offset_of;

use glam::{DVec2, DVec3, UVec2, Vec2, Vec4};
use terrain::camera::view::View;
use terrain_shaders::SKY;
use vulkano::format::Format;

use crate::air::viewpoint::{TOP_OF_AIR_M, Viewpoint};
use crate::draw_list::screen_list::ScreenList;
use crate::error::Result;
use crate::params::RenderParams;
use crate::passes::sky_dome::{Band, Cone, DomePart};
use crate::planet::Planet;
use crate::sunlight::{night_fraction, smoothstep};
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PER_INSTANCE, PassProgram, VertexAttribute};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// The angle from the sun's centre to the end of its glare, in radians, as in sky.wgsl.
const GLARE_RADIUS: f64 = 0.14;
/// About as many stars can be seen with the naked eye.
const STAR_COUNT: u32 = 7000;
/// By day the stars are this bright where no air hides them.
const DAYTIME_STAR_BRIGHTNESS: f32 = 0.6;

const BAND_LAYOUT: BufferLayout = BufferLayout {
    rate: PER_INSTANCE,
    stride: size_of::<Band>(),
    attributes: &[
        VertexAttribute::new(0, Format::R32G32_SFLOAT, offset_of!(Band, lower)),
        VertexAttribute::new(1, Format::R32G32_SFLOAT, offset_of!(Band, upper)),
        VertexAttribute::new(2, Format::R32_UINT, offset_of!(Band, is_floor)),
    ],
};

static DOME: PassProgram = PassProgram { buffers: &[BAND_LAYOUT], ..program("dome", "dithered", ColourBlend::Replace) };
static ONE_DIRECTION: PassProgram = program("one_direction", "dithered", ColourBlend::Replace);
static STARS: PassProgram = program("star_square", "star", ColourBlend::Over);
static SUN: PassProgram = program("sun_square", "sun", ColourBlend::Over);

const fn program(vertex: &'static str, fragment: &'static str, blend: ColourBlend) -> PassProgram {
    PassProgram { module: SKY, vertex, fragment, buffers: &[], depth: DepthUse::Test, blend, culls_back: false }
}

/// Draws the sky behind what is in the depth buffer, within the target's render pass. `size_scale` is the face's.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    plan: &ViewPlan,
    list: &ScreenList,
    size_scale: Vec2,
) -> Result<()> {
    let view = &list.view;
    let fraction = sky_fraction(plan, list);
    let top_rows = |size: UVec2| size.with_y(((fraction * f64::from(size.y)).ceil() as u32).min(size.y));
    if top_rows(target.size).y == 0 {
        return Ok(());
    }
    let viewpoint = Viewpoint::new(plan.data(), plan.params(), view.eye);
    let open_view = view.sub_view(UVec2::ZERO, top_rows(view.size));
    let dome = DomePart::new(&viewpoint, Cone::round(&open_view, viewpoint.sphere_scale));
    let star_brightness = star_brightness(plan.params(), &viewpoint);
    let constants = constants(view, dome.columns.start, size_scale, star_brightness);

    commands.set_scissor(UVec2::ZERO, top_rows(target.size));
    if view.orthographic_far_m.is_some() {
        pipelines.bind(commands, Program::Pass(&ONE_DIRECTION), target.kind, constants)?;
        commands.draw_fullscreen();
    } else {
        let bands = commands.arena.push(&dome.bands)?;
        pipelines.bind(commands, Program::Strips(&DOME), target.kind, constants)?;
        commands.bind_vertices(0, &bands);
        commands.draw_instanced(2 * (dome.columns.len() as u32 + 1), 0..dome.bands.len() as u32);
        if star_brightness > 0.0 {
            pipelines.bind(commands, Program::Pass(&STARS), target.kind, constants)?;
            commands.draw_instanced(6, 0..STAR_COUNT);
        }
        let cone = Cone::round(&open_view, DVec3::ONE);
        if cone.axis.angle_between(viewpoint.sun) < cone.half_angle + GLARE_RADIUS {
            pipelines.bind(commands, Program::Pass(&SUN), target.kind, constants)?;
            commands.draw(6);
        }
    }
    commands.set_scissor(UVec2::ZERO, target.size);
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

/// Stars show by night. By day they show above the air, unless the scene asks for a plain picture with `haze = 0`.
fn star_brightness(params: &RenderParams, viewpoint: &Viewpoint) -> f32 {
    let above_air = match (params.planet, viewpoint.radius_m) {
        (Planet::Airless, _) => 1.0,
        (_, Some(_)) => smoothstep(0.4 * TOP_OF_AIR_M, TOP_OF_AIR_M, viewpoint.height_m / viewpoint.thickening),
        (_, None) => 0.0,
    };
    let by_day = DAYTIME_STAR_BRIGHTNESS * above_air * params.haze.min(1.0) as f32;
    // Thick haze hides them.
    night_fraction(params.sun).powi(2).max(by_day) * smoothstep(30.0, 3.0, params.haze)
}

/// Returns `Sky` of sky.wgsl.
fn constants(view: &View, first_column: u32, size_scale: Vec2, star_brightness: f32) -> PushConstants {
    let clip_from_offset = view.clip_from_offset();
    let [low, high] = view.image_rect;
    let top_left_px = DVec2::new(low.x, -high.y) * view.size.as_dvec2() / (high - low);
    // A corner is mostly at a whole or a half pixel, and neither may round differently from one screen to the next.
    let pixel_origin = (top_left_px + 0.25).floor().as_vec2();
    PushConstants::from_rows([
        clip_from_offset.x_axis,
        clip_from_offset.y_axis,
        clip_from_offset.z_axis,
        clip_from_offset.w_axis,
        (-view.world_from_view.z_axis).as_vec3().extend(first_column as f32),
        Vec4::from((pixel_origin, 2.0 * size_scale / view.size.as_vec2())),
        Vec4::X * star_brightness,
    ])
}
