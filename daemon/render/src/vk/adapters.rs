//! The machine's GPUs, before any of them is opened.

use std::sync::Arc;

use vulkano::device::QueueFlags;
use vulkano::device::physical::{PhysicalDevice, PhysicalDeviceType};
use vulkano::instance::{Instance, InstanceCreateInfo, InstanceExtensions};
use vulkano::swapchain::Surface;
use vulkano::{Version, VulkanLibrary};

use crate::error::{Error, Result};
use crate::vk::device::Gpu;

/// The fastest type comes first. Software drivers come after these.
const DEVICE_TYPES_BY_SPEED: [PhysicalDeviceType; 3] =
    [PhysicalDeviceType::DiscreteGpu, PhysicalDeviceType::IntegratedGpu, PhysicalDeviceType::VirtualGpu];

/// Where the pictures go.
#[derive(Clone, Copy, PartialEq)]
pub enum Presentation {
    /// They are only read back.
    Headless,
    /// They are presented in windows too.
    Windows,
}

struct Adapter {
    physical: Arc<PhysicalDevice>,
    queue_family: u32,
}

/// The devices that can draw. They are numbered from 0, the fastest first, in the same way with and without windows.
pub struct Adapters {
    pub(crate) instance: Arc<Instance>,
    adapters: Vec<Adapter>,
    has_windows: bool,
}

impl Adapters {
    /// Loads Vulkan and lists its devices.
    pub fn new(presentation: Presentation) -> Result<Self> {
        let has_windows = presentation == Presentation::Windows;
        let library = VulkanLibrary::new().map_err(|error| Error::NoDriver(error.to_string()))?;
        let surfaces = InstanceExtensions {
            khr_surface: has_windows,
            khr_xlib_surface: has_windows,
            khr_xcb_surface: has_windows,
            khr_wayland_surface: has_windows,
            ..InstanceExtensions::empty()
        };
        let enabled_extensions = library.supported_extensions().intersection(&surfaces);
        let info =
            InstanceCreateInfo { enabled_extensions, max_api_version: Some(Version::V1_2), ..Default::default() };
        let instance = Instance::new(library, info).map_err(|error| Error::NoDriver(format!("{error:?}")))?;

        let mut adapters = Vec::new();
        for physical in instance.enumerate_physical_devices().map_err(|error| Error::NoDriver(error.to_string()))? {
            let mut families = physical.queue_family_properties().iter();
            if let Some(family) = families.position(|family| family.queue_flags.contains(QueueFlags::GRAPHICS)) {
                adapters.push(Adapter { physical, queue_family: family as u32 });
            }
        }
        if adapters.is_empty() {
            return Err(Error::NoDriver("there is no device that draws".into()));
        }
        adapters.sort_by_key(|adapter| {
            DEVICE_TYPES_BY_SPEED
                .iter()
                .position(|&kind| kind == adapter.physical.properties().device_type)
                .unwrap_or(DEVICE_TYPES_BY_SPEED.len())
        });
        Ok(Self { instance, adapters, has_windows })
    }

    /// Returns the names of the GPUs, in the order of their numbers.
    pub fn names(&self) -> Vec<String> {
        self.adapters.iter().map(|adapter| adapter.physical.properties().device_name.clone()).collect()
    }

    /// Opens a GPU. `number` must be one that exists.
    pub fn open(&self, number: usize) -> Result<Arc<Gpu>> {
        let Adapter { physical, queue_family } = &self.adapters[number];
        Gpu::open(physical.clone(), *queue_family, number, self.has_windows)
    }

    /// Returns the numbers of the GPUs that can present to a surface.
    pub(crate) fn presenting_to(&self, surface: &Surface) -> Vec<usize> {
        let presents = |Adapter { physical, queue_family }: &Adapter| {
            physical.supported_extensions().khr_swapchain
                && physical.surface_support(*queue_family, surface).unwrap_or(false)
        };
        (0..self.adapters.len()).filter(|&number| presents(&self.adapters[number])).collect()
    }
}
