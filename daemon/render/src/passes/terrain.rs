//! Records the terrain of one screen: a multi-draw for each batch and each array of surface textures.

use std::sync::Arc;

use bytemuck::Zeroable;
use glam::{DVec2, UVec2, Vec4};
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::lod::draw::Draw;
use terrain::patch::Morph;
use terrain::tile::TILE_CELLS;
use vulkano::buffer::{IndexType, Subbuffer};
use vulkano::command_buffer::DrawIndexedIndirectCommand;
use vulkano::descriptor_set::DescriptorSet;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::batches::{Batch, BatchKind};
use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::terrain_plan::{DatasetPlan, TerrainPlan};
use crate::draw_list::view_list::{DatasetList, DrawItem, ViewList};
use crate::error::Result;
use crate::params::{DebugView, RenderParams, debug_tint};
use crate::passes::atmosphere::Atmosphere;
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;
use crate::vk::pipelines::{Pipelines, Program, PushConstants, TargetKind};
use crate::vk::render_target::RenderTarget;
use crate::vk::vertex_input::{EYE_SLOT, MorphedOrigin, PatchInstance, VertexFormat};

/// Stands for the array of an item that has no surface texture, because no screen draws it.
const NO_ARRAY: u32 = u32::MAX;

/// What one side of the swipe line needs for each item of a dataset.
struct Instances {
    buffer: Subbuffer<[u8]>,
    /// The array that has its surface texture.
    arrays: Vec<u32>,
}

/// One dataset's part of a `ViewList`, on the GPU.
struct DatasetBuffers {
    /// One, or two with a swipe line.
    sides: Vec<Instances>,
    /// One for each item, if any is morphed.
    morphs: Option<Subbuffer<[u8]>>,
    origins: Arc<DescriptorSet>,
    culled_seam_indices: Subbuffer<[u8]>,
    skirt_points: Subbuffer<[u8]>,
    skirt_indices: Subbuffer<[u8]>,
}

/// It lives for one submission, and writes each view's buffers once for all the screens that share them.
pub struct TerrainRecorder<'a> {
    gpu: &'a Gpu,
    surfaces: &'a SurfaceCache,
    /// The geometry pool, unless nothing has been put in it.
    pool: Option<Subbuffer<[u8]>>,
    slot_count: usize,
    views: Vec<(Arc<ViewList>, Vec<DatasetBuffers>)>,
}

/// What all batches of one dataset are drawn with, on one side of the swipe line.
struct BatchState<'a> {
    canvas: TargetKind,
    push: PushConstants,
    pool: &'a Subbuffer<[u8]>,
    culled_indices: &'a Subbuffer<[u8]>,
    buffers: &'a DatasetBuffers,
    instances: &'a Instances,
}

impl<'a> TerrainRecorder<'a> {
    pub fn new(gpu: &'a Gpu, surfaces: &'a SurfaceCache, pool: Option<Subbuffer<[u8]>>, slot_count: usize) -> Self {
        Self { gpu, surfaces, pool, slot_count, views: Vec::new() }
    }

    /// Within the target's render pass. The right side of the swipe line begins at `swipe_column`.
    pub fn record(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        plan: &TerrainPlan,
        list: &ScreenList,
        target: &RenderTarget,
        swipe_column: u32,
    ) -> Result<()> {
        let Some(pool) = self.pool.clone().filter(|_| list.stats.triangles > 0) else { return Ok(()) };
        let number = self.upload_view(commands, plan, &list.view_list)?;
        let culled_indices = commands.arena.push(&list.visible_triangles)?;
        let (params, view, size) = (&*plan.params, &list.view, target.size);
        let push = Atmosphere::new(&plan.scene.data, params).terrain(view, size, params, plan.globe_horizon(view));
        let fill = match params.debug {
            DebugView::Level | DebugView::Error => "masked",
            _ if params.haze > 0.0 && view.orthographic_far_m.is_none() => "hazy",
            _ => "plain",
        };
        let has_wires = params.debug == DebugView::Wireframe && self.gpu.device.enabled_features().fill_mode_non_solid;

        for (side, columns) in [0..swipe_column, swipe_column..size.x].into_iter().enumerate() {
            if columns.is_empty() {
                continue;
            }
            commands.set_scissor(UVec2::X * columns.start, size.with_x(columns.len() as u32));
            for fragment in [fill].into_iter().chain(has_wires.then_some("wire")) {
                // A later dataset lies over an earlier one, so it comes first.
                for (draws, buffers) in list.datasets.iter().zip(&self.views[number].1).rev() {
                    let (canvas, instances) = (target.kind, &buffers.sides[side]);
                    let state =
                        BatchState { canvas, push, pool: &pool, culled_indices: &culled_indices, buffers, instances };
                    for batch in &draws.batches {
                        self.record_batch(commands, pipelines, &state, batch, fragment)?;
                    }
                }
            }
        }
        commands.set_scissor(UVec2::ZERO, size);
        Ok(())
    }

