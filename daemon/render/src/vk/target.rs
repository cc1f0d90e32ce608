//! An image that is drawn into, with its depth buffer if it is a picture of terrain.

use std::sync::Arc;

use glam::UVec2;
use vulkano::command_buffer::{ClearColorImageInfo, RenderPassBeginInfo};
use vulkano::image::view::ImageView;
use vulkano::image::{ImageCreateInfo, ImageUsage, SampleCount};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo};

use crate::error::{Error, Result};
use crate::vk::device::{COLOUR, Commands, Gpu, Texture};
use crate::vk::pipelines::{self, Canvas, DEPTH, Pipelines};

pub struct Target {
    pub size: UVec2,
    pub canvas: Canvas,
    pub colour: Texture,
    pub depth: Option<Arc<ImageView>>,
    framebuffer: Arc<Framebuffer>,
}

impl Target {
    pub fn new(gpu: &Gpu, pipelines: &mut Pipelines, size: UVec2, canvas: Canvas) -> Result<Self> {
        if size.max_element() > gpu.largest_side() {
            return Err(Error::TooLarge(size.x, size.y, gpu.largest_side()));
        }
        let image = |format, usage, samples: u32| {
            let samples = SampleCount::try_from(samples).unwrap_or(SampleCount::Sample1);
            gpu.image(
                format,
                size.into(),
                usage | ImageUsage::TRANSFER_SRC,
                ImageCreateInfo { samples, ..Default::default() },
            )
        };
        let colour = image(COLOUR, ImageUsage::COLOR_ATTACHMENT | ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST, 1)?;
        let depth = |samples| image(DEPTH, ImageUsage::DEPTH_STENCIL_ATTACHMENT, samples);
        let attachments = match canvas {
            Canvas::Picture { samples: 1 } => vec![colour.clone(), depth(1)?],
            Canvas::Picture { samples } => {
                vec![image(COLOUR, ImageUsage::COLOR_ATTACHMENT, samples)?, depth(samples)?, colour.clone()]
            }
            Canvas::Impostor => {
                vec![colour.clone(), image(DEPTH, ImageUsage::DEPTH_STENCIL_ATTACHMENT | ImageUsage::SAMPLED, 1)?]
            }
            _ => vec![colour.clone()],
        };
        let depth = attachments.get(1).cloned();
        let framebuffer = Framebuffer::new(
            pipelines.render_pass(canvas)?,
            FramebufferCreateInfo { attachments, ..Default::default() },
        )?;
        Ok(Self { size, canvas, colour: gpu.texture(colour, &gpu.linear)?, depth, framebuffer })
    }

    /// For an impostor, with its depths for a shader to read.
    pub fn with_depth_texture(gpu: &Gpu, pipelines: &mut Pipelines, size: UVec2) -> Result<(Self, Texture)> {
        let target = Self::new(gpu, pipelines, size, Canvas::Impostor)?;
        let depths = gpu.texture(target.framebuffer.attachments()[1].clone(), &gpu.nearest)?;
        Ok((target, depths))
    }

    /// To black, outside a render pass.
    pub fn clear(&self, commands: &mut Commands) -> Result<()> {
        let clear_value = [0.0, 0.0, 0.0, 1.0].into();
        commands.clear_color_image(ClearColorImageInfo {
            clear_value,
            ..ClearColorImageInfo::image(self.colour.view.image().clone())
        })?;
        Ok(())
    }

    /// Begins a render pass over all of it.
    pub fn begin(&self, commands: &mut Commands) -> Result<()> {
        let clear_value = |i: usize| match i {
            0 if self.canvas == Canvas::Impostor => Some([0.0; 4].into()),
            _ => (i == 1).then_some(0f32.into()),
        };
        let clear_values = (0..self.framebuffer.attachments().len()).map(clear_value).collect();
        commands.begin_render_pass(
            RenderPassBeginInfo { clear_values, ..RenderPassBeginInfo::framebuffer(self.framebuffer.clone()) },
            Default::default(),
        )?;
        pipelines::set_viewport(commands, [0; 2], self.size.into())
    }
}
