//! The labels of one group of screens, from frame to frame.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use terrain_labels::{Decision, Fader, LabelChoice, LabelSet, Motion, PlacementSchedule, ScheduleStep, Wall};

use super::inputs::LabelInputs;
use super::placement_thread::{PlacementJob, PlacementThread};

/// A result wakes the frame loop by itself. Until then a step stays due, so that the picture does not count as settled.
const RESULT_POLL_PERIOD: Duration = Duration::from_millis(250);

/// How soon the labels are to be final.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    /// They wait for the view to come to rest, and fade.
    Smooth,
    /// Nobody sees the frames before the settled one, so a view that stands still gets its labels at once.
    Immediate,
}

/// What one step means to a group.
#[derive(Clone, Copy)]
pub struct GroupStep<'a> {
    pub inputs: &'a LabelInputs,
    pub have_inputs_changed: bool,
    /// The labels that a cluster's leader has chosen, if this node follows one.
    pub given: Option<&'a [LabelChoice]>,
    pub pace: Pace,
    pub now: Instant,
    pub refresh_period: Duration,
}

#[derive(Default)]
pub struct LabelGroup {
    pub fader: Fader,
    wall: Option<Arc<Wall>>,
    given: Option<Arc<[LabelChoice]>>,
    schedule: PlacementSchedule,
    /// When the leader began to show the given labels, until their layout has begun. That was at the step before they came.
    given_at: Option<Instant>,
    last_step: Option<Instant>,
    pending: Option<PendingSet>,
}

struct PendingSet {
    result: Receiver<LabelSet>,
    /// When the leader began to show it, if it is the leader's.
    given_at: Option<Instant>,
}

impl LabelGroup {
    /// Brings the labels up to a step. Returns when the next is due, unless they are final.
    pub fn update(&mut self, wall: Wall, step: GroupStep, thread: &PlacementThread) -> Option<Instant> {
        let GroupStep { inputs, now, .. } = step;
        let has_changed = step.have_inputs_changed || self.wall.as_deref() != Some(&wall);
        let wall = self.wall.insert(wall.into()).clone();
        let is_immediate = step.pace == Pace::Immediate && !has_changed;
        if has_changed {
            self.schedule.note_change(now);
        }
        if self.given.as_deref() != step.given {
            self.given = step.given.map(Arc::from);
            self.given_at = self.last_step;
            self.schedule.note_change(now);
            self.schedule.assume_rest();
        } else if is_immediate {
            self.schedule.assume_rest();
        }

        self.last_step = Some(now);

        let has_new_set = self.receive(now);
        if is_immediate && (has_new_set || self.fader.is_fading()) {
            self.fader.finish(inputs.fade_frame(&wall, now));
        } else if has_changed || has_new_set || self.fader.is_fading() {
            self.fader.advance(inputs.fade_frame(&wall, now));
        }

        let placement_due = match self.schedule.next_step(now) {
            ScheduleStep::Start(motion) => {
                let shown = self.fader.shown().clone();
                let job = PlacementJob { inputs: inputs.clone(), wall, shown, decision: self.decision(motion), now };
                self.pending = Some(PendingSet { result: thread.place(job), given_at: self.given_at.take() });
                Some(now + RESULT_POLL_PERIOD)
            }
            ScheduleStep::WaitForResult => Some(now + RESULT_POLL_PERIOD),
            ScheduleStep::WaitUntil(then) => Some(then),
            ScheduleStep::Done => None,
        };
        placement_due.into_iter().chain(self.fader.is_fading().then(|| now + step.refresh_period)).min()
    }

    fn decision(&self, motion: Motion) -> Decision {
        match (&self.given, motion) {
            (Some(choices), _) => Decision::Given(choices.clone()),
            (None, Motion::Moving) => Decision::Moving,
            (None, Motion::AtRest) => Decision::Settled,
        }
    }

    /// Returns whether a placement has come.
    fn receive(&mut self, now: Instant) -> bool {
        let set = match self.pending.as_ref().map(|pending| pending.result.try_recv()) {
            None | Some(Err(TryRecvError::Empty)) => return false,
            Some(result) => result.unwrap_or_default(),
        };
        let given_at = self.pending.take().and_then(|pending| pending.given_at);
        self.schedule.note_result(now);
        self.fader.replace(set, given_at.map_or(Duration::ZERO, |then| now.saturating_duration_since(then)));
        true
    }
}
