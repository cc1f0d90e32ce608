//! Copies the screens' pictures into their windows' images, and presents those in one call.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;
use vulkano::command_buffer::{BlitImageInfo, CopyImageInfo};
use vulkano::image::Image;
use vulkano::{VulkanError, VulkanObject};

use crate::error::Result;
use crate::passes::screen_output::ScreenOutput;
use crate::present::presenter::{AcquiredImage, Presenter};
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;
use crate::vk::queue::SubmissionQueue;

/// What goes into one window.
pub struct WindowContents<'a> {
    pub presenter: &'a Presenter,
    /// Each screen's, with its top left corner.
    pub outputs: Vec<(&'a ScreenOutput, UVec2)>,
}

/// Returns, for each window, whether it took the picture. It waits for none of them.
pub fn present(gpu: &Gpu, queue: &mut SubmissionQueue, windows: &[WindowContents]) -> Result<Vec<bool>> {
    let mut presented = vec![false; windows.len()];
    let ready: Vec<(usize, AcquiredImage)> = windows
        .iter()
        .enumerate()
        .filter_map(|(number, window)| Some((number, window.presenter.take_image()?)))
        .collect();
    if ready.is_empty() {
        return Ok(presented);
    }

    let semaphores: Vec<_> =
        ready.iter().map(|(_, image)| image.swapchain.drawn[image.index as usize].handle()).collect();
    let submitted = queue.submit_now(&semaphores, |commands| {
        for (number, image) in &ready {
            fill(commands, &windows[*number].outputs, image);
        }
    });
    let mut results = vec![vk::Result::ERROR_UNKNOWN; ready.len()];
    let outcome = submitted.and_then(|()| {
        for (number, image) in &ready {
            let callback = windows[*number].presenter.window.frame_callback.as_ref();
            callback.filter(|_| image.swapchain.settings.vsync).inspect(|callback| callback.request());
        }
        let swapchains: Vec<_> = ready.iter().map(|(_, image)| image.swapchain.handle.handle()).collect();
        let indices: Vec<u32> = ready.iter().map(|(_, image)| image.index).collect();
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&semaphores)
            .swapchains(&swapchains)
            .image_indices(&indices)
            .results(&mut results);
        let present = gpu.device.fns().khr_swapchain.queue_present_khr;
        // SAFETY: `with` locks the queue, and each swapchain is this thread's until `finish_present`. Each image has
        // been acquired, and its semaphore is signalled by the submission above.
        match gpu.queue.with(|_lock| unsafe { present(gpu.queue.handle(), &info) }) {
            vk::Result::SUCCESS
            | vk::Result::SUBOPTIMAL_KHR
            | vk::Result::ERROR_OUT_OF_DATE_KHR
            | vk::Result::ERROR_SURFACE_LOST_KHR => Ok(()),
            error => Err(VulkanError::from(error).into()),
        }
    });
    for ((number, _), result) in ready.into_iter().zip(results) {
        presented[number] = matches!(result, vk::Result::SUCCESS | vk::Result::SUBOPTIMAL_KHR);
        windows[number].presenter.finish_present(result);
    }
    outcome.map(|()| presented)
}

fn fill(commands: &mut Commands, outputs: &[(&ScreenOutput, UVec2)], acquired: &AcquiredImage) {
    let image = &acquired.swapchain.images[acquired.index as usize];
    commands.transition([Transition::new(image, Access::Unused, Access::TransferWrite)]);
    match &acquired.swapchain.unorm_twin {
        None => assemble(commands, outputs, image),
        Some(twin) => {
            commands.transition([Transition::new(twin, Access::TransferRead, Access::TransferWrite).discarding()]);
            assemble(commands, outputs, twin);
            commands.transition([Transition::new(twin, Access::TransferWrite, Access::TransferRead)]);
            commands.copy_image(&CopyImageInfo::images(twin.clone(), image.clone()));
        }
    }
    commands.transition([Transition::new(image, Access::TransferWrite, Access::Present)]);
}

/// Puts each output in its place. What none covers is black.
fn assemble(commands: &mut Commands, outputs: &[(&ScreenOutput, UVec2)], image: &Arc<Image>) {
    let room = UVec2::from_slice(&image.extent());
    let mut is_written =
        !outputs.iter().any(|(output, at)| *at == UVec2::ZERO && output.final_target().size.cmpge(room).all());
    if is_written {
        commands.clear_image(image);
    }
    for (output, at) in outputs.iter().filter(|(_, at)| at.cmplt(room).all()) {
        let (source, size) = (output.final_target().colour.image(), output.final_target().size.min(room - *at));
        let to_read = Transition::new(source, Access::Sampled, Access::TransferRead);
        let after_last_write = is_written.then(|| Transition::new(image, Access::TransferWrite, Access::TransferWrite));
        commands.transition([to_read.clone()].into_iter().chain(after_last_write));
        let mut blit = BlitImageInfo::images(source.clone(), image.clone());
        blit.regions[0].src_offsets[1] = size.extend(1).into();
        blit.regions[0].dst_offsets = [at.extend(0).into(), (*at + size).extend(1).into()];
        commands.blit_image(&blit);
        commands.transition([to_read.reversed()]);
        is_written = true;
    }
}
