//! Submits what has been recorded, presents it, and finds out when the GPU has done it.

use crate::error::Result;
use crate::present::submit::{self, WindowContents};
use crate::renderer::state::{Renderer, SubmittedTimestamps};
use crate::vk::queue::SubmissionId;
use crate::vk::timers::Phase;

impl Renderer {
    /// Submits all that has been recorded, and the uploads that are waiting. Returns the latest submission.
    pub fn submit(&mut self) -> Result<SubmissionId> {
        self.streamer.flush_uploads(&mut self.queue)?;
        let submission = self.timers.time(Phase::Present, || self.queue.submit())?;
        if let Some(timestamps) = self.recorded_timestamps.take() {
            self.submitted_timestamps.push_back(SubmittedTimestamps { submission, timestamps });
        }
        Ok(submission)
    }

    /// Gives windows the pictures that have been submitted. Returns, for each window, whether it took its picture.
    pub fn present(&mut self, windows: &[WindowContents]) -> Result<Vec<bool>> {
        self.timers.time(Phase::Present, || submit::present(&self.gpu, &mut self.queue, windows))
    }

    /// Whether the GPU had done a submission at the last `poll` or `wait`.
    pub fn is_done(&self, submission: SubmissionId) -> bool {
        self.queue.is_done(submission)
    }

    /// Whether the GPU had done all submissions at the last `poll` or `wait`.
    pub fn is_idle(&self) -> bool {
        self.queue.is_idle()
    }

    /// Takes note of what the GPU has done, without waiting.
    pub fn poll(&mut self) -> Result<()> {
        self.queue.poll()?;
        self.read_timestamps();
        Ok(())
    }

    /// Waits for a submission and all before it.
    pub fn wait(&mut self, submission: SubmissionId) -> Result<()> {
        self.queue.wait(submission)?;
        self.read_timestamps();
        Ok(())
    }

    /// Waits for all that has been submitted.
    pub fn wait_idle(&mut self) -> Result<()> {
        self.queue.wait_idle()?;
        self.read_timestamps();
        Ok(())
    }

    fn read_timestamps(&mut self) {
        while let Some(done) = self.submitted_timestamps.pop_front_if(|frame| self.queue.is_done(frame.submission)) {
            self.timers.read(&done.timestamps);
        }
    }
}
