//! Records one submission. It keeps all that its commands refer to alive until the GPU has done them.
//!
//! vulkano's automatic synchronization misses the reads of WGSL's separate images and samplers, so this wraps its
//! explicit recording instead. Callers record their own barriers, and the tests check those with the validation layers.

use std::any::Any;
use std::sync::Arc;

use bytemuck::Pod;
use glam::UVec2;
use vulkano::buffer::{IndexBuffer, IndexType, Subbuffer};
use vulkano::command_buffer::{
    BlitImageInfo, ClearAttachment, ClearColorImageInfo, ClearRect, CommandBuffer, CommandBufferBeginInfo,
    CommandBufferLevel, CommandBufferUsage, CopyBufferInfo, CopyBufferToImageInfo, CopyImageInfo,
    CopyImageToBufferInfo, DrawIndexedIndirectCommand, RecordingCommandBuffer, RenderPassBeginInfo,
};
use vulkano::descriptor_set::DescriptorSet;
use vulkano::format::ClearValue;
use vulkano::image::Image;
use vulkano::pipeline::graphics::viewport::{Scissor, Viewport};
use vulkano::pipeline::{GraphicsPipeline, Pipeline, PipelineBindPoint, PipelineLayout};
use vulkano::query::QueryPool;
use vulkano::render_pass::Framebuffer;
use vulkano::sync::{DependencyInfo, PipelineStage, PipelineStages};

use crate::error::Result;
use crate::vk::barrier::{Access, Transition};
use crate::vk::device::Gpu;
use crate::vk::upload_arena::UploadArena;

/// The descriptor set that holds a storage buffer. Those before it hold textures.
const STORAGE_SET: u32 = 3;
/// The descriptor set that holds the air in place of a texture, for shaders that include air.wgsl.
pub(super) const AIR_SET: u32 = 2;
const BLACK: [f32; 4] = [0.0, 0.0, 0.0, 1.0];

type Resource = Arc<dyn Any + Send + Sync>;

/// A command buffer that is being recorded, with the resources and the mapped memory that it uses.
pub struct Commands {
    pub arena: UploadArena,
    /// How many draws have been recorded. A multi-draw counts once.
    pub draw_calls: u64,
    raw: RecordingCommandBuffer,
    resources: Vec<Resource>,
    /// The layout of the pipeline that was bound last.
    layout: Option<Arc<PipelineLayout>>,
    /// The air of the eye that is being drawn for.
    air: Option<Arc<DescriptorSet>>,
    /// Where the indices that were last bound begin in their buffer.
    first_index: u32,
    /// How many draws one indirect command may have. It is 0 on a device that cannot draw indirectly from any instance.
    max_indirect_draws: usize,
}

/// Commands that are ready to be submitted.
pub(super) struct RecordedCommands {
    pub buffer: CommandBuffer,
    pub arena: UploadArena,
    _resources: Vec<Resource>,
}

/// Calls one of vulkano's unchecked recording functions.
macro_rules! record {
    ($commands:ident.$function:ident($($argument:expr),*)) => {{
        // SAFETY: the method that uses this keeps each object that the command refers to among the resources, or in the
        // arena, and both live until the submission's fence has signalled. The module's callers record the barriers.
        unsafe { $commands.raw.$function($($argument),*) };
    }};
}

impl Commands {
    pub(super) fn begin(gpu: &Gpu, arena: UploadArena) -> Result<Self> {
        let info = CommandBufferBeginInfo { usage: CommandBufferUsage::OneTimeSubmit, ..Default::default() };
        let family = gpu.queue.queue_family_index();
        let raw =
            RecordingCommandBuffer::new(gpu.command_allocator.clone(), family, CommandBufferLevel::Primary, info)?;
        let features = gpu.device.enabled_features();
        let has_multi_draw = features.multi_draw_indirect && features.draw_indirect_first_instance;
        let device_limit = gpu.device.physical_device().properties().max_draw_indirect_count as usize;
        let max_indirect_draws = if has_multi_draw { device_limit } else { 0 };
        Ok(Self {
            arena,
            draw_calls: 0,
            raw,
            resources: Vec::new(),
            layout: None,
            air: None,
            first_index: 0,
            max_indirect_draws,
        })
    }

    pub(super) fn end(self) -> Result<RecordedCommands> {
        // SAFETY: `render_pass` ends each pass that it begins, and no query is ever active.
        Ok(RecordedCommands { buffer: unsafe { self.raw.end() }?, arena: self.arena, _resources: self.resources })
    }

    fn keep_alive<T: Any + Send + Sync>(&mut self, resource: &Arc<T>) {
        self.resources.push(resource.clone());
    }

    /// Records one barrier for all the transitions.
    pub fn transition(&mut self, transitions: impl IntoIterator<Item = Transition>) {
        let image_memory_barriers = transitions.into_iter().map(Transition::into_barrier).collect();
        let dependency = DependencyInfo { image_memory_barriers, ..Default::default() };
        for barrier in &dependency.image_memory_barriers {
            self.keep_alive(&barrier.image);
        }
        record!(self.pipeline_barrier_unchecked(&dependency));
    }

