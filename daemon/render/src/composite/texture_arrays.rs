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

/// The size of one surface texture with its mip levels.
pub const SURFACE_BYTES: u64 = (TEXTURE_SIDE * TEXTURE_SIDE * 4 * 21 / 16) as u64;
/// The gutter is wide enough for this many mip levels.
const MIP_LEVELS: u32 = 3;
/// Larger arrays mean fewer draws, and more memory that is taken before it is needed.
const MAX_LAYERS: u64 = 2048;
const MIN_LAYERS: u64 = 8;

/// One layer of one array.
#[derive(Clone, Copy, Default)]
pub struct ArrayLayer {
    pub array: u32,
    pub layer: u32,
}

struct TextureArray {
    texture: Texture,
    free_layers: Vec<u32>,
}

impl TextureArray {
    fn layer_count(&self) -> u64 {
        self.texture.image().array_layers().into()
    }
}

/// Allocates the layers of array textures, and makes and frees the arrays as that needs.
pub struct TextureArrays {
    gpu: Arc<Gpu>,
    sampler: Arc<Sampler>,
    mip_levels: u32,
    /// They are indexed by `ArrayLayer::array`. An array is freed when its last layer is.
    arrays: Vec<Option<TextureArray>>,
}

impl TextureArrays {
    pub fn new(gpu: Arc<Gpu>, quality: Quality) -> Result<Self> {
        let mip_levels = if quality.anisotropy > 1 { MIP_LEVELS } else { 1 };
        Ok(Self { sampler: gpu.surface_sampler(quality)?, gpu, mip_levels, arrays: Vec::new() })
    }

    pub fn texture(&self, array: u32) -> Option<&Texture> {
        Some(&self.arrays.get(array as usize)?.as_ref()?.texture)
    }

    /// Returns the size of the layers that exist and are free.
    pub fn unused_bytes(&self) -> u64 {
        self.arrays.iter().flatten().map(|array| array.free_layers.len() as u64 * SURFACE_BYTES).sum()
    }

    /// Takes a layer of the first array that has one, so that the later arrays drain.
    ///
    /// `expected_bytes` is the size that all surface textures together are likely to reach. It sizes any new array.
    pub fn allocate(&mut self, commands: &mut Commands, expected_bytes: u64) -> Result<ArrayLayer> {
        loop {
            if let Some(layer) = self.take_free_layer() {
                return Ok(layer);
            }
            let array = Some(self.create_array(commands, expected_bytes)?);
            match self.arrays.iter_mut().find(|slot| slot.is_none()) {
                Some(slot) => *slot = array,
                None => self.arrays.push(array),
            }
        }
    }

    fn take_free_layer(&mut self) -> Option<ArrayLayer> {
        for (index, slot) in self.arrays.iter_mut().enumerate() {
            if let Some(array) = slot
                && let Some(layer) = array.free_layers.pop()
            {
                return Some(ArrayLayer { array: index as u32, layer });
            }
        }
        None
    }

    pub fn free(&mut self, layer: ArrayLayer) {
        let slot = &mut self.arrays[layer.array as usize];
        let Some(array) = slot else { return };
        array.free_layers.push(layer.layer);
        if array.free_layers.len() as u64 == array.layer_count() {
            *slot = None;
        }
    }

    /// Makes a smaller array than `expected_bytes` calls for if the memory runs out.
    fn create_array(&self, commands: &mut Commands, expected_bytes: u64) -> Result<TextureArray> {
        let existing: u64 = self.arrays.iter().flatten().map(TextureArray::layer_count).sum();
        let max_layers = MAX_LAYERS.min(self.gpu.device.physical_device().properties().max_image_array_layers.into());
        let lacking = (expected_bytes / SURFACE_BYTES).saturating_sub(existing);
        let mut layers = lacking.max(existing / 4).clamp(MIN_LAYERS, max_layers);
        let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST;
        let image = loop {
            let info =
                ImageCreateInfo { mip_levels: self.mip_levels, array_layers: layers as u32, ..Default::default() };
            match self.gpu.create_image(COLOUR_FORMAT, [TEXTURE_SIDE as u32; 2], usage, info) {
                Err(Error::OutOfMemory) if layers >= 2 * MIN_LAYERS => layers /= 2,
                result => break result?,
            }
        };
        let info =
            ImageViewCreateInfo { view_type: ImageViewType::Dim2dArray, ..ImageViewCreateInfo::from_image(&image) };
        let texture = self.gpu.create_texture(ImageView::new(image, info)?, &self.sampler)?;
        commands.transition([Transition::new(texture.image(), Access::Unused, Access::Sampled)]);
        Ok(TextureArray { texture, free_layers: (0..layers as u32).rev().collect() })
    }
}
