//! A window as Vulkan can draw into it.

use std::any::Any;
use std::sync::Arc;

use raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use vulkano::instance::Instance;
use vulkano::swapchain::Surface;

use crate::error::{Error, Result};
use crate::present::frame_callback::FrameCallback;
use crate::vk::adapters::Adapters;

type CreateSurface = dyn Fn(&Arc<Instance>) -> Result<Arc<Surface>> + Send + Sync;

/// It keeps its window open.
pub struct WindowSurface {
    create: Box<CreateSurface>,
    /// Set on Wayland.
    pub(super) frame_callback: Option<Arc<FrameCallback>>,
}

impl WindowSurface {
    pub fn new(
        window: Arc<impl HasWindowHandle + HasDisplayHandle + Any + Send + Sync>,
        frame_callback: Option<Arc<FrameCallback>>,
    ) -> Self {
        let create = move |instance: &Arc<Instance>| {
            Surface::from_window(instance.clone(), window.clone())
                .map_err(|error| Error::Vulkan(format!("it cannot draw in a window ({error:?})")))
        };
        Self { create: Box::new(create), frame_callback }
    }

    pub(super) fn create(&self, instance: &Arc<Instance>) -> Result<Arc<Surface>> {
        (self.create)(instance)
    }

    /// The numbers of the GPUs that can present to it.
    pub fn presenting_gpus(&self, adapters: &Adapters) -> Vec<usize> {
        self.create(&adapters.instance).map(|surface| adapters.presenting_to(&surface)).unwrap_or_default()
    }
}
