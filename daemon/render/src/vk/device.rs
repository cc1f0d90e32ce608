//! An open Vulkan device: its limits, and the making of buffers, images and textures on it, which any thread may do.

use std::sync::Arc;

use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::command_buffer::allocator::StandardCommandBufferAllocator;
use vulkano::descriptor_set::allocator::StandardDescriptorSetAllocator;
use vulkano::descriptor_set::layout::{
    DescriptorSetLayout, DescriptorSetLayoutBinding, DescriptorSetLayoutCreateInfo, DescriptorType,
};
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::device::physical::{PhysicalDevice, PhysicalDeviceType};
use vulkano::device::{Device, DeviceCreateInfo, DeviceExtensions, DeviceFeatures, Queue, QueueCreateInfo};
use vulkano::format::Format;
use vulkano::image::sampler::{Filter, Sampler, SamplerCreateInfo, SamplerMipmapMode};
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageCreateInfo, ImageUsage, SampleCount};
use vulkano::memory::MemoryHeapFlags;
use vulkano::memory::allocator::{
    AllocationCreateInfo, GenericMemoryAllocatorCreateInfo, MemoryTypeFilter, StandardMemoryAllocator,
};
use vulkano::shader::ShaderStages;
use vulkano::{Version, VulkanObject};

use crate::error::{Error, Result};

/// The format of pictures and surface textures. It holds encoded sRGB, which is what layers are blended in.
pub(crate) const COLOUR_FORMAT: Format = Format::R8G8B8A8_UNORM;
/// Memory is taken from the driver in blocks of this size. Larger ones mean fewer allocations, and more slack.
const BLOCK_BYTES: u64 = 32 << 20;
const DEFAULT_QUALITY: Quality = Quality { msaa: 4, anisotropy: 16 };
const DEFAULT_SOFTWARE_QUALITY: Quality = Quality { msaa: 1, anisotropy: 1 };

/// How finely edges and textures are sampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quality {
    /// The samples to a pixel.
    pub msaa: u32,
    /// The most texture samples to a fragment. It is 1 for none, and then there are no mip levels either.
    pub anisotropy: u32,
}

/// An image with a descriptor set through which a shader can sample it.
#[derive(Clone)]
pub struct Texture {
    pub view: Arc<ImageView>,
    pub set: Arc<DescriptorSet>,
}

impl Texture {
    pub fn image(&self) -> &Arc<Image> {
        self.view.image()
    }
}

/// An open Vulkan device, with its one queue and its allocators.
pub struct Gpu {
    /// The GPU's number among the `Adapters`.
    pub number: usize,
    pub(crate) device: Arc<Device>,
    pub(crate) queue: Arc<Queue>,
    pub(crate) texture_layout: Arc<DescriptorSetLayout>,
    pub(crate) storage_layout: Arc<DescriptorSetLayout>,
    pub(crate) air_layout: Arc<DescriptorSetLayout>,
    pub(crate) linear_sampler: Arc<Sampler>,
    pub(crate) nearest_sampler: Arc<Sampler>,
    pub(crate) command_allocator: Arc<StandardCommandBufferAllocator>,
    memory: Arc<StandardMemoryAllocator>,
    sets: Arc<StandardDescriptorSetAllocator>,
}

impl Gpu {
    pub(crate) fn open(
        physical: Arc<PhysicalDevice>,
        queue_family_index: u32,
        number: usize,
        has_windows: bool,
    ) -> Result<Arc<Self>> {
        let features = DeviceFeatures {
            texture_compression_bc: true,
            sampler_anisotropy: true,
            fill_mode_non_solid: true,
            sample_rate_shading: true,
            multi_draw_indirect: true,
            draw_indirect_first_instance: true,
            ..DeviceFeatures::empty()
        };
        let extensions = DeviceExtensions {
            khr_swapchain: has_windows,
            ext_memory_budget: physical.api_version() >= Version::V1_1,
            ..DeviceExtensions::empty()
        };
        let info = DeviceCreateInfo {
            queue_create_infos: vec![QueueCreateInfo { queue_family_index, ..Default::default() }],
            enabled_extensions: physical.supported_extensions().intersection(&extensions),
            enabled_features: physical.supported_features().intersection(&features),
            ..Default::default()
        };
        let block_sizes = vec![BLOCK_BYTES; physical.memory_properties().memory_types.len()];
        let (device, mut queues) = Device::new(physical, info)?;
        let blocks = GenericMemoryAllocatorCreateInfo { block_sizes: &block_sizes, ..Default::default() };
        let linear = SamplerCreateInfo { mag_filter: Filter::Linear, min_filter: Filter::Linear, ..Default::default() };
        Ok(Arc::new(Self {
            number,
            queue: queues.next().ok_or(Error::NoDriver("the device has no queue".into()))?,
            texture_layout: set_layout(
                &device,
                &[DescriptorType::SampledImage, DescriptorType::Sampler],
                ShaderStages::VERTEX | ShaderStages::FRAGMENT,
            )?,
            storage_layout: set_layout(
                &device,
                &[DescriptorType::StorageBuffer],
                ShaderStages::VERTEX | ShaderStages::FRAGMENT,
            )?,
            air_layout: set_layout(
                &device,
                &[DescriptorType::SampledImage, DescriptorType::Sampler, DescriptorType::UniformBuffer],
                ShaderStages::VERTEX | ShaderStages::FRAGMENT,
            )?,
            linear_sampler: Sampler::new(device.clone(), linear)?,
            nearest_sampler: Sampler::new(device.clone(), SamplerCreateInfo::default())?,
            command_allocator: Arc::new(StandardCommandBufferAllocator::new(device.clone(), Default::default())),
            memory: Arc::new(StandardMemoryAllocator::new(device.clone(), blocks)),
            sets: Arc::new(StandardDescriptorSetAllocator::new(device.clone(), Default::default())),
            device,
        }))
    }

