//! An image that a screen is drawn into. A window gets a copy of it; a capture reads it.

use std::sync::Arc;

use glam::UVec2;
use vulkano::image::view::ImageView;
use vulkano::image::{ImageCreateInfo, ImageUsage, SampleCount};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo};

use crate::error::{Error, Result};
use crate::gpu::{COLOUR, Gpu};
use crate::pipelines::{Canvas, DEPTH, Pipelines};

pub struct Target {
    pub size: UVec2,
    pub(crate) samples: u32,
    pub(crate) colour: Arc<ImageView>,
    pub(crate) depth: Arc<ImageView>,
    pub(crate) framebuffer: Arc<Framebuffer>,
}

impl Target {
    pub(crate) fn new(gpu: &Gpu, pipelines: &mut Pipelines, size: UVec2, samples: u32) -> Result<Self> {
        let limits = gpu.device.physical_device().properties();
        let most = limits.max_framebuffer_width.min(limits.max_framebuffer_height).min(limits.max_image_dimension2_d);
        if size.max_element() > most {
            return Err(Error::TooLarge(size.x, size.y, most));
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
        let colour = image(COLOUR, ImageUsage::COLOR_ATTACHMENT, 1)?;
        let depth = image(DEPTH, ImageUsage::DEPTH_STENCIL_ATTACHMENT, samples)?;
        let attachments = match samples {
            1 => vec![colour.clone(), depth.clone()],
            _ => vec![image(COLOUR, ImageUsage::COLOR_ATTACHMENT, samples)?, depth.clone(), colour.clone()],
        };
        let pass = pipelines.render_pass(Canvas::Picture { samples })?;
        let framebuffer = Framebuffer::new(pass, FramebufferCreateInfo { attachments, ..Default::default() })?;
        Ok(Self { size, samples, colour, depth, framebuffer })
    }

    /// Whether its depths are those at the pixels' centres.
    pub fn has_exact_depth(&self) -> bool {
        self.samples == 1
    }
}
