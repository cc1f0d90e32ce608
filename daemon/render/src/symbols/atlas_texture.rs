//! One GPU's copy of an atlas of sprites.

use std::sync::{Arc, Weak};

use foldhash::HashMap;
use terrain_symbols::{AtlasKind, Sprite};
use vulkano::command_buffer::{BufferImageCopy, CopyBufferToImageInfo};
use vulkano::format::Format;
use vulkano::image::ImageUsage;
use vulkano::image::view::ImageView;

use crate::error::Result;
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture};

/// A copy to an image starts at a multiple of this in its buffer.
const COPY_ALIGNMENT: usize = 4;

pub struct AtlasTexture {
    pub texture: Texture,
    /// The sprites that have been copied, by their ids. None is overwritten while it lives.
    sprites: HashMap<u64, Weak<Sprite>>,
    access: Access,
}

impl AtlasTexture {
    pub fn new(gpu: &Gpu, kind: AtlasKind) -> Result<Self> {
        let format = match kind {
            AtlasKind::DistanceFields => Format::R8_UNORM,
            AtlasKind::Colours => COLOUR_FORMAT,
        };
        let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST;
        let image = gpu.create_image(format, [kind.side(); 2], usage, Default::default())?;
        let texture = gpu.create_texture(ImageView::new_default(image)?, &gpu.linear_sampler)?;
        Ok(Self { texture, sprites: HashMap::default(), access: Access::Unused })
    }

    /// Copies those of the sprites that the texture lacks. It must be called outside any render pass.
    pub fn upload(&mut self, commands: &mut Commands, mut sprites: Vec<&Arc<Sprite>>) -> Result<()> {
        sprites.retain(|sprite| !self.sprites.contains_key(&sprite.id));
        if sprites.is_empty() {
            return Ok(());
        }
        let image = self.texture.image();
        let mut bytes = Vec::new();
        let mut regions = Vec::new();
        for sprite in &sprites {
            regions.push(BufferImageCopy {
                buffer_offset: bytes.len() as u64,
                image_subresource: image.subresource_layers(),
                image_offset: sprite.corner.extend(0).into(),
                image_extent: sprite.size.extend(1).into(),
                ..Default::default()
            });
            bytes.extend(&sprite.texels);
            bytes.resize(bytes.len().next_multiple_of(COPY_ALIGNMENT), 0);
        }
        let whole = CopyBufferToImageInfo::buffer_image(commands.arena.push(&bytes)?, image.clone());
        commands.transition([Transition::new(image, self.access, Access::TransferWrite)]);
        commands.copy_buffer_to_image_regions(&CopyBufferToImageInfo { regions: regions.into(), ..whole });
        commands.transition([Transition::new(image, Access::TransferWrite, Access::Sampled)]);

        self.access = Access::Sampled;
        self.sprites.retain(|_, sprite| sprite.strong_count() > 0);
        self.sprites.extend(sprites.into_iter().map(|sprite| (sprite.id, Arc::downgrade(sprite))));
        Ok(())
    }
}
