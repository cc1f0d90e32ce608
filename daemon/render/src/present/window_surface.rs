//! A window that Vulkan surfaces can be made for, without the renderer knowing the window system.

use std::any::Any;
use std::sync::Arc;

use raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use vulkano::instance::Instance;
use vulkano::swapchain::Surface;

use crate::error::{Error, Result};
use crate::present::frame_callback::FrameCallback;
use crate::present::swapchain::Pacing;
use crate::vk::adapters::Adapters;

type CreateSurface = dyn Fn(&Arc<Instance>) -> Result<Arc<Surface>> + Send + Sync;

/// Makes Vulkan surfaces for a window, which it keeps open.
pub struct WindowSurface {
    create: Box<CreateSurface>,
    /// It is set on Wayland.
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

    pub(super) fn pacing(&self) -> Pacing {
        if self.frame_callback.is_some() { Pacing::FrameCallbacks } else { Pacing::Swapchain }
    }

    pub(super) fn create(&self, instance: &Arc<Instance>) -> Result<Arc<Surface>> {
        (self.create)(instance)
    }

    /// Returns the numbers of the GPUs that can present to the window.
    pub fn presenting_gpus(&self, adapters: &Adapters) -> Vec<usize> {
        self.create(&adapters.instance).map(|surface| adapters.presenting_to(&surface)).unwrap_or_default()
    }
}
