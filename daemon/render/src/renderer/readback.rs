//! Reads a screen's colours or depths back from the GPU, for captures. Each call waits for the GPU.

use std::sync::Arc;

use terrain::camera::view::View;
use vulkano::buffer::BufferUsage;
use vulkano::image::Image;
use vulkano::memory::allocator::MemoryTypeFilter;

use crate::error::Result;
use crate::passes::screen_targets::ScreenOutput;
use crate::renderer::state::Renderer;
use crate::vk::barrier::{Access, Transition};

impl Renderer {
    /// Returns the red, green and blue of each pixel, from the top row down. The output must have been drawn.
    pub fn read_colour(&mut self, output: &ScreenOutput) -> Result<Vec<[u8; 3]>> {
        let image = output.final_target().colour.image();
        self.read_image(image, Access::Sampled, |[red, green, blue, _]| [red, green, blue])
    }

    /// Returns each pixel's distance along the view axis in metres, or NaN where there is no terrain. The output must
    /// have exact depth.
    pub fn read_depth(&mut self, output: &ScreenOutput, view: &View) -> Result<Vec<f32>> {
        let Some(depth) = &output.faces[0].depth else { return Ok(Vec::new()) };
        self.read_image(depth.image(), Access::DepthAttachment, |bytes| view.linear_depth_m(f32::from_ne_bytes(bytes)))
    }

    /// Reads an image with four bytes to a texel. `resting` is its access between passes.
    fn read_image<T>(&mut self, image: &Arc<Image>, resting: Access, convert: impl Fn([u8; 4]) -> T) -> Result<Vec<T>> {
        let [width, height, _] = image.extent().map(u64::from);
        let readable = MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_RANDOM_ACCESS;
        let buffer = self.gpu.create_buffer(width * height * 4, BufferUsage::TRANSFER_DST, readable)?;

        let commands = self.queue.commands()?;
        let to_read = Transition::new(image, resting, Access::TransferRead);
        commands.transition([to_read.clone()]);
        commands.copy_image_to_buffer(image, &buffer);
        commands.transition([to_read.reversed()]);
        commands.buffer_barrier(&[Access::TransferWrite], &[Access::HostRead]);
        let submission = self.submit()?;
        self.wait(submission)?;

        let bytes = buffer.read()?;
        let (texels, _) = bytes.as_chunks();
        Ok(texels.iter().copied().map(convert).collect())
    }
}
