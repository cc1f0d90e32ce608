//! The frames that the GPUs are drawing, and what each turns out to have taken.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use terrain_render::SubmissionId;

use crate::frame::scheduling::redraw::FrameInfo;

/// The work that one GPU was given for a frame.
#[derive(Clone, Copy)]
pub struct Submission {
    pub gpu: usize,
    pub id: SubmissionId,
}

pub struct SubmittedFrame {
    pub info: FrameInfo,
    pub submissions: Vec<Submission>,
}

pub struct FinishedFrame {
    pub info: FrameInfo,
    /// The time from its start, or from the end of the frame before if the two overlapped. In a run of frames it is their period.
    pub took: Duration,
}

#[derive(Default)]
pub struct FramesInFlight {
    /// The frames from the oldest on.
    frames: VecDeque<SubmittedFrame>,
    last_finished: Option<Instant>,
}

impl FramesInFlight {
    pub fn count(&self) -> usize {
        self.frames.len()
    }

    pub fn push(&mut self, frame: SubmittedFrame) {
        self.frames.push_back(frame);
    }

    pub fn oldest(&self) -> Option<&SubmittedFrame> {
        self.frames.front()
    }

    /// Takes out those that all their GPUs have finished. Frames that are found finished together share the time.
    pub fn retire(&mut self, is_done: impl Fn(Submission) -> bool, now: Instant) -> Vec<FinishedFrame> {
        let is_finished = |frame: &&SubmittedFrame| frame.submissions.iter().all(|&submission| is_done(submission));
        let count = self.frames.iter().take_while(is_finished).count();
        if count == 0 {
            return Vec::new();
        }
        let first = &self.frames[0];
        let began = self.last_finished.replace(now).map_or(first.info.started, |last| last.max(first.info.started));
        let took = now.saturating_duration_since(began) / count as u32;
        self.frames.drain(..count).map(|frame| FinishedFrame { info: frame.info, took }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_frame_takes_all_its_time_and_overlapping_ones_take_their_period() {
        let mut frames = FramesInFlight::default();
        let start = Instant::now();
        let at = |ms| start + Duration::from_millis(ms);
        let submit = |frames: &mut FramesInFlight, ms, gpu| {
            let info = FrameInfo { started: at(ms), commanded_at: None, due_at: at(ms), has_camera_moved: true };
            frames.push(SubmittedFrame { info, submissions: vec![Submission { gpu, id: SubmissionId::default() }] });
        };
        let retire = |frames: &mut FramesInFlight, ms, done_gpus| -> Vec<u128> {
            frames
                .retire(|submission| submission.gpu < done_gpus, at(ms))
                .iter()
                .map(|frame| frame.took.as_millis())
                .collect()
        };
        submit(&mut frames, 0, 0);
        submit(&mut frames, 4, 1);
        assert_eq!(retire(&mut frames, 10, 0), []);
        assert_eq!(retire(&mut frames, 16, 1), [16]);
        assert_eq!(retire(&mut frames, 28, 2), [12]);
        submit(&mut frames, 100, 0);
        assert_eq!(retire(&mut frames, 116, 1), [16]);
    }
}
