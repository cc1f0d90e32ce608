//! Copies the screens' pictures into their windows' images, and presents those in one call.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;
use vulkano::command_buffer::{BlitImageInfo, CopyImageInfo};
use vulkano::image::Image;
use vulkano::{VulkanError, VulkanObject};

use crate::error::Result;
use crate::passes::screen_targets::ScreenOutput;
use crate::present::presenter::Presenter;
use crate::present::swapchain_handoff::AcquiredImage;
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;
use crate::vk::queue::SubmissionQueue;

/// What goes into one window.
pub struct WindowContents<'a> {
    pub presenter: &'a Presenter,
    /// There is one for each screen in the window.
    pub outputs: Vec<PlacedOutput<'a>>,
}

/// A screen's output, with its place in a window.
#[derive(Clone, Copy)]
pub struct PlacedOutput<'a> {
    pub output: &'a ScreenOutput,
    /// The top left corner, in the window's pixels.
    pub corner: UVec2,
}

/// A window that has an image at hand.
struct ReadyWindow<'a> {
    /// The window's index among all that are presented to.
    index: usize,
    contents: &'a WindowContents<'a>,
    image: AcquiredImage,
}

/// Returns, for each window, whether it took the picture. It waits for none of them.
pub fn present(gpu: &Gpu, queue: &mut SubmissionQueue, windows: &[WindowContents]) -> Result<Vec<bool>> {
    let mut presented = vec![false; windows.len()];
    let mut ready = Vec::new();
    for (index, contents) in windows.iter().enumerate() {
        if let Some(image) = contents.presenter.take_image() {
            ready.push(ReadyWindow { index, contents, image });
        }
    }
    if ready.is_empty() {
        return Ok(presented);
    }

    // Each window gets its swapchain back, even after an error.
    let mut results = vec![vk::Result::ERROR_UNKNOWN; ready.len()];
    let outcome = copy_and_present(gpu, queue, &ready, &mut results);
    for (ReadyWindow { index, contents, image }, result) in ready.into_iter().zip(results) {
        // The acquire thread is to hold the last reference, since dropping a swapchain waits for the GPU.
        drop(image);
        presented[index] = matches!(result, vk::Result::SUCCESS | vk::Result::SUBOPTIMAL_KHR);
        contents.presenter.finish_present(result);
    }
    outcome?;
    Ok(presented)
}

/// Writes each window's own result to `results`. An error is returned only if it is not one that a new swapchain cures.
fn copy_and_present(
    gpu: &Gpu,
    queue: &mut SubmissionQueue,
    ready: &[ReadyWindow],
    results: &mut [vk::Result],
) -> Result<()> {
    let images = || ready.iter().map(|window| &window.image);
    let semaphores: Vec<_> = images().map(|image| image.swapchain.written[image.index as usize].handle()).collect();
    queue.submit_now(&semaphores, |commands| {
        for window in ready {
            write_image(commands, &window.contents.outputs, &window.image);
        }
    })?;
    for window in ready {
        if window.image.swapchain.settings.vsync
            && let Some(callback) = &window.contents.presenter.window.frame_callback
        {
            callback.request();
        }
    }

    let swapchains: Vec<_> = images().map(|image| image.swapchain.handle.handle()).collect();
    let indices: Vec<u32> = images().map(|image| image.index).collect();
    let info = vk::PresentInfoKHR::default()
        .wait_semaphores(&semaphores)
        .swapchains(&swapchains)
        .image_indices(&indices)
        .results(results);
    let queue_present = gpu.device.fns().khr_swapchain.queue_present_khr;
    // SAFETY: `with` locks the queue, and each swapchain is this thread's until `finish_present`. Each image has been
    // acquired, and its semaphore is signalled by the submission above.
    match gpu.queue.with(|_lock| unsafe { queue_present(gpu.queue.handle(), &info) }) {
        vk::Result::SUCCESS
        | vk::Result::SUBOPTIMAL_KHR
        | vk::Result::ERROR_OUT_OF_DATE_KHR
        | vk::Result::ERROR_SURFACE_LOST_KHR => Ok(()),
        error => Err(VulkanError::from(error).into()),
    }
}

/// Fills a swapchain image, and leaves it ready to be presented.
fn write_image(commands: &mut Commands, outputs: &[PlacedOutput], acquired: &AcquiredImage) {
    let image = &acquired.swapchain.images[acquired.index as usize];
    commands.transition([Transition::new(image, Access::Unused, Access::TransferWrite)]);
    match &acquired.swapchain.unorm_image {
        None => blit_outputs(commands, outputs, image),
        Some(unorm) => {
            commands.transition([Transition::new(unorm, Access::TransferRead, Access::TransferWrite).discarding()]);
            blit_outputs(commands, outputs, unorm);
            commands.transition([Transition::new(unorm, Access::TransferWrite, Access::TransferRead)]);
            commands.copy_image(&CopyImageInfo::images(unorm.clone(), image.clone()));
        }
    }
    commands.transition([Transition::new(image, Access::TransferWrite, Access::Present)]);
}

/// Puts each output in its place. What none covers is black.
fn blit_outputs(commands: &mut Commands, outputs: &[PlacedOutput], image: &Arc<Image>) {
    let image_size = UVec2::from_slice(&image.extent());
    let is_covered = outputs.iter().any(|&PlacedOutput { output, corner }| {
        corner == UVec2::ZERO && output.final_target().size.cmpge(image_size).all()
    });
    let mut has_been_written = false;
    if !is_covered {
        commands.clear_image(image);
        has_been_written = true;
    }
    for &PlacedOutput { output, corner } in outputs {
        if corner.cmpge(image_size).any() {
            continue;
        }
        let source = output.final_target().colour.image();
        let size = output.final_target().size.min(image_size - corner);
        let to_read = Transition::new(source, Access::Sampled, Access::TransferRead);
        if has_been_written {
            commands
                .transition([to_read.clone(), Transition::new(image, Access::TransferWrite, Access::TransferWrite)]);
        } else {
            commands.transition([to_read.clone()]);
        }
        let mut blit = BlitImageInfo::images(source.clone(), image.clone());
        blit.regions[0].src_offsets[1] = size.extend(1).into();
        blit.regions[0].dst_offsets = [corner.extend(0).into(), (corner + size).extend(1).into()];
        commands.blit_image(&blit);
        commands.transition([to_read.reversed()]);
        has_been_written = true;
    }
}
