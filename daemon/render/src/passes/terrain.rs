//! Records the terrain of one screen: a multi-draw for each batch and each array of surface textures.

use std::sync::Arc;

use glam::{DVec3, UVec2, Vec4};
use terrain::camera::view::View;
use terrain::geo::world::Ellipsoid;
use vulkano::buffer::{IndexType, Subbuffer};
use vulkano::command_buffer::DrawIndexedIndirectCommand;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::batches::{Batch, BatchKind};
use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::draw_list::view_list::ViewList;
use crate::error::Result;
use crate::params::{DebugView, SwipeSide};
use crate::passes::terrain_buffers::{DatasetBuffers, DatasetUpload, Instances};
use crate::streaming::assets::asset::FadeMap;
use crate::streaming::geometry::cache::GeometryCache;
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::{Program, TerrainBlend, TerrainProgram, TerrainShading};
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::RenderTarget;
use crate::vk::vertex_input::VertexFormat;

/// The rasterizer places a vertex to this fraction of a pixel.
const SUBPIXEL_STEPS: f32 = 256.0;

struct UploadedView {
    list: Arc<ViewList>,
    datasets: Vec<DatasetBuffers>,
}

/// It lives for one submission, and writes each view's buffers once for all the screens that share them.
pub struct TerrainRecorder<'a> {
    gpu: &'a Gpu,
    surfaces: &'a SurfaceCache,
    /// The geometry pool's buffer, unless nothing has been put in it.
    pool: Option<Subbuffer<[u8]>>,
    slot_count: usize,
    views: Vec<UploadedView>,
}

/// Where a list is drawn.
#[derive(Clone, Copy)]
pub struct TerrainTarget<'a> {
    pub target: &'a RenderTarget,
    /// The number of columns left of the swipe line.
    pub left_width: u32,
    /// Only a plan with fade maps can be faded. What it fades into must be in the target.
    pub blend: TerrainBlend,
}

/// What all batches of one dataset are drawn with, on one side of the swipe line.
struct BatchState<'a> {
    target: TargetKind,
    shading: TerrainShading,
    blend: TerrainBlend,
    fade_map: Option<&'a FadeMap>,
    constants: PushConstants,
    pool: &'a Subbuffer<[u8]>,
    /// The screen's `visible_triangles`.
    visible_indices: &'a Subbuffer<[u8]>,
    buffers: &'a DatasetBuffers,
    instances: &'a Instances,
}

impl<'a> TerrainRecorder<'a> {
    /// All that is to be drawn must be in `geometry` by now.
    pub fn new(gpu: &'a Gpu, surfaces: &'a SurfaceCache, geometry: &GeometryCache) -> Self {
        let pool = geometry.pool.buffer().cloned();
        Self { gpu, surfaces, pool, slot_count: geometry.slot_count(), views: Vec::new() }
    }

    /// Draws a list, within the target's render pass.
    pub fn record(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        plan: &TerrainPlan,
        list: &ScreenList,
        TerrainTarget { target, left_width, blend }: TerrainTarget,
    ) -> Result<()> {
        if list.stats.triangles == 0 {
            return Ok(());
        }
        let Some(pool) = self.pool.clone() else { return Ok(()) };
        let view_index = self.upload_view(commands, plan, &list.view_list)?;
        let visible_indices = commands.arena.push(&list.visible_triangles)?;
        let size = target.size;
        let constants = frame_constants(plan, &list.view, size);
        let shadings = self.shadings(plan, &list.view);
        // Only the nearest ground may be blended, so a first pass finds its depth and its opacity.
        let opacity_stage = (blend == TerrainBlend::Faded).then_some((TerrainShading::Opacity, TerrainBlend::Opaque));
        let stages = || opacity_stage.into_iter().chain(shadings.iter().map(|&shading| (shading, blend)));

        for (side, columns) in [(SwipeSide::Left, 0..left_width), (SwipeSide::Right, left_width..size.x)] {
            if columns.is_empty() {
                continue;
            }
            commands.set_scissor(UVec2::X * columns.start, size.with_x(columns.len() as u32));
            for (shading, blend) in stages() {
                // A later dataset lies over an earlier one, so it comes first.
                for (index, (draws, buffers)) in
                    list.datasets.iter().zip(&self.views[view_index].datasets).enumerate().rev()
                {
                    let state = BatchState {
                        target: target.kind,
                        shading,
                        blend,
                        fade_map: plan.fade_maps.get(index).filter(|_| shading.is_opacity()),
                        constants,
                        pool: &pool,
                        visible_indices: &visible_indices,
                        buffers,
                        instances: &buffers.sides[side as usize],
                    };
                    for batch in &draws.batches {
                        self.record_batch(commands, pipelines, &state, batch)?;
                    }
                }
            }
        }
        commands.set_scissor(UVec2::ZERO, size);
        Ok(())
    }