    /// Does as `transition`, for an image that vertex shaders sample too.
    pub fn transition_for_all_shaders(&mut self, transition: Transition) {
        let mut barrier = transition.into_barrier();
        for stages in [&mut barrier.src_stages, &mut barrier.dst_stages] {
            if stages.contains(PipelineStages::FRAGMENT_SHADER) {
                *stages |= PipelineStages::VERTEX_SHADER;
            }
        }
        self.keep_alive(&barrier.image);
        let dependency =
            DependencyInfo { image_memory_barriers: [barrier].into_iter().collect(), ..Default::default() };
        record!(self.pipeline_barrier_unchecked(&dependency));
    }

    /// Orders each of the earlier accesses to any buffer before each of the later.
    pub fn buffer_barrier(&mut self, earlier: &[Access], later: &[Access]) {
        let pairs = earlier.iter().flat_map(|from| later.iter().map(|&to| from.barrier_to(to)));
        let dependency = DependencyInfo { memory_barriers: pairs.collect(), ..Default::default() };
        record!(self.pipeline_barrier_unchecked(&dependency));
    }

    pub fn copy_buffer(&mut self, info: &CopyBufferInfo) {
        self.keep_alive(info.src_buffer.buffer());
        self.keep_alive(info.dst_buffer.buffer());
        record!(self.copy_buffer_unchecked(info));
    }

    pub fn copy_buffer_to_image(&mut self, buffer: &Subbuffer<[u8]>, image: &Arc<Image>) {
        self.copy_buffer_to_image_regions(&CopyBufferToImageInfo::buffer_image(buffer.clone(), image.clone()));
    }

    pub fn copy_buffer_to_image_regions(&mut self, info: &CopyBufferToImageInfo) {
        self.keep_alive(info.src_buffer.buffer());
        self.keep_alive(&info.dst_image);
        record!(self.copy_buffer_to_image_unchecked(info));
    }

    pub fn copy_image_to_buffer(&mut self, image: &Arc<Image>, buffer: &Subbuffer<[u8]>) {
        self.keep_alive(image);
        self.keep_alive(buffer.buffer());
        let info = CopyImageToBufferInfo::image_buffer(image.clone(), buffer.clone());
        record!(self.copy_image_to_buffer_unchecked(&info));
    }

    pub fn copy_image(&mut self, info: &CopyImageInfo) {
        self.keep_alive(&info.src_image);
        self.keep_alive(&info.dst_image);
        record!(self.copy_image_unchecked(info));
    }

    pub fn blit_image(&mut self, info: &BlitImageInfo) {
        self.keep_alive(&info.src_image);
        self.keep_alive(&info.dst_image);
        record!(self.blit_image_unchecked(info));
    }

    /// Makes an image black.
    pub fn clear_image(&mut self, image: &Arc<Image>) {
        self.keep_alive(image);
        let info = ClearColorImageInfo { clear_value: BLACK.into(), ..ClearColorImageInfo::image(image.clone()) };
        record!(self.clear_color_image_unchecked(&info));
    }

    /// Records what `draw` does within a render pass over the whole framebuffer. The pass is ended even if that fails.
    pub fn render_pass<T>(
        &mut self,
        framebuffer: &Arc<Framebuffer>,
        clear_values: Vec<Option<ClearValue>>,
        draw: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.keep_alive(framebuffer);
        let info = RenderPassBeginInfo { clear_values, ..RenderPassBeginInfo::framebuffer(framebuffer.clone()) };
        record!(self.begin_render_pass_unchecked(&info, &Default::default()));
        self.set_viewport(UVec2::ZERO, framebuffer.extent().into());
        let result = draw(self);
        record!(self.end_render_pass_unchecked(&Default::default()));
        result
    }

    /// Makes the colour of the present render pass black. `size` is the framebuffer's.
    pub fn clear_colour(&mut self, size: UVec2) {
        let attachment = ClearAttachment::Color { color_attachment: 0, clear_value: BLACK.into() };
        let rect = ClearRect { offset: [0; 2], extent: size.into(), array_layers: 0..1 };
        record!(self.clear_attachments_unchecked(&[attachment], &[rect]));
    }

    /// Draws only within a rectangle of pixels, onto which clip space is mapped.
    pub fn set_viewport(&mut self, corner: UVec2, size: UVec2) {
        let viewport =
            Viewport { offset: corner.as_vec2().into(), extent: size.as_vec2().into(), ..Default::default() };
        record!(self.set_viewport_unchecked(0, &[viewport]));
        self.set_scissor(corner, size);
    }

    pub fn set_scissor(&mut self, corner: UVec2, size: UVec2) {
        record!(self.set_scissor_unchecked(0, &[Scissor { offset: corner.into(), extent: size.into() }]));
    }

