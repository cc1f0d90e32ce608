//! Decides when labels are placed anew: now and then while their inputs change, and once more when those have come to rest.

use std::time::{Duration, Instant};

/// Inputs that have not changed for this long have come to rest.
const REST_TIME: Duration = Duration::from_millis(250);
/// A change this long after the last is a jump, and not part of a motion, even if no rest was seen between them.
const JUMP_TIME: Duration = Duration::from_secs(2);
/// In motion, placements begin at least this far apart.
const MIN_PERIOD: Duration = Duration::from_millis(200);
/// They also take at most one part in so many of the time, unless they would then be more than `MAX_PERIOD` apart.
const BUSY_PARTS: u32 = 6;
const MAX_PERIOD: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Moving,
    AtRest,
}

/// What is to be done about the placement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScheduleStep {
    Start(Motion),
    WaitUntil(Instant),
    WaitForResult,
    /// The last placement is final.
    Done,
}

#[derive(Default)]
pub struct PlacementSchedule {
    /// When the inputs last changed, unless they have come to rest since.
    changed_at: Option<Instant>,
    /// Whether they have changed more than once since they were at rest.
    is_moving: bool,
    /// Whether they have changed since the last placement began.
    is_outdated: bool,
    /// Whether the last placement began in motion, so that another must follow.
    needs_final: bool,
    running_since: Option<Instant>,
    next_in_motion: Option<Instant>,
}

impl PlacementSchedule {
    pub fn note_change(&mut self, now: Instant) {
        self.is_moving = self.changed_at.is_some_and(|then| now < then + JUMP_TIME);
        self.changed_at = Some(now);
        self.is_outdated = true;
    }

    /// Acts as if the last change had been long ago.
    pub fn assume_rest(&mut self) {
        self.changed_at = None;
        self.is_moving = false;
    }

    pub fn note_result(&mut self, now: Instant) {
        if let Some(started) = self.running_since.take() {
            let period = now.saturating_duration_since(started) * BUSY_PARTS;
            self.next_in_motion = Some(started + period.clamp(MIN_PERIOD, MAX_PERIOD));
        }
    }

    /// If it returns `Start`, the placement counts as begun.
    pub fn next_step(&mut self, now: Instant) -> ScheduleStep {
        let rest_at = self.changed_at.map(|then| then + REST_TIME);
        if rest_at.is_some_and(|rest_at| now >= rest_at) {
            self.assume_rest();
        }
        if self.running_since.is_some() {
            return ScheduleStep::WaitForResult;
        }
        if !self.is_outdated && !self.needs_final {
            return ScheduleStep::Done;
        }
        if let Some(rest_at) = rest_at.filter(|_| self.is_moving) {
            let start_at = if self.is_outdated { self.next_in_motion.unwrap_or(now).min(rest_at) } else { rest_at };
            if now < start_at {
                return ScheduleStep::WaitUntil(start_at);
            }
        }
        self.is_outdated = false;
        self.needs_final = self.is_moving;
        self.running_since = Some(now);
        ScheduleStep::Start(if self.is_moving { Motion::Moving } else { Motion::AtRest })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: Duration = Duration::from_millis(10);

    /// Changes the inputs in the first `changes` frames, and returns the placements that begin until all is done.
    fn placements(changes: u32, frames_per_placement: u32) -> Vec<Motion> {
        let start = Instant::now();
        let mut schedule = PlacementSchedule::default();
        let mut started = Vec::new();
        let mut result_in = None;
        for frame in 0..10_000 {
            let now = start + FRAME * frame;
            if frame < changes {
                schedule.note_change(now);
            }
            if result_in == Some(frame) {
                schedule.note_result(now);
            }
            match schedule.next_step(now) {
                ScheduleStep::Start(motion) => {
                    started.push(motion);
                    result_in = Some(frame + frames_per_placement);
                }
                ScheduleStep::Done => return started,
                ScheduleStep::WaitUntil(then) => assert!(then > now),
                ScheduleStep::WaitForResult => {}
            }
        }
        panic!("the schedule never ends");
    }

    #[test]
    fn a_jump_gets_its_final_placement_at_once() {
        assert_eq!(placements(1, 2), [Motion::AtRest]);
    }

    #[test]
    fn a_motion_gets_few_placements_and_ends_with_a_final_one() {
        let quick = placements(1000, 1);
        assert!((45..=53).contains(&quick.len()), "{}", quick.len());
        assert!(quick[1..quick.len() - 1].iter().all(|&motion| motion == Motion::Moving));
        assert_eq!(quick.last(), Some(&Motion::AtRest));
        assert!(placements(1000, 10).len() <= 20, "slow placements are rarer");
    }
}
