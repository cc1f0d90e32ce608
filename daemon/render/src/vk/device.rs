//! The device, and making buffers and textures on it. Any thread may.

use std::collections::BTreeMap;
use std::sync::Arc;

use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::command_buffer::allocator::StandardCommandBufferAllocator;
use vulkano::command_buffer::{AutoCommandBufferBuilder, CommandBufferUsage, PrimaryAutoCommandBuffer};
use vulkano::descriptor_set::allocator::StandardDescriptorSetAllocator;
use vulkano::descriptor_set::layout::{
    DescriptorSetLayout, DescriptorSetLayoutBinding, DescriptorSetLayoutCreateInfo, DescriptorType,
};
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::device::physical::{PhysicalDevice, PhysicalDeviceType};
use vulkano::device::{Device, DeviceCreateInfo, DeviceExtensions, DeviceFeatures, Queue, QueueCreateInfo, QueueFlags};
use vulkano::format::Format;
use vulkano::image::sampler::{Filter, Sampler, SamplerCreateInfo, SamplerMipmapMode};
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageCreateInfo, ImageUsage, SampleCount};
use vulkano::instance::{Instance, InstanceCreateInfo, InstanceExtensions};
use vulkano::memory::MemoryHeapFlags;
use vulkano::memory::allocator::{
    AllocationCreateInfo, GenericMemoryAllocatorCreateInfo, MemoryTypeFilter, StandardMemoryAllocator,
};
use vulkano::shader::ShaderStages;
use vulkano::{Version, VulkanLibrary};

use crate::error::{Error, Result};

pub(crate) type Commands = AutoCommandBufferBuilder<PrimaryAutoCommandBuffer>;

/// Of pictures and surface textures. It holds encoded sRGB, which is what layers are blended in.
pub(crate) const COLOUR: Format = Format::R8G8B8A8_UNORM;
/// Memory is taken from the driver in blocks of this size. Larger ones mean fewer allocations, and more slack.
const BLOCK_BYTES: u64 = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quality {
    pub msaa: u32,
    pub anisotropy: u32,
}

/// An image that a shader can read.
#[derive(Clone)]
pub(crate) struct Texture {
    pub view: Arc<ImageView>,
    pub set: Arc<DescriptorSet>,
}

pub struct Gpu {
    pub(crate) device: Arc<Device>,
    pub(crate) queue: Arc<Queue>,
    pub(crate) memory: Arc<StandardMemoryAllocator>,
    pub(crate) texture_layout: Arc<DescriptorSetLayout>,
    pub(crate) knots_layout: Arc<DescriptorSetLayout>,
    pub(crate) linear: Arc<Sampler>,
    pub(crate) nearest: Arc<Sampler>,
    sets: Arc<StandardDescriptorSetAllocator>,
    commands: Arc<StandardCommandBufferAllocator>,
}

impl Gpu {
    /// The names of those that can draw, the fastest first.
    pub fn list() -> Result<Vec<String>> {
        Ok(Self::devices(false)?.into_iter().map(|(_, device)| device.properties().device_name.clone()).collect())
    }

    /// Each with its queue family, the fastest first.
    fn devices(windows: bool) -> Result<Vec<(usize, Arc<PhysicalDevice>)>> {
        let library = VulkanLibrary::new().map_err(|error| Error::NoDriver(error.to_string()))?;
        let surfaces = InstanceExtensions {
            khr_surface: windows,
            khr_xlib_surface: windows,
            khr_xcb_surface: windows,
            khr_wayland_surface: windows,
            ..InstanceExtensions::empty()
        };
        let enabled_extensions = library.supported_extensions().intersection(&surfaces);
        let info =
            InstanceCreateInfo { enabled_extensions, max_api_version: Some(Version::V1_2), ..Default::default() };
        let instance = Instance::new(library, info).map_err(|error| Error::NoDriver(format!("{error:?}")))?;
        let graphics = |device: &PhysicalDevice| {
            device.queue_family_properties().iter().position(|family| family.queue_flags.contains(QueueFlags::GRAPHICS))
        };
        let devices = instance.enumerate_physical_devices().map_err(|error| Error::NoDriver(error.to_string()))?;
        let usable = devices.filter(|device| !windows || device.supported_extensions().khr_swapchain);
        let kinds =
            [PhysicalDeviceType::DiscreteGpu, PhysicalDeviceType::IntegratedGpu, PhysicalDeviceType::VirtualGpu];
        let rank = |device: &PhysicalDevice| {
            kinds.iter().position(|&kind| kind == device.properties().device_type).unwrap_or(kinds.len())
        };
        let mut devices: Vec<_> = usable.filter_map(|device| Some((graphics(&device)?, device))).collect();
        devices.sort_by_key(|(_, device)| rank(device));
        if devices.is_empty() { Err(Error::NoDriver("there is no device that draws".into())) } else { Ok(devices) }
    }

