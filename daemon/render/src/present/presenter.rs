//! A window's swapchain. It is made anew whenever it goes out of date, and the surface too if that is lost.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use glam::UVec2;
use raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use vulkano::command_buffer::{BlitImageInfo, ClearColorImageInfo};
use vulkano::format::Format;
use vulkano::image::{Image, ImageUsage};
use vulkano::swapchain::{
    PresentMode, Surface, Swapchain, SwapchainAcquireFuture, SwapchainCreateInfo, acquire_next_image,
};
use vulkano::{Validated, VulkanError};

use crate::error::{Error, Result};
use crate::passes::output::Output;
use crate::vk::device::{Commands, Gpu};

/// A hidden window may never hand out an image; the other screens must not wait long for it.
const PATIENCE: Duration = Duration::from_millis(100);

pub trait WindowHandle: HasWindowHandle + HasDisplayHandle + Any + Send + Sync {}

impl<T: HasWindowHandle + HasDisplayHandle + Any + Send + Sync> WindowHandle for T {}

/// What goes into one window.
pub struct Showing<'a> {
    pub presenter: &'a mut Presenter,
    pub size: UVec2,
    /// Each screen's, with its top left corner.
    pub outputs: Vec<(&'a Output, UVec2)>,
}

impl Showing<'_> {
    /// Records the copies into one of the window's images.
    pub(crate) fn fill(&self, commands: &mut Commands, image: &Arc<Image>) -> Result<()> {
        let room = UVec2::new(image.extent()[0], image.extent()[1]);
        if !self.outputs.iter().any(|(output, at)| *at == UVec2::ZERO && output.last().size.cmpge(room).all()) {
            let clear_value = [0.0, 0.0, 0.0, 1.0].into();
            commands
                .clear_color_image(ClearColorImageInfo { clear_value, ..ClearColorImageInfo::image(image.clone()) })?;
        }
        for (output, at) in self.outputs.iter().filter(|(_, at)| at.cmplt(room).all()) {
            let size = output.last().size.min(room - *at);
            let mut blit = BlitImageInfo::images(output.last().colour.view.image().clone(), image.clone());
            blit.regions[0].src_offsets[1] = size.extend(1).into();
            blit.regions[0].dst_offsets = [at.extend(0).into(), (*at + size).extend(1).into()];
            commands.blit_image(blit)?;
        }
        Ok(())
    }
}

type MakeSurface = Box<dyn Fn(&Gpu) -> Result<Arc<Surface>> + Send>;

pub struct Presenter {
    make_surface: MakeSurface,
    chain: Option<(Arc<Swapchain>, Vec<Arc<Image>>)>,
    /// The size and the pacing that the swapchain was made for, unless it is out of date.
    made_for: Option<(UVec2, bool)>,
    /// Whether the last picture failed to reach the window.
    behind: bool,
}

impl Presenter {
    pub fn new(window: Arc<impl WindowHandle>) -> Self {
        let make_surface = move |gpu: &Gpu| {
            let surface = Surface::from_window(gpu.device.instance().clone(), window.clone());
            surface.map_err(|error| Error::Vulkan(format!("it cannot draw in a window ({error:?})")))
        };
        Self { make_surface: Box::new(make_surface), chain: None, made_for: None, behind: false }
    }

    pub fn is_behind(&self) -> bool {
        self.behind
    }

    /// `None` if the window takes no picture now. With `paced`, presenting waits for the vertical blank.
    pub(crate) fn acquire(
        &mut self,
        gpu: &Gpu,
        size: UVec2,
        paced: bool,
    ) -> Result<Option<(Arc<Image>, SwapchainAcquireFuture)>> {
        self.behind = true;
        if self.made_for != Some((size, paced)) {
            let surface =
                self.chain.as_ref().map_or_else(|| (self.make_surface)(gpu), |(old, _)| Ok(old.surface().clone()))?;
            // A window that is being resized or closed fails in many ways. The next frame starts afresh.
            self.chain = self
                .renew(gpu, surface, size, paced)
                .inspect_err(|error| tracing::debug!("no swapchain: {error}"))
                .ok();
            self.made_for = self.chain.is_some().then_some((size, paced));
        }
        let Some((swapchain, images)) = &self.chain else { return Ok(None) };
        match acquire_next_image(swapchain.clone(), Some(PATIENCE)) {
            Ok((index, suboptimal, future)) => {
                (self.behind, self.made_for) = (false, self.made_for.filter(|_| !suboptimal));
                Ok(Some((images[index as usize].clone(), future)))
            }
            Err(Validated::Error(VulkanError::Timeout | VulkanError::NotReady)) => Ok(None),
            Err(Validated::Error(error)) if is_of_window(error) => {
                self.suffer(error);
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(crate) fn suffer(&mut self, error: VulkanError) {
        (self.behind, self.made_for) = (true, None);
        if error == VulkanError::SurfaceLost {
            self.chain = None;
        }
    }

    fn renew(
        &self,
        gpu: &Gpu,
        surface: Arc<Surface>,
        size: UVec2,
        paced: bool,
    ) -> Result<(Arc<Swapchain>, Vec<Arc<Image>>)> {
        let physical = gpu.device.physical_device();
        let abilities = physical.surface_capabilities(&surface, Default::default())?;
        let formats = physical.surface_formats(&surface, Default::default())?;
        // The picture is sRGB already; an sRGB format would encode it again.
        let plain =
            formats.iter().find(|(format, _)| matches!(format, Format::B8G8R8A8_UNORM | Format::R8G8B8A8_UNORM));
        let (image_format, image_color_space) = *plain.or(formats.first()).ok_or(VulkanError::FormatNotSupported)?;
        let modes = physical.surface_present_modes(&surface, Default::default())?;
        let unpaced =
            [PresentMode::Mailbox, PresentMode::Immediate].into_iter().find(|mode| !paced && modes.contains(mode));
        let extent = abilities.current_extent.map_or(size, UVec2::from);
        let info = SwapchainCreateInfo {
            min_image_count: (abilities.min_image_count + 1).min(abilities.max_image_count.unwrap_or(u32::MAX)),
            image_format,
            image_color_space,
            image_extent: extent.min(abilities.max_image_extent.into()).max(abilities.min_image_extent.into()).into(),
            image_usage: ImageUsage::TRANSFER_DST | ImageUsage::COLOR_ATTACHMENT,
            composite_alpha: abilities
                .supported_composite_alpha
                .into_iter()
                .next()
                .ok_or(VulkanError::FormatNotSupported)?,
            present_mode: unpaced.unwrap_or(PresentMode::Fifo),
            ..Default::default()
        };
        Ok(match &self.chain {
            Some((old, _)) => old.recreate(info)?,
            None => Swapchain::new(gpu.device.clone(), surface, info)?,
        })
    }
}

/// Whether an error leaves the device as it was.
pub(crate) fn is_of_window(error: VulkanError) -> bool {
    matches!(error, VulkanError::OutOfDate | VulkanError::SurfaceLost)
}
