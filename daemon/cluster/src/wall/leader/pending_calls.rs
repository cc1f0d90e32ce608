//! A state machine for the calls that the leader has received and not yet answered.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::wall::messages::CaptureOrder;

/// A call that has not been sent again for this long has lost its client.
const ABANDONED_TIMEOUT: Duration = Duration::from_secs(6);

/// The bytes that a call has freed, which only a prune does, or why it was refused.
pub type CallOutcome = Result<u64, String>;

#[derive(Default)]
pub struct PendingCalls {
    by_id: HashMap<u64, Caller>,
    waiting: Vec<WaitingCall>,
    finished: Vec<FinishedCall>,
}

struct Caller {
    /// The subject for the answer. It is another each time that the call is sent.
    inbox: String,
    last_sent_at: Instant,
}

/// A call that waits for the wall to settle.
pub struct WaitingCall {
    pub id: u64,
    /// The pictures to take then.
    pub captures: Vec<CaptureOrder>,
}

struct FinishedCall {
    id: u64,
    outcome: CallOutcome,
}

#[derive(Debug, PartialEq)]
pub struct Answer {
    pub inbox: String,
    pub outcome: CallOutcome,
}

impl PendingCalls {
    /// Returns whether the call is new, and so has to be started.
    pub fn on_call(&mut self, id: u64, inbox: String, now: Instant) -> bool {
        self.by_id.insert(id, Caller { inbox, last_sent_at: now }).is_none()
    }

    pub fn finish(&mut self, id: u64, outcome: CallOutcome) {
        self.finished.push(FinishedCall { id, outcome });
    }

    pub fn wait_until_settled(&mut self, call: WaitingCall) {
        self.waiting.push(call);
    }

    pub fn has_waiting_calls(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Returns the calls that have waited, which are to be finished now that the wall has settled.
    pub fn on_settled(&mut self) -> Vec<WaitingCall> {
        std::mem::take(&mut self.waiting)
    }

    /// Forgets the calls whose clients have gone.
    pub fn expire(&mut self, now: Instant) {
        self.by_id.retain(|_, caller| now < caller.last_sent_at + ABANDONED_TIMEOUT);
        self.waiting.retain(|call| self.by_id.contains_key(&call.id));
    }

    pub fn has_finished_calls(&self) -> bool {
        !self.finished.is_empty()
    }

    pub fn take_answers(&mut self) -> Vec<Answer> {
        let mut answers = Vec::new();
        for FinishedCall { id, outcome } in self.finished.drain(..) {
            if let Some(caller) = self.by_id.remove(&id) {
                answers.push(Answer { inbox: caller.inbox, outcome });
            }
        }
        answers
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;

    #[test]
    fn a_call_that_is_sent_again_is_started_once_and_answered_at_its_latest_inbox() {
        let now = Instant::now();
        let mut calls = PendingCalls::default();
        assert!(calls.on_call(1, "first".into(), now));
        assert!(!calls.on_call(1, "second".into(), now));
        calls.finish(1, Ok(5));
        assert_eq!(calls.take_answers(), [Answer { inbox: "second".into(), outcome: Ok(5) }]);
    }

    #[test]
    fn a_wait_is_answered_when_the_wall_settles_unless_its_client_has_gone() {
        let start = Instant::now();
        let mut calls = PendingCalls::default();
        for id in [1, 2] {
            calls.on_call(id, "first".into(), start);
            calls.wait_until_settled(WaitingCall { id, captures: Vec::new() });
        }
        calls.on_call(2, "second".into(), start + ms(2000));
        calls.expire(start + ABANDONED_TIMEOUT);
        assert!(!calls.has_finished_calls());
        for call in calls.on_settled() {
            calls.finish(call.id, Ok(0));
        }
        assert_eq!(calls.take_answers(), [Answer { inbox: "second".into(), outcome: Ok(0) }]);
    }
}
