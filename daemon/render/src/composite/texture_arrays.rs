//! The array textures whose layers hold the surface textures, so that a screen binds a few textures for all its tiles.

use std::sync::Arc;

use terrain::codec::image_codec::TEXTURE_SIDE;
use vulkano::image::sampler::Sampler;
use vulkano::image::view::{ImageView, ImageViewCreateInfo, ImageViewType};
use vulkano::image::{ImageCreateInfo, ImageUsage};

use crate::error::{Error, Result};
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Quality, Texture};

/// Of one layer with its mips.
pub const SURFACE_BYTES: u64 = (TEXTURE_SIDE * TEXTURE_SIDE * 4 * 21 / 16) as u64;
/// As many as the gutter is wide for.
const MIP_LEVELS: u32 = 3;
/// Larger arrays mean fewer draws, and more memory that is taken before it is needed.
const MOST_LAYERS: u64 = 2048;
const LEAST_LAYERS: u64 = 8;

/// One layer of one array.
#[derive(Clone, Copy, Default)]
pub struct ArrayLayer {
    pub array: u32,
    pub layer: u32,
}

struct Array {
    texture: Texture,
    free_layers: Vec<u32>,
}

impl Array {
    fn layer_count(&self) -> u64 {
        self.texture.image().array_layers().into()
    }
}

pub struct TextureArrays {
    gpu: Arc<Gpu>,
    sampler: Arc<Sampler>,
    mip_levels: u32,
    /// By number. An array is freed when its last layer is.
    arrays: Vec<Option<Array>>,
}

impl TextureArrays {
    pub fn new(gpu: Arc<Gpu>, quality: Quality) -> Result<Self> {
        let mip_levels = if quality.anisotropy > 1 { MIP_LEVELS } else { 1 };
        Ok(Self { sampler: gpu.surface_sampler(quality)?, gpu, mip_levels, arrays: Vec::new() })
    }

    pub fn texture(&self, array: u32) -> Option<&Texture> {
        Some(&self.arrays.get(array as usize)?.as_ref()?.texture)
    }

    pub fn unused_bytes(&self) -> u64 {
        self.arrays.iter().flatten().map(|array| array.free_layers.len() as u64 * SURFACE_BYTES).sum()
    }

    /// Takes a layer of the first array that has one, so that the later arrays drain. A new array is made as large as
    /// `expected_bytes`, the size that all surfaces are likely to reach, calls for.
    pub fn allocate(&mut self, commands: &mut Commands, expected_bytes: u64) -> Result<ArrayLayer> {
        loop {
            let mut arrays = (0..).zip(&mut self.arrays);
            if let Some(found) =
                arrays.find_map(|(array, own)| Some(ArrayLayer { array, layer: own.as_mut()?.free_layers.pop()? }))
            {
                return Ok(found);
            }
            let array = Some(self.create_array(commands, expected_bytes)?);
            match self.arrays.iter_mut().find(|place| place.is_none()) {
                Some(place) => *place = array,
                None => self.arrays.push(array),
            }
        }
    }

    pub fn free(&mut self, ArrayLayer { array, layer }: ArrayLayer) {
        self.arrays[array as usize].take_if(|array| {
            array.free_layers.push(layer);
            array.free_layers.len() as u64 == array.layer_count()
        });
    }

    fn create_array(&self, commands: &mut Commands, expected_bytes: u64) -> Result<Array> {
        let existing: u64 = self.arrays.iter().flatten().map(Array::layer_count).sum();
        let most = MOST_LAYERS.min(self.gpu.device.physical_device().properties().max_image_array_layers.into());
        let mut layers =
            (expected_bytes / SURFACE_BYTES).saturating_sub(existing).max(existing / 4).clamp(LEAST_LAYERS, most);
        let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST;
        let image = loop {
            let rest =
                ImageCreateInfo { mip_levels: self.mip_levels, array_layers: layers as u32, ..Default::default() };
            match self.gpu.create_image(COLOUR_FORMAT, [TEXTURE_SIDE as u32; 2], usage, rest) {
                Err(Error::OutOfMemory) if layers >= 2 * LEAST_LAYERS => layers /= 2,
                result => break result?,
            }
        };
        let info =
            ImageViewCreateInfo { view_type: ImageViewType::Dim2dArray, ..ImageViewCreateInfo::from_image(&image) };
        let texture = self.gpu.create_texture(ImageView::new(image, info)?, &self.sampler)?;
        commands.transition([Transition::new(texture.image(), Access::Unused, Access::Sampled)]);
        Ok(Array { texture, free_layers: (0..layers as u32).rev().collect() })
    }
}
