//! A face's finished picture, as a target for the lines and symbols that annotate it.
//!
//! They are drawn in a render pass of their own, with one sample to a pixel. Their shaders read the picture's depths
//! through scene_depth.wgsl, and so can decide what is hidden by other pixels than their own.

use vulkano::image::SampleCount;

use crate::error::{Error, Result};
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::Pipelines;
use crate::vk::render_target::{PriorContents, RenderTarget};

pub struct AnnotationTarget {
    /// It shares the face's resolved colours.
    pub colour: RenderTarget,
    /// It is bound as the first set.
    pub depth: Texture,
}

impl AnnotationTarget {
    pub fn new(gpu: &Gpu, pipelines: &mut Pipelines, face: &RenderTarget) -> Result<Self> {
        let depth = face.depth.clone().ok_or(Error::Vulkan("a face has no depth buffer".into()))?;
        Ok(Self { colour: face.colour_only(pipelines)?, depth: gpu.create_texture(depth, &gpu.nearest_sampler)? })
    }

    /// Whether the depth buffer has several samples to a pixel.
    pub fn is_multisampled(&self) -> bool {
        self.depth.image().samples() != SampleCount::Sample1
    }

    /// Records what `draw` does in a render pass over the picture, with the barriers before and after.
    pub fn draw<T>(&self, commands: &mut Commands, draw: impl FnOnce(&mut Commands) -> T) -> T {
        let to_read = Transition::new(self.depth.image(), Access::DepthAttachment, Access::Sampled);
        commands.transition_for_all_shaders(to_read.clone());
        let result = self.colour.draw(commands, PriorContents::Kept, draw);
        commands.transition_for_all_shaders(to_read.reversed());
        result
    }
}