    /// Opens the fastest device whose name has `part` in it; with `windows`, of those that can show one.
    pub fn open(windows: bool, part: &str) -> Result<Arc<Self>> {
        let devices = Self::devices(windows)?;
        let names = || devices.iter().map(|(_, device)| device.properties().device_name.clone());
        let chosen = names().position(|name| name.to_lowercase().contains(&part.to_lowercase()));
        let (family, physical) =
            devices[chosen.ok_or_else(|| Error::NoSuchGpu(part.into(), names().collect()))?].clone();

        let wished = DeviceFeatures {
            texture_compression_bc: true,
            sampler_anisotropy: true,
            fill_mode_non_solid: true,
            sample_rate_shading: true,
            ..DeviceFeatures::empty()
        };
        let info = DeviceCreateInfo {
            queue_create_infos: vec![QueueCreateInfo { queue_family_index: family as u32, ..Default::default() }],
            enabled_extensions: DeviceExtensions { khr_swapchain: windows, ..DeviceExtensions::empty() },
            enabled_features: physical.supported_features().intersection(&wished),
            ..Default::default()
        };
        let block_sizes = vec![BLOCK_BYTES; physical.memory_properties().memory_types.len()];
        let (device, mut queues) = Device::new(physical, info)?;
        let blocks = GenericMemoryAllocatorCreateInfo { block_sizes: &block_sizes, ..Default::default() };
        let layout = |kinds: &[DescriptorType]| {
            let binding = |&kind| DescriptorSetLayoutBinding {
                stages: ShaderStages::FRAGMENT,
                ..DescriptorSetLayoutBinding::descriptor_type(kind)
            };
            let bindings: BTreeMap<_, _> = (0..).zip(kinds.iter().map(binding)).collect();
            DescriptorSetLayout::new(device.clone(), DescriptorSetLayoutCreateInfo { bindings, ..Default::default() })
        };
        let linear = SamplerCreateInfo { mag_filter: Filter::Linear, min_filter: Filter::Linear, ..Default::default() };
        Ok(Arc::new(Self {
            queue: queues.next().ok_or(Error::NoDriver("the device has no queue".into()))?,
            memory: Arc::new(StandardMemoryAllocator::new(device.clone(), blocks)),
            texture_layout: layout(&[DescriptorType::SampledImage, DescriptorType::Sampler])?,
            knots_layout: layout(&[DescriptorType::StorageBuffer])?,
            linear: Sampler::new(device.clone(), linear)?,
            nearest: Sampler::new(device.clone(), SamplerCreateInfo::default())?,
            sets: Arc::new(StandardDescriptorSetAllocator::new(device.clone(), Default::default())),
            commands: Arc::new(StandardCommandBufferAllocator::new(device.clone(), Default::default())),
            device,
        }))
    }

    pub fn name(&self) -> &str {
        &self.device.physical_device().properties().device_name
    }

    /// Of an image that can be drawn into.
    pub fn largest_side(&self) -> u32 {
        let limits = self.device.physical_device().properties();
        limits.max_framebuffer_width.min(limits.max_framebuffer_height).min(limits.max_image_dimension2_d)
    }

    pub fn is_software(&self) -> bool {
        self.device.physical_device().properties().device_type == PhysicalDeviceType::Cpu
    }

