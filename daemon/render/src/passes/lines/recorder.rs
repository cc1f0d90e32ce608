//! Records the lines of faces.

use std::sync::Arc;

use foldhash::HashMap;
use glam::UVec2;
use vulkano::buffer::{IndexType, Subbuffer};
use vulkano::command_buffer::CopyImageInfo;
use vulkano::descriptor_set::DescriptorSet;
use vulkano::image::ImageUsage;
use vulkano::image::view::ImageView;

use super::batch::{LineBatch, QUAD_INDICES, WINDOW_STEP_BYTES};
use super::constants::{FaceConstants, LineFace};
use crate::error::Result;
use crate::layers::style::BlendMode;
use crate::lines::polylines::Polylines;
use crate::tile_meshes::pool::MeshPool;
use crate::view_plan::ViewPlan;
use crate::vk::annotation_target::AnnotationTarget;
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture, image_bytes};
use crate::vk::pipelines::Pipelines;

/// Adds to the pool what some plans and polylines draw.
pub fn add_meshes<'a>(
    pool: &mut MeshPool,
    plans: impl Iterator<Item = &'a ViewPlan>,
    polylines: impl Iterator<Item = &'a Arc<Polylines>>,
) {
    let of_layers = plans.flat_map(|plan| &plan.lines).flat_map(|lines| &lines.meshes).map(|selected| &*selected.mesh);
    let mut meshes = of_layers.chain(polylines.flat_map(|polylines| &polylines.meshes)).peekable();
    if meshes.peek().is_some() {
        pool.add(&QUAD_INDICES);
    }
    for mesh in meshes {
        pool.add(mesh);
    }
}

/// The copies of the picture that layers with a blend mode read. Faces of one size share one.
#[derive(Default)]
pub struct Backdrops {
    used: HashMap<UVec2, Texture>,
    /// These are left from the frame before.
    spare: HashMap<UVec2, Texture>,
}

impl Backdrops {
    /// Frees those that the last frame did not use.
    pub fn begin_frame(&mut self) {
        self.spare = std::mem::take(&mut self.used);
    }

    pub fn bytes(&self) -> u64 {
        self.used.values().chain(self.spare.values()).map(|texture| image_bytes(texture.image())).sum()
    }

    /// Records a copy of a target's colours, outside any render pass.
    fn copy_of(&mut self, gpu: &Gpu, commands: &mut Commands, target: &AnnotationTarget) -> Result<Texture> {
        let size = target.colour.size;
        let copy = match self.spare.remove(&size).or_else(|| self.used.remove(&size)) {
            Some(texture) => texture,
            None => {
                let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST;
                let image = gpu.create_image(COLOUR_FORMAT, size.into(), usage, Default::default())?;
                gpu.create_texture(ImageView::new_default(image)?, &gpu.nearest_sampler)?
            }
        };
        let picture = target.colour.colour.image();
        let to_read = Transition::new(picture, Access::Sampled, Access::TransferRead);
        let to_write = Transition::new(copy.image(), Access::Sampled, Access::TransferWrite).discarding();
        commands.transition([to_read.clone(), to_write.clone()]);
        commands.copy_image(&CopyImageInfo::images(picture.clone(), copy.image().clone()));
        commands.transition([to_read.reversed(), to_write.reversed()]);
        self.used.insert(size, copy.clone());
        Ok(copy)
    }
}

/// It lives for one submission. All that is to be drawn must be in the pool.
pub struct LineRecorder<'a> {
    gpu: &'a Gpu,
    pool: &'a MeshPool,
    backdrops: &'a mut Backdrops,
    /// The descriptor sets of the pool's windows, by their numbers.
    windows: HashMap<u64, Arc<DescriptorSet>>,
}

/// What all the batches of one render pass are drawn with.
struct PassState<'a> {
    target: &'a AnnotationTarget,
    constants: &'a FaceConstants,
    pool: &'a Subbuffer<[u8]>,
    indices: &'a Subbuffer<[u8]>,
    backdrop: Option<Texture>,
}

impl<'a> LineRecorder<'a> {
    pub fn new(gpu: &'a Gpu, pool: &'a MeshPool, backdrops: &'a mut Backdrops) -> Self {
        Self { gpu, pool, backdrops, windows: HashMap::default() }
    }

    /// Records a copy of a target's colours for a blend mode, outside any render pass.
    pub fn copy_picture(&mut self, commands: &mut Commands, target: &AnnotationTarget) -> Result<Texture> {
        self.backdrops.copy_of(self.gpu, commands, target)
    }

    /// Draws a face's lines in render passes of their own. Each layer that has a blend mode begins a new one.
    pub fn record(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        face: &LineFace,
        target: &AnnotationTarget,
    ) -> Result<()> {
        let batches = LineBatch::all_of(face, self.pool);
        let Some(pool) = self.pool.buffer().filter(|_| !batches.is_empty()) else { return Ok(()) };
        let Some(first_index_byte) = self.pool.start_of(&QUAD_INDICES) else { return Ok(()) };
        let indices = pool.clone().slice(first_index_byte..);
        let constants = FaceConstants::new(face);
        for in_one_pass in batches.chunk_by(|_, next| next.appearance.blend == BlendMode::Normal) {
            let backdrop = match in_one_pass[0].appearance.blend {
                BlendMode::Normal => None,
                _ => Some(self.backdrops.copy_of(self.gpu, commands, target)?),
            };
            let state = PassState { target, constants: &constants, pool, indices: &indices, backdrop };
            target.draw(commands, |commands| {
                in_one_pass.iter().try_for_each(|batch| self.record_batch(commands, pipelines, &state, batch))
            })?;
        }
        Ok(())
    }

    fn record_batch(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        state: &PassState,
        batch: &LineBatch,
    ) -> Result<()> {
        let target = state.target;
        commands.set_scissor(UVec2::X * batch.columns.start, target.colour.size.with_x(batch.columns.len() as u32));
        let instances = commands.arena.push(&batch.instances)?;
        commands.bind_vertices(0, &instances);
        commands.bind_indices(state.indices, IndexType::U16);
        for (part, stage) in batch.stages() {
            let constants = state.constants.for_stage(batch.appearance, part, stage);
            pipelines.bind(commands, stage.program(target, batch.appearance.blend), target.colour.kind, constants)?;
            match &state.backdrop {
                Some(backdrop) => commands.bind_textures(&[&target.depth.set, &backdrop.set]),
                None => commands.bind_textures(&[&target.depth.set]),
            }
            for (&window, draws) in &batch.draws {
                commands.bind_storage(self.window_set(state.pool, window)?);
                commands.draw_indexed(draws)?;
            }
        }
        Ok(())
    }

    fn window_set(&mut self, pool: &Subbuffer<[u8]>, window: u64) -> Result<&Arc<DescriptorSet>> {
        if !self.windows.contains_key(&window) {
            let start = window * WINDOW_STEP_BYTES;
            let end = (start + 2 * WINDOW_STEP_BYTES).min(pool.size());
            self.windows.insert(window, self.gpu.create_storage_set(pool.clone().slice(start..end))?);
        }
        Ok(&self.windows[&window])
    }
}