    pub(super) fn bind_pipeline(
        &mut self,
        pipeline: &Arc<GraphicsPipeline>,
        push_constants: &(impl Pod + Send + Sync),
    ) {
        self.keep_alive(pipeline);
        record!(self.bind_pipeline_graphics_unchecked(pipeline));
        record!(self.push_constants_unchecked(pipeline.layout(), 0, push_constants));
        self.layout = Some(pipeline.layout().clone());
    }

    /// Sets the air that is bound from now on with each pipeline that reads it.
    pub fn set_air(&mut self, set: &Arc<DescriptorSet>) {
        self.air = Some(set.clone());
    }

    pub(super) fn bind_air(&mut self) {
        let air = self.air.clone().expect("the air is prepared before a face or an impostor is drawn");
        self.bind_sets(AIR_SET, &[&air]);
    }

    /// Binds textures as the first descriptor sets. A pipeline must have been bound.
    pub fn bind_textures(&mut self, sets: &[&Arc<DescriptorSet>]) {
        self.bind_sets(0, sets);
    }

    /// Binds a storage buffer's set. A pipeline must have been bound.
    pub fn bind_storage(&mut self, set: &Arc<DescriptorSet>) {
        self.bind_sets(STORAGE_SET, &[set]);
    }

    fn bind_sets(&mut self, first: u32, sets: &[&Arc<DescriptorSet>]) {
        for set in sets {
            self.keep_alive(set);
        }
        let layout = self.layout.as_ref().expect("a pipeline is bound before its descriptor sets");
        let sets: Vec<_> = sets.iter().map(|set| set.as_raw()).collect();
        record!(self.bind_descriptor_sets_unchecked(PipelineBindPoint::Graphics, layout, first, &sets, &[]));
    }

    pub fn bind_vertices(&mut self, binding: u32, buffer: &Subbuffer<[u8]>) {
        self.keep_alive(buffer.buffer());
        record!(self.bind_vertex_buffers_unchecked(binding, std::slice::from_ref(buffer)));
    }

    /// The indirect draws of Mesa 22's lavapipe ignore the offset of an index buffer. So the whole buffer is bound, and
    /// `draw_indexed` adds the offset.
    pub fn bind_indices(&mut self, indices: &Subbuffer<[u8]>, index_type: IndexType) {
        self.keep_alive(indices.buffer());
        self.first_index = (indices.offset() / index_type.size()) as u32;
        let whole_buffer = Subbuffer::new(indices.buffer().clone());
        let index_buffer = match index_type {
            IndexType::U16 => IndexBuffer::U16(whole_buffer.reinterpret()),
            _ => IndexBuffer::U32(whole_buffer.reinterpret()),
        };
        record!(self.bind_index_buffer_unchecked(&index_buffer));
    }

    pub fn draw(&mut self, vertex_count: u32) {
        self.draw_instanced(vertex_count, 0..1);
    }

    pub fn draw_instanced(&mut self, vertex_count: u32, instances: std::ops::Range<u32>) {
        self.draw_calls += 1;
        record!(self.draw_unchecked(vertex_count, instances.len() as u32, 0, instances.start));
    }

    /// Draws the one triangle of the `fullscreen` vertex shader, which fills the viewport.
    pub fn draw_fullscreen(&mut self) {
        self.draw(3);
    }

    /// Records draws that share all their state, in one call if the device can.
    pub fn draw_indexed(&mut self, draws: &[DrawIndexedIndirectCommand]) -> Result<()> {
        if self.max_indirect_draws == 0 || draws.len() == 1 {
            for draw in draws {
                let DrawIndexedIndirectCommand { index_count, first_index, first_instance, .. } = *draw;
                let first_index = self.first_index + first_index;
                let vertex_offset = draw.vertex_offset as i32;
                self.draw_calls += 1;
                record!(self.draw_indexed_unchecked(index_count, 1, first_index, vertex_offset, first_instance));
            }
            return Ok(());
        }
        for chunk in draws.chunks(self.max_indirect_draws) {
            let write = |mapped: &mut [DrawIndexedIndirectCommand]| {
                for (written, draw) in mapped.iter_mut().zip(chunk) {
                    *written = DrawIndexedIndirectCommand { first_index: self.first_index + draw.first_index, ..*draw };
                }
            };
            let buffer = self.arena.fill(chunk.len(), write)?.reinterpret();
            let stride = size_of::<DrawIndexedIndirectCommand>() as u32;
            self.draw_calls += 1;
            record!(self.draw_indexed_indirect_unchecked(&buffer, chunk.len() as u32, stride));
        }
        Ok(())
    }

    pub(super) fn reset_queries(&mut self, pool: &Arc<QueryPool>) {
        self.keep_alive(pool);
        record!(self.reset_query_pool_unchecked(pool, 0..pool.query_count()));
    }

    /// The query must have been reset, and not written since.
    pub(super) fn write_timestamp(&mut self, pool: &Arc<QueryPool>, query: u32) {
        self.keep_alive(pool);
        record!(self.write_timestamp_unchecked(pool, query, PipelineStage::BottomOfPipe));
    }
}