    /// Half of the device's own memory, or a gibibyte of the host's for a software driver.
    pub fn usual_budget(&self) -> u64 {
        let heaps = self.device.physical_device().memory_properties().memory_heaps.iter();
        let own =
            heaps.filter(|heap| heap.flags.contains(MemoryHeapFlags::DEVICE_LOCAL)).map(|heap| heap.size / 2).max();
        own.filter(|_| !self.is_software()).unwrap_or(1 << 30).clamp(64 << 20, 8 << 30)
    }

    /// What is wished, as far as the device has it. A software driver gets neither unasked, and never both: together
    /// they can stall it for minutes.
    pub fn quality(&self, msaa: Option<u32>, anisotropy: Option<u32>) -> Quality {
        let (limits, software) = (self.device.physical_device().properties(), self.is_software());
        let counts = limits.framebuffer_color_sample_counts & limits.framebuffer_depth_sample_counts;
        let has = |count: &u32| SampleCount::try_from(*count).is_ok_and(|count| counts.contains_enum(count));
        let msaa = (1..=msaa.unwrap_or(if software { 1 } else { 4 })).rev().find(has).unwrap_or(1);
        let usable = self.device.enabled_features().sampler_anisotropy && !(software && msaa > 1);
        let most = if usable { limits.max_sampler_anisotropy as u32 } else { 1 };
        Quality { msaa, anisotropy: anisotropy.unwrap_or(if software { 1 } else { 16 }).min(most) }
    }

    pub(crate) fn surface_sampler(&self, quality: Quality) -> Result<Arc<Sampler>> {
        if quality.anisotropy == 1 {
            return Ok(self.linear.clone());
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

    pub(crate) fn commands(&self) -> Result<Commands> {
        Ok(AutoCommandBufferBuilder::primary(
            self.commands.clone(),
            self.queue.queue_family_index(),
            CommandBufferUsage::OneTimeSubmit,
        )?)
    }

    pub(crate) fn buffer(
        &self,
        bytes: usize,
        usage: BufferUsage,
        memory_type_filter: MemoryTypeFilter,
    ) -> Result<Subbuffer<[u8]>> {
        let (info, place) = (
            BufferCreateInfo { usage, ..Default::default() },
            AllocationCreateInfo { memory_type_filter, ..Default::default() },
        );
        Ok(Buffer::new_slice(self.memory.clone(), info, place, bytes as u64)?)
    }

    /// A buffer in the host's memory, filled.
    pub(crate) fn host_buffer(&self, bytes: &[u8], usage: BufferUsage) -> Result<Subbuffer<[u8]>> {
        let buffer =
            self.buffer(bytes.len(), usage, MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE)?;
        buffer.write()?.copy_from_slice(bytes);
        Ok(buffer)
    }

    pub(crate) fn image(
        &self,
        format: Format,
        [width, height]: [u32; 2],
        usage: ImageUsage,
        rest: ImageCreateInfo,
    ) -> Result<Arc<ImageView>> {
        let info = ImageCreateInfo { format, extent: [width, height, 1], usage, ..rest };
        Ok(ImageView::new_default(Image::new(self.memory.clone(), info, AllocationCreateInfo::default())?)?)
    }

    pub(crate) fn texture(&self, view: Arc<ImageView>, sampler: &Arc<Sampler>) -> Result<Texture> {
        let writes = [WriteDescriptorSet::image_view(0, view.clone()), WriteDescriptorSet::sampler(1, sampler.clone())];
        Ok(Texture { view, set: DescriptorSet::new(self.sets.clone(), self.texture_layout.clone(), writes, [])? })
    }

    pub(crate) fn knots_set(&self, bytes: &[u8]) -> Result<Arc<DescriptorSet>> {
        let writes = [WriteDescriptorSet::buffer(0, self.host_buffer(bytes, BufferUsage::STORAGE_BUFFER)?)];
        Ok(DescriptorSet::new(self.sets.clone(), self.knots_layout.clone(), writes, [])?)
    }
}
