//! Textures on their way from the host's memory to the device.

use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::format::Format;
use vulkano::image::ImageUsage;
use vulkano::image::view::ImageView;

use crate::error::Result;
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};

/// A texture whose texels are still in a staging buffer. Any thread may make one.
pub struct TextureUpload {
    pub texture: Texture,
    staging: Subbuffer<[u8]>,
}

impl TextureUpload {
    /// `size` is the width and the height. Floats are sampled without filtering, and all other formats with it.
    pub fn new(gpu: &Gpu, format: Format, size: [usize; 2], bytes: &[u8]) -> Result<Self> {
        let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST;
        let image = gpu.create_image(format, size.map(|side| side as u32), usage, Default::default())?;
        let sampler = if format == Format::R32_SFLOAT { &gpu.nearest_sampler } else { &gpu.linear_sampler };
        let texture = gpu.create_texture(ImageView::new_default(image)?, sampler)?;
        Ok(Self { texture, staging: gpu.create_host_buffer(bytes, BufferUsage::TRANSFER_SRC)? })
    }

    pub fn bytes(&self) -> u64 {
        self.staging.size()
    }

    /// Records the copies, after which shaders may read the textures.
    pub fn record_all(commands: &mut Commands, uploads: &[Self]) {
        let all = |from, to| uploads.iter().map(move |upload| Transition::new(upload.texture.image(), from, to));
        commands.transition(all(Access::Unused, Access::TransferWrite));
        for upload in uploads {
            commands.copy_buffer_to_image(&upload.staging, upload.texture.image());
        }
        commands.transition(all(Access::TransferWrite, Access::Sampled));
    }

    /// Records the copy of this one texture, and returns it.
    pub fn record(self, commands: &mut Commands) -> Texture {
        Self::record_all(commands, std::slice::from_ref(&self));
        self.texture
    }
}