    /// Returns the shadings that the terrain is drawn with, one after the other.
    fn shadings(&self, plan: &TerrainPlan, view: &View) -> &'static [TerrainShading] {
        use TerrainShading::{Hazy, HazyMasked, Masked, Reflecting, Textured, Wireframe};
        let params = &plan.params;
        let is_hazy = params.haze_in(view) > 0.0;
        if matches!(params.debug, DebugView::Level | DebugView::Error) {
            return if is_hazy { &[HazyMasked] } else { &[Masked] };
        }
        let has_wires = params.debug == DebugView::Wireframe && self.gpu.device.enabled_features().fill_mode_non_solid;
        match (is_hazy, has_wires) {
            (_, false) if params.hillshade && plan.scene.geography.has_sea() => &[Reflecting],
            (false, false) => &[Textured],
            (false, true) => &[Textured, Wireframe],
            (true, false) => &[Hazy],
            (true, true) => &[Hazy, Wireframe],
        }
    }

    fn record_batch(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        state: &BatchState,
        batch: &Batch,
    ) -> Result<()> {
        let Some(program) = state.program_for(batch) else { return Ok(()) };
        pipelines.bind(commands, Program::Terrain(program), state.target, state.constants)?;
        state.bind_buffers(commands, batch.kind, program.vertices);
        for group in group_by_array(&batch.draws, &state.instances.arrays) {
            if let Some(texture) = self.surfaces.arrays.texture(group.array) {
                match state.fade_map {
                    Some(map) => commands.bind_textures(&[&texture.set, &map.texture.set]),
                    None => commands.bind_textures(&[&texture.set]),
                }
                commands.draw_indexed(&group.draws)?;
            }
        }
        Ok(())
    }

    /// Writes a view's buffers, unless that has been done. Returns their index in `views`.
    fn upload_view(&mut self, commands: &mut Commands, plan: &TerrainPlan, view_list: &Arc<ViewList>) -> Result<usize> {
        if let Some(index) = self.views.iter().position(|view| Arc::ptr_eq(&view.list, view_list)) {
            return Ok(index);
        }
        let mut datasets = Vec::new();
        for ((planned, list), dataset) in plan.datasets.iter().zip(&view_list.datasets).zip(&plan.scene.data.datasets) {
            let upload = DatasetUpload {
                planned,
                list,
                params: &plan.params,
                fading_raster: (!plan.fade_maps.is_empty()).then_some(dataset.tree.shape),
                surfaces: self.surfaces,
                slot_count: self.slot_count,
            };
            datasets.push(upload.write(self.gpu, &mut commands.arena)?);
        }
        self.views.push(UploadedView { list: view_list.clone(), datasets });
        Ok(self.views.len() - 1)
    }
}

