//! Draws the sides of the datasets' blocks, with one instanced draw for each tile.

use std::mem::offset_of;

use glam::{DVec3, DVec4, Vec4};
use terrain::camera::view::View;
use terrain::edge::SideCorner;
use terrain::geo::world::Ellipsoid;
use vulkano::format::Format;

use crate::error::Result;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PER_INSTANCE, PassProgram, VertexAttribute};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// A side reaches this far over the true outline, beyond its own error.
const OVERLAP_PX: f64 = 0.1;
/// A side is drawn nearer by this fraction of its depth, so that it hides the boundary skirt in its own plane.
const DEPTH_BIAS: f32 = 2e-5;

const RIGHT_END: usize = size_of::<SideCorner>();
const EDGE_LAYOUT: BufferLayout = BufferLayout {
    rate: PER_INSTANCE,
    stride: size_of::<[SideCorner; 2]>(),
    attributes: &[
        VertexAttribute::new(0, Format::R32G32B32A32_SFLOAT, offset_of!(SideCorner, position)),
        VertexAttribute::new(1, Format::R32G32B32_SFLOAT, offset_of!(SideCorner, up)),
        VertexAttribute::new(2, Format::R32G32B32_SFLOAT, offset_of!(SideCorner, normal)),
        VertexAttribute::new(3, Format::R32G32B32A32_SFLOAT, RIGHT_END + offset_of!(SideCorner, position)),
        VertexAttribute::new(4, Format::R32G32B32_SFLOAT, RIGHT_END + offset_of!(SideCorner, up)),
        VertexAttribute::new(5, Format::R32G32B32_SFLOAT, RIGHT_END + offset_of!(SideCorner, normal)),
    ],
};

const SIDES: PassProgram = PassProgram {
    module: terrain_shaders::BLOCK_SIDES,
    vertex: "corner",
    fragment: "side",
    buffers: &[EDGE_LAYOUT],
    depth: DepthUse::TestAndWrite,
    blend: ColourBlend::Replace,
    culls_back: true,
};
static OUTER_FACES: PassProgram = SIDES;
static BOTH_FACES: PassProgram = PassProgram { culls_back: false, ..SIDES };

/// Draws the sides that a view sees, within the target's render pass.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    plan: &ViewPlan,
    view: &View,
) -> Result<()> {
    let sides = &plan.sides;
    if sides.draws.is_empty() {
        return Ok(());
    }
    let program = if sides.shows_inner_faces { &BOTH_FACES } else { &OUTER_FACES };
    let exaggeration = plan.params().exaggeration;
    let summit_m = f64::from(plan.data().range_m()[1]) * exaggeration;
    let mut constants = view_constants(plan, view);
    for draw in sides.draws.iter().filter(|draw| view.magnification(&draw.obb).is_some()) {
        let Some(buffer) = &draw.edges.buffer else { continue };
        constants.set_row(4, (draw.edges.origin - view.eye).extend(exaggeration).as_vec4());
        constants.set_row(5, DVec4::new(sides.base_m, summit_m, draw.raise_m, draw.inset_m).as_vec4());
        pipelines.bind(commands, Program::Strips(program), target.kind, constants)?;
        commands.bind_vertices(0, buffer);
        commands.draw_instanced(4, 0..(buffer.size() / EDGE_LAYOUT.stride as u64) as u32);
    }
    Ok(())
}

/// Returns `Sides` of block_sides.wgsl, without the two rows that are each tile's own.
fn view_constants(plan: &ViewPlan, view: &View) -> PushConstants {
    let is_orthographic = view.orthographic_far_m.is_some();
    let bias = if is_orthographic { Vec4::ONE } else { Vec4::ONE.with_z(1.0 + DEPTH_BIAS) };
    let clip_from_offset = view.clip_from_offset();
    let inverse_horizon_distance = plan.lists.plan.globe_horizon(view).map_or(0.0, |horizon| horizon.rim_m.recip());
    let sphere_scale = plan.data().world.ellipsoid().map_or(DVec3::ONE, Ellipsoid::sphere_scale);
    PushConstants::from_rows([
        clip_from_offset.x_axis * bias,
        clip_from_offset.y_axis * bias,
        clip_from_offset.z_axis * bias,
        clip_from_offset.w_axis * bias,
        Vec4::ZERO,
        Vec4::ZERO,
        ((view.eye * sphere_scale).extend(1.0) * inverse_horizon_distance).as_vec4(),
        Vec4::splat((OVERLAP_PX * view.pixel_size_m(1.0)) as f32),
    ])
}