    pub fn name(&self) -> &str {
        &self.device.physical_device().properties().device_name
    }

    /// Returns the largest width and height of an image that can be drawn into, in pixels.
    pub fn max_image_side(&self) -> u32 {
        let limits = self.device.physical_device().properties();
        limits.max_framebuffer_width.min(limits.max_framebuffer_height).min(limits.max_image_dimension2_d)
    }

    pub fn is_software(&self) -> bool {
        self.device.physical_device().properties().device_type == PhysicalDeviceType::Cpu
    }

    pub(crate) fn max_buffer_bytes(&self) -> u64 {
        /// Every driver allows this much.
        const MIN_BYTES: u64 = 1 << 30;
        /// A 32-bit offset to 16-bit indices reaches no farther.
        const MAX_BYTES: u64 = 8 << 30;
        let limit = self.device.physical_device().properties().max_memory_allocation_size;
        limit.unwrap_or(0).clamp(MIN_BYTES, MAX_BYTES)
    }

    /// Returns how many bytes of the device's own memory the driver lets this process have now, with what it has
    /// already.
    ///
    /// A device that shares the host's memory gets at most half of it. Returns `None` for a software driver.
    pub fn memory_budget(&self) -> Option<u64> {
        if self.is_software() {
            return None;
        }
        let physical = self.device.physical_device();
        let heaps = physical.memory_properties().memory_heaps.iter().enumerate();
        let local = heaps.filter(|(_, heap)| heap.flags.contains(MemoryHeapFlags::DEVICE_LOCAL));
        let (index, heap) = local.max_by_key(|(_, heap)| heap.size)?;
        let mut budgets = ash::vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        if self.device.enabled_extensions().ext_memory_budget {
            let mut properties = ash::vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budgets);
            let query = self.device.instance().fns().v1_1.get_physical_device_memory_properties2;
            // SAFETY: the extension is enabled only with Vulkan 1.1, and both structures outlive the call.
            unsafe { query(physical.handle(), &mut properties) };
        }
        let budget = if budgets.heap_budget[index] > 0 { budgets.heap_budget[index] } else { heap.size };
        let is_shared = physical.properties().device_type == PhysicalDeviceType::IntegratedGpu;
        Some(if is_shared { budget.min(heap.size / 2) } else { budget })
    }

    /// Returns the quality that is asked for, or else the default, as far as the device has it.
    ///
    /// A software driver gets neither MSAA nor anisotropy unasked, and never both: together they can stall it for
    /// minutes.
    pub fn supported_quality(&self, msaa: Option<u32>, anisotropy: Option<u32>) -> Quality {
        let limits = self.device.physical_device().properties();
        let is_software = self.is_software();
        let default = if is_software { DEFAULT_SOFTWARE_QUALITY } else { DEFAULT_QUALITY };

        let counts = limits.framebuffer_color_sample_counts
            & limits.framebuffer_depth_sample_counts
            & limits.sampled_image_depth_sample_counts;
        let is_supported = |count: &u32| SampleCount::try_from(*count).is_ok_and(|count| counts.contains_enum(count));
        let msaa = (1..=msaa.unwrap_or(default.msaa)).rev().find(is_supported).unwrap_or(1);

        let allows_anisotropy = self.device.enabled_features().sampler_anisotropy && !(is_software && msaa > 1);
        let max_anisotropy = if allows_anisotropy { limits.max_sampler_anisotropy as u32 } else { 1 };
        Quality { msaa, anisotropy: anisotropy.unwrap_or(default.anisotropy).min(max_anisotropy) }
    }

    /// Returns the sampler for surface textures. It uses their mip levels only with anisotropy.
    pub(crate) fn surface_sampler(&self, quality: Quality) -> Result<Arc<Sampler>> {
        if quality.anisotropy == 1 {
            return Ok(self.linear_sampler.clone());
        }
        let info = SamplerCreateInfo {
            mag_filter: Filter::Linear,
            min_filter: Filter::Linear,
            mipmap_mode: SamplerMipmapMode::Linear,
            lod: 0.0..=vulkano::image::sampler::LOD_CLAMP_NONE,
            anisotropy: Some(quality.anisotropy as f32),
            ..Default::default()
        };
        Ok(Sampler::new(self.device.clone(), info)?)
    }

    pub(crate) fn create_buffer(
        &self,
        bytes: u64,
        usage: BufferUsage,
        memory_type_filter: MemoryTypeFilter,
    ) -> Result<Subbuffer<[u8]>> {
        let info = BufferCreateInfo { usage, ..Default::default() };
        let allocation = AllocationCreateInfo { memory_type_filter, ..Default::default() };
        Ok(Buffer::new_slice(self.memory.clone(), info, allocation, bytes)?)
    }

    /// Returns a buffer in the host's memory, with a copy of the bytes.
    pub(crate) fn create_host_buffer(&self, bytes: &[u8], usage: BufferUsage) -> Result<Subbuffer<[u8]>> {
        let buffer = self.create_buffer(
            bytes.len() as u64,
            usage,
            MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE,
        )?;
        buffer.write()?.copy_from_slice(bytes);
        Ok(buffer)
    }

    /// The format, the size and the usage replace those in `rest`.
    pub(crate) fn create_image(
        &self,
        format: Format,
        [width, height]: [u32; 2],
        usage: ImageUsage,
        rest: ImageCreateInfo,
    ) -> Result<Arc<Image>> {
        let info = ImageCreateInfo { format, extent: [width, height, 1], usage, ..rest };
        Ok(Image::new(self.memory.clone(), info, AllocationCreateInfo::default())?)
    }

    pub(crate) fn create_texture(&self, view: Arc<ImageView>, sampler: &Arc<Sampler>) -> Result<Texture> {
        let writes = [WriteDescriptorSet::image_view(0, view.clone()), WriteDescriptorSet::sampler(1, sampler.clone())];
        Ok(Texture { view, set: DescriptorSet::new(self.sets.clone(), self.texture_layout.clone(), writes, [])? })
    }

    /// Returns the descriptor set of air.wgsl, with a copy of the uniform's bytes.
    pub(crate) fn create_air_set(&self, table: &Texture, uniform: &[u8]) -> Result<Arc<DescriptorSet>> {
        let writes = [
            WriteDescriptorSet::image_view(0, table.view.clone()),
            WriteDescriptorSet::sampler(1, self.linear_sampler.clone()),
            WriteDescriptorSet::buffer(2, self.create_host_buffer(uniform, BufferUsage::UNIFORM_BUFFER)?),
        ];
        Ok(DescriptorSet::new(self.sets.clone(), self.air_layout.clone(), writes, [])?)
    }

    /// Returns a descriptor set through which shaders can read a buffer.
    pub(crate) fn create_storage_set(&self, buffer: Subbuffer<[u8]>) -> Result<Arc<DescriptorSet>> {
        let writes = [WriteDescriptorSet::buffer(0, buffer)];
        Ok(DescriptorSet::new(self.sets.clone(), self.storage_layout.clone(), writes, [])?)
    }
}

/// Returns a layout with one binding of each type, numbered from 0.
fn set_layout(
    device: &Arc<Device>,
    types: &[DescriptorType],
    stages: ShaderStages,
) -> Result<Arc<DescriptorSetLayout>> {
    let mut info = DescriptorSetLayoutCreateInfo::default();
    for (number, &descriptor_type) in (0..).zip(types) {
        let binding =
            DescriptorSetLayoutBinding { stages, ..DescriptorSetLayoutBinding::descriptor_type(descriptor_type) };
        info.bindings.insert(number, binding);
    }
    Ok(DescriptorSetLayout::new(device.clone(), info)?)
}

/// Returns what an image takes of the device's memory.
pub(crate) fn image_bytes(image: &Image) -> u64 {
    image.memory_requirements().iter().map(|plane| plane.layout.size()).sum()
}
