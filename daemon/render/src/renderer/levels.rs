//! Sends the levels of nested patches in the frame that first draws them: their new vertices, and their strips. To wait
//! for a later frame would make the surface pop.

use vulkano::buffer::BufferUsage;
use vulkano::command_buffer::CopyBufferInfo;

use crate::draw_list::plan::Plan;
use crate::error::Result;
use crate::vk::device::{Commands, Gpu};

/// For the batches that have been made. Returns the bytes.
pub fn send<'a>(gpu: &Gpu, commands: &mut Commands, plans: impl Iterator<Item = &'a Plan>) -> Result<u64> {
    let (mut bytes, mut copies) = (Vec::new(), Vec::new());
    for plan in plans {
        for call in plan.batches.made.lock().iter().flat_map(|(_, batch)| &batch.calls) {
            let Some((buffer, sent)) =
                call.buffer.as_ref().and_then(|buffer| Some((&buffer.bytes, buffer.sent.as_ref()?)))
            else {
                continue;
            };
            for (start, run) in sent
                .lock()
                .lacking(&call.patch, call.mesh, call.is_strip)
                .into_iter()
                .filter(|(_, run)| !run.is_empty())
            {
                copies.push((bytes.len() as u64, buffer.clone().slice(start as u64..(start + run.len()) as u64)));
                bytes.extend_from_slice(run);
            }
        }
    }
    if !bytes.is_empty() {
        let staging = gpu.host_buffer(&bytes, BufferUsage::TRANSFER_SRC)?;
        for (start, target) in copies {
            commands
                .copy_buffer(CopyBufferInfo::buffers(staging.clone().slice(start..start + target.size()), target))?;
        }
    }
    Ok(bytes.len() as u64)
}
