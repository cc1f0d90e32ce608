//! A state machine that decides when the leader sends the wall's status, which costs too much to go with every frame.

use std::time::Instant;

use terraind_state::reports::sources::SourcesReport;

use crate::wall::messages::HEARTBEAT_INTERVAL;

/// What the status is made from, as far as a change in it is worth sending early.
#[derive(Clone, Default)]
pub struct StatusInputs {
    pub sources: SourcesReport,
    pub is_settled: bool,
    pub member_changes: u64,
    /// The revision of the shared state.
    pub revision: u64,
}

/// What else the leader is about to send.
#[derive(Clone, Copy, PartialEq)]
pub enum Occasion {
    Nothing,
    FrameOrder,
    /// It is about to answer a call or to send the whole scene, and either needs the status.
    StatusRequired,
}

#[derive(Default)]
pub struct StatusThrottle {
    last: Option<SentStatus>,
}

struct SentStatus {
    inputs: StatusInputs,
    sent_at: Instant,
}

impl StatusThrottle {
    /// Returns whether to send the status now, and if so counts it as sent.
    pub fn poll(&mut self, inputs: StatusInputs, occasion: Occasion, now: Instant) -> bool {
        let is_due = match &self.last {
            Some(last) => now >= last.sent_at + HEARTBEAT_INTERVAL || is_worth_sending(&last.inputs, &inputs, occasion),
            None => true,
        };
        if is_due {
            self.last = Some(SentStatus { inputs, sent_at: now });
        }
        is_due
    }

    /// Returns when the status is due even if nothing changes.
    pub fn next_due(&self, now: Instant) -> Instant {
        self.last.as_ref().map_or(now, |last| last.sent_at + HEARTBEAT_INTERVAL)
    }
}

fn is_worth_sending(sent: &StatusInputs, current: &StatusInputs, occasion: Occasion) -> bool {
    occasion == Occasion::StatusRequired
        || current.sources != sent.sources
        || current.is_settled != sent.is_settled
        || current.member_changes != sent.member_changes
        || (occasion == Occasion::FrameOrder && current.revision != sent.revision)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;

    #[test]
    fn an_unchanged_status_is_sent_once_in_each_interval_unless_it_is_required() {
        let start = Instant::now();
        let mut throttle = StatusThrottle::default();
        assert!(throttle.poll(StatusInputs::default(), Occasion::Nothing, start));
        assert!(!throttle.poll(StatusInputs::default(), Occasion::FrameOrder, start + ms(249)));
        assert!(throttle.poll(StatusInputs::default(), Occasion::Nothing, start + ms(250)));
        assert!(throttle.poll(StatusInputs::default(), Occasion::StatusRequired, start + ms(251)));
        assert_eq!(throttle.next_due(start), start + ms(501));
    }

    #[test]
    fn a_new_revision_waits_for_its_frame_order_and_other_changes_do_not() {
        let now = Instant::now();
        let mut throttle = StatusThrottle::default();
        let mut inputs = StatusInputs::default();
        throttle.poll(inputs.clone(), Occasion::Nothing, now);
        inputs.revision += 1;
        assert!(!throttle.poll(inputs.clone(), Occasion::Nothing, now));
        assert!(throttle.poll(inputs.clone(), Occasion::FrameOrder, now));
        inputs.is_settled = true;
        assert!(throttle.poll(inputs.clone(), Occasion::Nothing, now));
        inputs.member_changes += 1;
        assert!(throttle.poll(inputs.clone(), Occasion::Nothing, now));
        inputs.sources.is_idle = true;
        assert!(throttle.poll(inputs, Occasion::Nothing, now));
    }
}
