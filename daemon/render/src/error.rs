//! The renderer's errors. Each message names the cause and the cure.

use vulkano::buffer::AllocateBufferError;
use vulkano::image::AllocateImageError;
use vulkano::sync::HostAccessError;
use vulkano::{Validated, ValidationError, VulkanError};

pub type Result<T> = std::result::Result<T, Error>;

/// Why the renderer could not do something.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("no Vulkan driver can be used ({0}); install your GPU's, or libvulkan1 and mesa-vulkan-drivers")]
    NoDriver(String),
    /// It holds the text that was looked for, and the names of all GPUs.
    #[error("no GPU has {0:?} in its name; set gpu in [render] to one of {1:?}")]
    NoSuchGpu(String, Vec<String>),
    /// It holds the width, the height and the GPU's limit, in pixels.
    #[error("a picture of {0} x {1} is larger than this GPU draws ({2} a side); use smaller screens")]
    TooLarge(u32, u32, u32),
    #[error("the GPU is out of memory; lower msaa in [render], use fewer or smaller screens, or close other programs")]
    OutOfMemory,
    #[error("Vulkan failed: {0}; check the GPU's driver and its free memory")]
    Vulkan(String),
    /// The tile cache has lost a tile, or holds a damaged one.
    #[error(transparent)]
    PayloadLost(#[from] terrain::tile_cache::MissingTile),
}

impl Error {
    fn from_vulkan(error: &(dyn std::error::Error + 'static)) -> Self {
        let mut causes = std::iter::successors(Some(error), |error| error.source());
        match causes.find_map(|cause| cause.downcast_ref::<VulkanError>()) {
            Some(VulkanError::OutOfDeviceMemory | VulkanError::OutOfHostMemory) => Self::OutOfMemory,
            _ => Self::Vulkan(format!("{error:?}")),
        }
    }
}

macro_rules! vulkan_errors {
    ($($kind:ty),*) => {
        $(impl From<$kind> for Error {
            fn from(error: $kind) -> Self {
                Self::from_vulkan(&error)
            }
        })*
    };
}

vulkan_errors!(
    VulkanError,
    Box<ValidationError>,
    Validated<VulkanError>,
    Validated<AllocateBufferError>,
    Validated<AllocateImageError>,
    HostAccessError
);
