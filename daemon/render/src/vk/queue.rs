//! Submits commands, and frees what they used once the GPU has done them.
//!
//! It uses fences and binary semaphores alone, since older validation layers do not follow timeline semaphores.

use std::collections::VecDeque;
use std::sync::Arc;

use vulkano::sync::fence::Fence;
use vulkano::{VulkanError, VulkanObject};

use crate::error::Result;
use crate::vk::commands::{Commands, RecordedCommands};
use crate::vk::device::Gpu;
use crate::vk::upload_arena::UploadArena;

/// Identifies a submission. A later one on the same queue has a greater number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SubmissionId(u64);

struct Submission {
    id: SubmissionId,
    fence: Fence,
    recorded: RecordedCommands,
}

/// The commands that are being recorded, and the submissions that the GPU may still be working on.
pub struct SubmissionQueue {
    gpu: Arc<Gpu>,
    /// What the next call of `submit` takes.
    recording: Option<Commands>,
    /// The oldest comes first.
    in_flight: VecDeque<Submission>,
    spare_arenas: Vec<UploadArena>,
    last: SubmissionId,
}

impl SubmissionQueue {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self { gpu, recording: None, in_flight: VecDeque::new(), spare_arenas: Vec::new(), last: SubmissionId(0) }
    }

    /// Returns the commands of the next submission, and begins them if need be.
    pub fn commands(&mut self) -> Result<&mut Commands> {
        let commands = match self.recording.take() {
            Some(commands) => commands,
            None => {
                let arena = self.spare_arenas.pop().unwrap_or_else(|| UploadArena::new(self.gpu.clone()));
                Commands::begin(&self.gpu, arena)?
            }
        };
        Ok(self.recording.insert(commands))
    }

    /// Submits what `commands` has recorded, if anything. Returns the latest submission.
    pub fn submit(&mut self) -> Result<SubmissionId> {
        if let Some(commands) = self.recording.take() {
            self.submit_signalling(commands, &[])?;
        }
        Ok(self.last)
    }

    /// Submits what `record` records at once, ahead of what `commands` has. The semaphores are signalled after it.
    pub fn submit_now(&mut self, semaphores: &[ash::vk::Semaphore], record: impl FnOnce(&mut Commands)) -> Result<()> {
        let mut commands = Commands::begin(&self.gpu, UploadArena::new(self.gpu.clone()))?;
        record(&mut commands);
        self.submit_signalling(commands, semaphores)
    }

    fn submit_signalling(&mut self, commands: Commands, semaphores: &[ash::vk::Semaphore]) -> Result<()> {
        let recorded = commands.end()?;
        let fence = Fence::new(self.gpu.device.clone(), Default::default())?;
        let buffers = [recorded.buffer.handle()];
        let info = ash::vk::SubmitInfo::default().command_buffers(&buffers).signal_semaphores(semaphores);
        let queue = &self.gpu.queue;
        let submit = self.gpu.device.fns().v1_0.queue_submit;
        // SAFETY: `with` locks the queue. The commands and the fence are kept until the fence has signalled, and a
        // swapchain waits for the queue before it frees its semaphores.
        let result = queue.with(|_lock| unsafe { submit(queue.handle(), 1, &info, fence.handle()) });
        result.result().map_err(VulkanError::from)?;
        self.last.0 += 1;
        self.in_flight.push_back(Submission { id: self.last, fence, recorded });
        Ok(())
    }

    /// Whether the GPU had done a submission at the last `poll` or `wait`.
    pub fn is_done(&self, id: SubmissionId) -> bool {
        self.in_flight.front().is_none_or(|oldest| oldest.id > id)
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty()
    }

    /// Frees what the GPU has done with, without waiting.
    pub fn poll(&mut self) -> Result<()> {
        while let Some(oldest) = self.in_flight.front()
            && oldest.fence.is_signaled()?
        {
            self.retire_oldest();
        }
        Ok(())
    }

    /// Waits for a submission and all before it.
    pub fn wait(&mut self, id: SubmissionId) -> Result<()> {
        while let Some(oldest) = self.in_flight.front().filter(|oldest| oldest.id <= id) {
            oldest.fence.wait(None)?;
            self.retire_oldest();
        }
        Ok(())
    }

    /// Waits for all that has been submitted.
    pub fn wait_idle(&mut self) -> Result<()> {
        self.wait(self.last)
    }

    fn retire_oldest(&mut self) {
        let Some(oldest) = self.in_flight.pop_front() else { return };
        let mut arena = oldest.recorded.arena;
        arena.reset();
        if arena.has_chunks() {
            self.spare_arenas.push(arena);
        }
    }
}

impl Drop for SubmissionQueue {
    fn drop(&mut self) {
        // This fails only if the device is lost, and then nothing is in use any more.
        let _ = self.wait_idle();
    }
}