    fn record_batch(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        state: &BatchState,
        batch: &Batch,
        fragment: &'static str,
    ) -> Result<()> {
        let BatchState { pool, buffers, instances, .. } = *state;
        let of_patch = |is_morphed| if is_morphed { VertexFormat::Packed } else { VertexFormat::Plain };
        let (vertices, is_strip, culls_back) = match batch.kind {
            BatchKind::Patches { is_morphed, is_strip, culls_back } => (of_patch(is_morphed), is_strip, culls_back),
            BatchKind::CulledPatches { is_morphed } => (of_patch(is_morphed), false, true),
            _ if fragment == "wire" => return Ok(()),
            _ if buffers.morphs.is_some() => (VertexFormat::MorphedSeam, false, false),
            _ => (VertexFormat::Seam, false, false),
        };
        let fragment = if batch.is_masked && fragment != "wire" { "masked" } else { fragment };
        pipelines.bind(
            commands,
            Program::Terrain { fragment, vertices, is_strip, culls_back },
            state.canvas,
            state.push,
        )?;

        let (vertex_buffer, index_buffer, index_type) = match batch.kind {
            BatchKind::Patches { .. } => (pool, pool, IndexType::U16),
            BatchKind::CulledPatches { .. } => (pool, state.culled_indices, IndexType::U16),
            BatchKind::Seams => (pool, pool, IndexType::U32),
            BatchKind::CulledSeams => (pool, &buffers.culled_seam_indices, IndexType::U32),
            BatchKind::Skirts => (&buffers.skirt_points, &buffers.skirt_indices, IndexType::U32),
        };
        commands.bind_vertices(0, vertex_buffer);
        commands.bind_vertices(1, &instances.buffer);
        commands.bind_indices(index_buffer, index_type);
        match (vertices, &buffers.morphs) {
            (VertexFormat::Packed, Some(morphs)) => commands.bind_vertices(2, morphs),
            (VertexFormat::Seam | VertexFormat::MorphedSeam, _) => commands.bind_storage(&buffers.origins),
            _ => {}
        }

        for (array, draws) in by_array(&batch.draws, &instances.arrays) {
            if let Some(texture) = self.surfaces.arrays.texture(array) {
                commands.bind_textures(&[&texture.set]);
                commands.draw_indexed(&draws)?;
            }
        }
        Ok(())
    }

    /// Returns the view's place among `views`.
    fn upload_view(&mut self, commands: &mut Commands, plan: &TerrainPlan, view: &Arc<ViewList>) -> Result<usize> {
        if let Some(known) = self.views.iter().position(|(own, _)| Arc::ptr_eq(own, view)) {
            return Ok(known);
        }
        let upload = |(own, list)| self.upload_dataset(commands, &plan.params, own, list);
        let buffers = plan.datasets.iter().zip(&view.datasets).map(upload).collect::<Result<_>>()?;
        self.views.push((view.clone(), buffers));
        Ok(self.views.len() - 1)
    }

