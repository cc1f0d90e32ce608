//! A window's swapchain, for one size and one way of presenting, and the choice of its format and present mode.

use std::sync::Arc;

use glam::UVec2;
use vulkano::VulkanError;
use vulkano::format::{Format, NumericFormat};
use vulkano::image::{Image, ImageUsage};
use vulkano::swapchain::{self, ColorSpace, CompositeAlpha, PresentMode, Surface, SwapchainCreateInfo};
use vulkano::sync::semaphore::Semaphore;

use crate::error::Result;
use crate::vk::device::Gpu;

/// One image is on the screen, one waits for the blank, and one is drawn. Each further one would add a frame of
/// latency.
const IMAGE_COUNT: u32 = 3;

/// What a window's swapchain is made for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PresentSettings {
    /// The window's size in pixels. It counts only where the surface does not dictate one.
    pub size: UVec2,
    pub vsync: bool,
}

/// What holds a window with vsync to the display's rate.
#[derive(Clone, Copy)]
pub enum Pacing {
    Swapchain,
    FrameCallbacks,
}

/// A Vulkan swapchain, with the semaphores and the image that presenting to it needs.
pub struct Swapchain {
    gpu: Arc<Gpu>,
    pub handle: Arc<swapchain::Swapchain>,
    pub settings: PresentSettings,
    pub images: Vec<Arc<Image>>,
    /// For each image, the semaphore that its present waits on.
    pub written: Vec<Semaphore>,
    /// It is set if the images are sRGB. Pictures are encoded already, and a blit would encode them again, so they are
    /// put together in this image and copied bit for bit.
    pub unorm_image: Option<Arc<Image>>,
}

impl Swapchain {
    /// The new swapchain takes the place of `old`, if that is given.
    pub fn new(
        gpu: &Arc<Gpu>,
        surface: Arc<Surface>,
        old: Option<&Self>,
        settings: PresentSettings,
        pacing: Pacing,
    ) -> Result<Self> {
        let physical = gpu.device.physical_device();
        let capabilities = physical.surface_capabilities(&surface, Default::default())?;
        let formats = physical.surface_formats(&surface, Default::default())?;
        let (image_format, image_color_space) = choose_format(&formats).ok_or(VulkanError::FormatNotSupported)?;
        let modes = physical.surface_present_modes(&surface, Default::default())?;
        let alphas = capabilities.supported_composite_alpha;
        let size = capabilities.current_extent.map_or(settings.size, UVec2::from);
        let size = size.min(capabilities.max_image_extent.into()).max(capabilities.min_image_extent.into());
        let info = SwapchainCreateInfo {
            min_image_count: IMAGE_COUNT
                .max(capabilities.min_image_count)
                .min(capabilities.max_image_count.unwrap_or(u32::MAX)),
            image_format,
            image_color_space,
            image_extent: size.into(),
            image_usage: ImageUsage::TRANSFER_DST | ImageUsage::COLOR_ATTACHMENT,
            pre_transform: capabilities.current_transform,
            composite_alpha: alphas.into_iter().next().unwrap_or(CompositeAlpha::Opaque),
            present_mode: choose_mode(&modes, settings.vsync, pacing),
            ..Default::default()
        };
        let (handle, images) = match old {
            Some(old) => old.handle.recreate(info)?,
            None => swapchain::Swapchain::new(gpu.device.clone(), surface, info)?,
        };
        let semaphore = |_| Ok(Semaphore::new(gpu.device.clone(), Default::default())?);
        let create_unorm_image = |format| {
            gpu.create_image(
                format,
                size.into(),
                ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST,
                Default::default(),
            )
        };
        Ok(Self {
            written: images.iter().map(semaphore).collect::<Result<_>>()?,
            unorm_image: unorm_equivalent(image_format).map(create_unorm_image).transpose()?,
            gpu: gpu.clone(),
            handle,
            settings,
            images,
        })
    }

    pub fn size(&self) -> UVec2 {
        self.handle.image_extent().into()
    }

    pub fn bytes(&self) -> u64 {
        let count = self.images.len() + usize::from(self.unorm_image.is_some());
        count as u64 * self.size().as_u64vec2().element_product() * self.handle.image_format().block_size()
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        // Vulkan has no other way to tell that a present has done with its semaphore. It fails only if the device is
        // lost.
        let _ = self.gpu.queue.with(|mut queue| queue.wait_idle());
    }
}

/// Returns the format with the same bits as an sRGB one, or `None` if the format is not sRGB.
fn unorm_equivalent(format: Format) -> Option<Format> {
    match format {
        Format::B8G8R8A8_SRGB => Some(Format::B8G8R8A8_UNORM),
        Format::R8G8B8A8_SRGB | Format::A8B8G8R8_SRGB_PACK32 => Some(Format::R8G8B8A8_UNORM),
        _ => None,
    }
}

/// Prefers a format that takes the pictures' bytes as they are.
fn choose_format(formats: &[(Format, ColorSpace)]) -> Option<(Format, ColorSpace)> {
    formats.iter().copied().min_by_key(|&(format, space)| {
        let rank = match format {
            Format::B8G8R8A8_UNORM | Format::R8G8B8A8_UNORM => 0,
            _ if unorm_equivalent(format).is_some() => 1,
            _ if format.numeric_format_color() == Some(NumericFormat::UNORM) => 2,
            _ => 3,
        };
        (space != ColorSpace::SrgbNonLinear, rank)
    })
}

fn choose_mode(modes: &[PresentMode], vsync: bool, pacing: Pacing) -> PresentMode {
    // On Wayland a FIFO present to a hidden window blocks for good. The compositor shows a mailbox without tearing.
    let preferred: &[PresentMode] = match (vsync, pacing) {
        (true, Pacing::Swapchain) => &[],
        (true, Pacing::FrameCallbacks) => &[PresentMode::Mailbox],
        (false, _) => &[PresentMode::Immediate, PresentMode::Mailbox],
    };
    preferred.iter().copied().find(|mode| modes.contains(mode)).unwrap_or(PresentMode::Fifo)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vsync_is_fifo_except_where_that_could_block_for_good() {
        let all = [PresentMode::Fifo, PresentMode::Mailbox, PresentMode::Immediate];
        assert_eq!(choose_mode(&all, true, Pacing::Swapchain), PresentMode::Fifo);
        assert_eq!(choose_mode(&all, true, Pacing::FrameCallbacks), PresentMode::Mailbox);
        assert_eq!(choose_mode(&all, false, Pacing::Swapchain), PresentMode::Immediate);
        assert_eq!(choose_mode(&all[..1], false, Pacing::FrameCallbacks), PresentMode::Fifo);
    }

    #[test]
    fn a_format_in_the_usual_colour_space_wins_and_then_one_that_is_copied_to_directly() {
        let hdr = (Format::R8G8B8A8_UNORM, ColorSpace::Hdr10St2084);
        let [srgb, unorm] =
            [Format::B8G8R8A8_SRGB, Format::B8G8R8A8_UNORM].map(|format| (format, ColorSpace::SrgbNonLinear));
        assert_eq!(choose_format(&[hdr, srgb, unorm]), Some(unorm));
        assert_eq!(choose_format(&[hdr, srgb]), Some(srgb));
    }
}
