//! An image that is drawn into and then read, with its depth buffer if it is a picture of terrain.

use std::sync::Arc;

use glam::UVec2;
use vulkano::format::ClearValue;
use vulkano::image::view::ImageView;
use vulkano::image::{ImageCreateInfo, ImageUsage, SampleCount};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo};

use crate::error::{Error, Result};
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture, image_bytes};
use crate::vk::pipelines::Pipelines;
use crate::vk::render_pass::{AIR_TABLE_FORMAT, DEPTH_FORMAT, HORIZON_FORMAT, TargetKind};

/// A horizon map is cleared to this, which is lower than the tangent of any horizon.
const NO_HORIZON: f32 = -10.0;

/// What a pass starts from.
#[derive(Clone, Copy, PartialEq)]
pub enum PriorContents {
    Discarded,
    /// Only a `TargetKind::ColourOnly` can keep its colours.
    Kept,
}

/// A framebuffer with its images.
pub struct RenderTarget {
    pub size: UVec2,
    pub kind: TargetKind,
    /// With several samples, this is the resolved image.
    pub colour: Texture,
    pub depth: Option<Arc<ImageView>>,
    framebuffer: Arc<Framebuffer>,
}

impl RenderTarget {
    pub fn new(gpu: &Gpu, pipelines: &mut Pipelines, size: UVec2, kind: TargetKind) -> Result<Self> {
        if size.max_element() > gpu.max_image_side() {
            return Err(Error::TooLarge(size.x, size.y, gpu.max_image_side()));
        }
        let image = |format, usage, samples: u32| -> Result<Arc<ImageView>> {
            let samples = SampleCount::try_from(samples).unwrap_or(SampleCount::Sample1);
            let info = ImageCreateInfo { samples, ..Default::default() };
            Ok(ImageView::new_default(gpu.create_image(format, size.into(), usage, info)?)?)
        };
        let readable = ImageUsage::SAMPLED | ImageUsage::TRANSFER_SRC;
        let format = match kind {
            TargetKind::HorizonMap => HORIZON_FORMAT,
            TargetKind::AirTable => AIR_TABLE_FORMAT,
            _ => COLOUR_FORMAT,
        };
        let colour = image(format, ImageUsage::COLOR_ATTACHMENT | readable, 1)?;
        let depth = |usage, samples| image(DEPTH_FORMAT, ImageUsage::DEPTH_STENCIL_ATTACHMENT | usage, samples);
        let attachments = match kind {
            TargetKind::Scene { samples: 1 } => vec![colour.clone(), depth(readable, 1)?],
            TargetKind::Scene { samples } => {
                let multisampled = image(COLOUR_FORMAT, ImageUsage::COLOR_ATTACHMENT, samples)?;
                vec![multisampled, depth(ImageUsage::SAMPLED, samples)?, colour.clone()]
            }
            TargetKind::Impostor => vec![colour.clone(), depth(ImageUsage::SAMPLED, 1)?],
            TargetKind::CompositeScratch | TargetKind::HorizonMap | TargetKind::AirTable | TargetKind::ColourOnly => {
                vec![colour.clone()]
            }
        };
        let depth = attachments.get(1).cloned();
        let info = FramebufferCreateInfo { attachments, ..Default::default() };
        let framebuffer = Framebuffer::new(pipelines.render_pass(kind)?, info)?;
        Ok(Self { size, kind, colour: gpu.create_texture(colour, &gpu.linear_sampler)?, depth, framebuffer })
    }

    /// Returns a target that draws over this one's resolved colours.
    pub fn colour_only(&self, pipelines: &mut Pipelines) -> Result<Self> {
        let kind = TargetKind::ColourOnly;
        let info = FramebufferCreateInfo { attachments: vec![self.colour.view.clone()], ..Default::default() };
        let framebuffer = Framebuffer::new(pipelines.render_pass(kind)?, info)?;
        Ok(Self { size: self.size, kind, colour: self.colour.clone(), depth: None, framebuffer })
    }

    /// Returns what the images take of the device's memory.
    pub fn bytes(&self) -> u64 {
        self.framebuffer.attachments().iter().map(|view| image_bytes(view.image())).sum()
    }

    /// Records what `draw` does in a render pass over the whole target, with the barriers before and after.
    pub fn draw<T>(
        &self,
        commands: &mut Commands,
        contents: PriorContents,
        draw: impl FnOnce(&mut Commands) -> T,
    ) -> T {
        commands.transition(self.before_pass(contents));
        let result = self.draw_without_barriers(commands, draw);
        commands.transition(self.after_pass());
        result
    }

    /// Does as `draw` without the barriers, for a caller that batches those of several targets.
    pub fn draw_without_barriers<T>(&self, commands: &mut Commands, draw: impl FnOnce(&mut Commands) -> T) -> T {
        let clear_value = |attachment: usize| -> Option<ClearValue> {
            match (attachment, self.kind) {
                (0, TargetKind::Impostor | TargetKind::AirTable) => Some([0.0; 4].into()),
                (0, TargetKind::HorizonMap) => Some([NO_HORIZON; 4].into()),
                // Depth is reversed, so 0 is infinitely far.
                (1, _) => Some(0f32.into()),
                _ => None,
            }
        };
        let clear_values = (0..self.framebuffer.attachments().len()).map(clear_value).collect();
        commands.render_pass(&self.framebuffer, clear_values, draw)
    }

    /// Returns the transitions that make the images attachments.
    pub fn before_pass(&self, contents: PriorContents) -> impl Iterator<Item = Transition> {
        self.framebuffer.attachments().iter().map(move |view| {
            let transition = Transition::new(view.image(), self.resting_access(view), attached_access(view));
            if contents == PriorContents::Kept { transition } else { transition.discarding() }
        })
    }

    /// Returns the transitions that lead the images back to their resting state.
    pub fn after_pass(&self) -> impl Iterator<Item = Transition> {
        let changed =
            self.framebuffer.attachments().iter().filter(|view| self.resting_access(view) != attached_access(view));
        changed.map(|view| Transition::new(view.image(), attached_access(view), self.resting_access(view)))
    }

    /// Returns an attachment's access between passes. A face's depths are read only in some frames.
    fn resting_access(&self, view: &ImageView) -> Access {
        let is_face_depth = view.format() == DEPTH_FORMAT && self.kind != TargetKind::Impostor;
        if view.usage().contains(ImageUsage::SAMPLED) && !is_face_depth {
            Access::Sampled
        } else {
            attached_access(view)
        }
    }
}

/// Returns an attachment's access within a pass.
fn attached_access(view: &ImageView) -> Access {
    if view.format() == DEPTH_FORMAT { Access::DepthAttachment } else { Access::ColourAttachment }
}