    fn upload_dataset(
        &self,
        commands: &mut Commands,
        params: &RenderParams,
        own: &DatasetPlan,
        list: &DatasetList,
    ) -> Result<DatasetBuffers> {
        let (arena, items) = (&mut commands.arena, &list.items);
        let mut sides = Vec::new();
        for side in params.swipe_sides().iter().copied() {
            let mut arrays = Vec::with_capacity(items.len());
            let buffer = arena.fill(items.len(), |instances| {
                for (instance, item) in instances.iter_mut().zip(items) {
                    let place = self.surfaces.layer(own.materials[item.draw as usize].textures.on_side(side).handle);
                    arrays.push(place.map_or(NO_ARRAY, |place| place.array));
                    *instance =
                        instance_of(item, &own.draws[item.draw as usize], place.unwrap_or_default().layer, params);
                }
            })?;
            sides.push(Instances { buffer, arrays });
        }

        // Only the slots of the patches that are drawn are written, and no seam reads any other.
        let morph_of =
            |item: &DrawItem| own.draws[item.draw as usize].morph.as_deref().copied().unwrap_or_else(Morph::zeroed);
        let offset_of = |item: &DrawItem| item.offset.extend(0.0).to_array();
        let (morphs, origins) = if items.iter().any(|item| item.is_morphed) {
            let origins = arena.fill(self.slot_count, |origins| {
                origins[EYE_SLOT as usize] = MorphedOrigin::zeroed();
                for item in items {
                    origins[item.location.slot as usize] =
                        MorphedOrigin { offset: offset_of(item), morph: morph_of(item), padding: 0 };
                }
            })?;
            (Some(arena.push(&items.iter().map(morph_of).collect::<Vec<_>>())?), origins)
        } else {
            let origins = arena.fill(self.slot_count, |origins| {
                origins[EYE_SLOT as usize] = [0.0; 4];
                for item in items {
                    origins[item.location.slot as usize] = offset_of(item);
                }
            })?;
            (None, origins)
        };
        Ok(DatasetBuffers {
            sides,
            morphs,
            origins: self.gpu.create_storage_set(origins)?,
            culled_seam_indices: arena.push(&list.seams.visible_triangles)?,
            skirt_points: arena.push(&list.skirts.points)?,
            skirt_indices: arena.push(&list.skirts.triangles)?,
        })
    }
}

/// Sorts draws by the array of their instance, and keeps their order within each. The nearest draw's array comes first.
fn by_array(draws: &[DrawIndexedIndirectCommand], arrays: &[u32]) -> Vec<(u32, Vec<DrawIndexedIndirectCommand>)> {
    let mut groups: Vec<(u32, Vec<_>)> = Vec::new();
    for &draw in draws {
        let array = arrays[draw.first_instance as usize];
        match groups.iter_mut().find(|(own, _)| *own == array) {
            Some((_, group)) => group.push(draw),
            None => groups.push_mut((array, Vec::with_capacity(draws.len()))).1.push(draw),
        }
    }
    groups
}

fn instance_of(item: &DrawItem, draw: &Draw, layer: u32, params: &RenderParams) -> PatchInstance {
    let (tile, surface) = (draw.tile.key, draw.surface.key);
    let (corner, scale) = if tile == surface { (DVec2::ZERO, 1.0) } else { tile.region_in(surface) };
    let window =
        (corner * f64::from(TILE_CELLS) + GUTTER as f64).extend(scale * f64::from(TILE_CELLS)) / TEXTURE_SIDE as f64;
    let bytes = |colour: Vec4| (colour * 255.0).round().as_u8vec4().to_array();
    let tint = match params.debug {
        DebugView::Off | DebugView::Wireframe | DebugView::Impostors => [0; 4],
        DebugView::Level => bytes(debug_tint(f32::from(draw.tile.key.level) * 0.21)),
        DebugView::Error => {
            // It runs from blue through green to yellow at the threshold, and is red beyond that.
            let share = (item.error_px / params.thresholds.geometry_px) as f32;
            bytes(debug_tint(if share > 1.0 { 0.0 } else { 0.667 - 0.5 * share }))
        }
    };
    PatchInstance { offset: item.offset, uv_transform: window.as_vec3(), layer, tint }
}