impl BatchState<'_> {
    /// Returns `None` if the batch is left out, as seams and skirts are from a wireframe.
    fn program_for(&self, batch: &Batch) -> Option<TerrainProgram> {
        let is_wireframe = self.shading == TerrainShading::Wireframe;
        let shading = if batch.is_masked { self.shading.masked() } else { self.shading };
        let blend = self.blend;
        let patch_format = |is_morphed| if is_morphed { VertexFormat::Packed } else { VertexFormat::Plain };
        match batch.kind {
            BatchKind::Patches { is_morphed, is_strip, culls_back } => {
                Some(TerrainProgram { shading, blend, vertices: patch_format(is_morphed), is_strip, culls_back })
            }
            BatchKind::CulledPatches { is_morphed } => Some(TerrainProgram {
                shading,
                blend,
                vertices: patch_format(is_morphed),
                is_strip: false,
                culls_back: true,
            }),
            BatchKind::Seams | BatchKind::CulledSeams | BatchKind::Skirts => {
                if is_wireframe {
                    return None;
                }
                let vertices =
                    if self.buffers.morphs.is_some() { VertexFormat::MorphedSeam } else { VertexFormat::Seam };
                Some(TerrainProgram { shading, blend, vertices, is_strip: false, culls_back: false })
            }
        }
    }

    fn bind_buffers(&self, commands: &mut Commands, kind: BatchKind, format: VertexFormat) {
        let Self { pool, buffers, .. } = *self;
        let vertices = if kind == BatchKind::Skirts { &buffers.skirt_points } else { pool };
        commands.bind_vertices(0, vertices);
        commands.bind_vertices(1, &self.instances.buffer);
        match kind {
            BatchKind::Patches { .. } => commands.bind_indices(pool, IndexType::U16),
            BatchKind::CulledPatches { .. } => commands.bind_indices(self.visible_indices, IndexType::U16),
            BatchKind::Seams => commands.bind_indices(pool, IndexType::U32),
            BatchKind::CulledSeams => commands.bind_indices(&buffers.visible_seam_indices, IndexType::U32),
            BatchKind::Skirts => commands.bind_indices(&buffers.skirt_indices, IndexType::U32),
        }
        match (format, &buffers.morphs) {
            (VertexFormat::Packed, Some(morphs)) => commands.bind_vertices(2, morphs),
            (VertexFormat::Seam | VertexFormat::MorphedSeam, _) => commands.bind_storage(&buffers.origins),
            _ => {}
        }
    }
}

/// The draws of a batch whose surface textures are in one array.
struct ArrayDraws {
    array: u32,
    draws: Vec<DrawIndexedIndirectCommand>,
}

/// Groups draws by the array of their instance, and keeps their order within each. The nearest draw's array comes
/// first.
fn group_by_array(draws: &[DrawIndexedIndirectCommand], arrays: &[u32]) -> Vec<ArrayDraws> {
    let mut groups: Vec<ArrayDraws> = Vec::new();
    for &draw in draws {
        let array = arrays[draw.first_instance as usize];
        let group = match groups.iter_mut().find(|group| group.array == array) {
            Some(group) => group,
            None => groups.push_mut(ArrayDraws { array, draws: Vec::with_capacity(draws.len()) }),
        };
        group.draws.push(draw);
    }
    groups
}

/// Returns `Frame` of terrain.wgsl, for a target of that size.
fn frame_constants(plan: &TerrainPlan, view: &View, size: UVec2) -> PushConstants {
    let clip_from_offset = view.clip_from_offset();
    let sphere_scale = plan.scene.data.world.ellipsoid().map_or(DVec3::ONE, Ellipsoid::sphere_scale);
    let horizons_per_m = plan.globe_horizon(view).map_or(DVec3::ZERO, |horizon| sphere_scale / horizon.rim_m);
    let subpixel_steps = size.as_vec2() * (SUBPIXEL_STEPS / 2.0);
    PushConstants::from_rows([
        clip_from_offset.x_axis,
        clip_from_offset.y_axis,
        clip_from_offset.z_axis,
        clip_from_offset.w_axis,
        (view.eye * horizons_per_m).as_vec3().extend(plan.params.lift_scale()),
        horizons_per_m.as_vec3().extend(0.0),
        Vec4::from((subpixel_steps, subpixel_steps.recip())),
    ])
}
