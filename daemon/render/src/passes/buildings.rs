//! Draws buildings into a face. They write depth, so they hide the lines and symbols that lie behind them.

use std::mem::offset_of;

use glam::{UVec2, Vec4};
use terrain::camera::view::View;
use terrain::layers::building_mesh::BuildingVertex;
use vulkano::buffer::IndexType;
use vulkano::command_buffer::DrawIndexedIndirectCommand;
use vulkano::format::Format;
use vulkano::pipeline::graphics::vertex_input::VertexInputRate;

use crate::buildings::source::BuildingLayout;
use crate::error::Result;
use crate::layers::style::LayerParams;
use crate::params::{RenderParams, SwipeSide};
use crate::streaming::assets::tile_mesh::TileMesh;
use crate::tile_meshes::pool::MeshPool;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PassProgram, VertexAttribute};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

const VERTICES: BufferLayout = BufferLayout {
    rate: VertexInputRate::Vertex,
    stride: size_of::<BuildingVertex>(),
    attributes: &[
        VertexAttribute::new(0, Format::R32G32B32_SFLOAT, offset_of!(BuildingVertex, position)),
        VertexAttribute::new(1, Format::R32G32B32_SFLOAT, offset_of!(BuildingVertex, up)),
        VertexAttribute::new(2, Format::R32G32_SFLOAT, offset_of!(BuildingVertex, ground_m)),
        VertexAttribute::new(3, Format::R32_SFLOAT, offset_of!(BuildingVertex, height_m)),
        VertexAttribute::new(4, Format::R8G8B8A8_UNORM, offset_of!(BuildingVertex, colour)),
    ],
};

const fn program(fragment: &'static str, depth: DepthUse, blend: ColourBlend) -> PassProgram {
    let module = terrain_shaders::BUILDINGS;
    PassProgram { module, vertex: "building_vertex", fragment, buffers: &[VERTICES], depth, blend, culls_back: false }
}

static OPAQUE: PassProgram = program("opaque", DepthUse::TestAndWrite, ColourBlend::Replace);
static DEPTH_ONLY: PassProgram = program("depth_only", DepthUse::TestAndWrite, ColourBlend::Over);
static TRANSLUCENT: PassProgram = program("translucent", DepthUse::Test, ColourBlend::Over);

/// The ends of a layer's range of pixel sizes are clamped to these, so that the shader's logarithms are finite.
const PIXEL_LIMITS_M: [f64; 2] = [1e-9, 1e12];

/// What buildings are drawn into.
pub struct BuildingFace<'a> {
    pub view: &'a View,
    pub target: &'a RenderTarget,
    /// The pixels of the target that lie left of the swipe line.
    pub left_width: u32,
}

struct VisibleMesh<'a> {
    mesh: &'a TileMesh,
    layout: &'a BuildingLayout,
    /// The offset in the pool's buffer.
    start: u64,
}

/// Draws the plan's buildings, within the target's render pass and after the sky.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    pool: &MeshPool,
    plan: &ViewPlan,
    face: &BuildingFace,
) -> Result<()> {
    let Some(buffer) = pool.buffer().filter(|_| !plan.buildings.is_empty()) else { return Ok(()) };
    let params = plan.params();
    // The uppermost layer comes first, and so wins where two have the same surface.
    for buildings in plan.buildings.iter().rev() {
        let layer = &params.layers[buildings.layer_index];
        let in_view = buildings.meshes.iter().filter(|selected| face.view.magnification(&selected.bounds).is_some());
        let meshes: Vec<_> = in_view.filter_map(|selected| VisibleMesh::new(&selected.mesh, pool)).collect();
        let [left, right] = shown_columns(layer, params, face);
        if left == right {
            continue;
        }
        commands.set_scissor(UVec2::new(left, 0), UVec2::new(right - left, face.target.size.y));
        for &program in programs_for(layer, &meshes).as_slice() {
            for VisibleMesh { mesh, layout, start } in &meshes {
                let constants = constants(mesh, layer, params, face.view);
                pipelines.bind(commands, Program::Pass(program), face.target.kind, constants)?;
                commands.bind_vertices(0, &buffer.clone().slice(*start..));
                commands.bind_indices(&buffer.clone().slice(start + layout.vertex_bytes..), IndexType::U32);
                let index_count = layout.index_count;
                let draw = DrawIndexedIndirectCommand { index_count, instance_count: 1, ..Default::default() };
                commands.draw_indexed(&[draw])?;
            }
        }
    }
    commands.set_scissor(UVec2::ZERO, face.target.size);
    Ok(())
}

impl<'a> VisibleMesh<'a> {
    fn new(mesh: &'a TileMesh, pool: &MeshPool) -> Option<Self> {
        Some(Self { mesh, layout: mesh.layout()?, start: pool.start_of(mesh)? })
    }
}

/// Returns the first column that the swipe line leaves to a layer, and the one after its last.
fn shown_columns(layer: &LayerParams, params: &RenderParams, face: &BuildingFace) -> [u32; 2] {
    let is_hidden_on = |side| params.hidden_layer_on(side) == Some(&layer.name);
    let left = if is_hidden_on(SwipeSide::Left) { face.left_width } else { 0 };
    let right = if is_hidden_on(SwipeSide::Right) { face.left_width } else { face.target.size.x };
    [left, right]
}

fn programs_for(layer: &LayerParams, meshes: &[VisibleMesh]) -> Vec<&'static PassProgram> {
    let is_opaque = layer.opacity >= 1.0
        && layer.pixel_range_m == [0.0, f64::INFINITY]
        && meshes.iter().all(|mesh| mesh.layout.is_opaque);
    if is_opaque { vec![&OPAQUE] } else { vec![&DEPTH_ONLY, &TRANSLUCENT] }
}

/// They are laid out as `Tile` in buildings.wgsl.
fn constants(mesh: &TileMesh, layer: &LayerParams, params: &RenderParams, view: &View) -> PushConstants {
    let clip_from_offset = view.clip_from_offset();
    let offset = (mesh.origin.ground - view.eye).as_vec3();
    let pixel_at_eye_m = view.pixel_size_m(0.0);
    let pixel_growth = view.pixel_size_m(1.0) - pixel_at_eye_m;
    let [min_pixel_m, max_pixel_m] = layer.pixel_range_m.map(|end_m| end_m.clamp(PIXEL_LIMITS_M[0], PIXEL_LIMITS_M[1]));
    PushConstants::from_rows([
        clip_from_offset.x_axis,
        clip_from_offset.y_axis,
        clip_from_offset.z_axis,
        clip_from_offset.w_axis,
        offset.extend(params.exaggeration as f32),
        Vec4::from_array([pixel_at_eye_m, pixel_growth, min_pixel_m, max_pixel_m].map(|value| value as f32)),
        Vec4::new(layer.opacity, params.thresholds.geometry_px as f32, 0.0, 0.0),
    ])
}
