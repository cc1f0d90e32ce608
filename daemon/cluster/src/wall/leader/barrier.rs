//! The frame barrier, a state machine that decides when an ordered frame is presented and which nodes are waited for.
//!
//! A frame is presented once every node that is in step is ready. If some are not, it is presented at a deadline that
//! starts with the first node that is, and those nodes are slow until they keep up again.

use std::time::{Duration, Instant};

use super::members::{Member, Members};
use crate::wall::messages::{NodeState, Ready};

pub struct FrameBarrier {
    /// How much longer than the others a node may take.
    allowance: Duration,
    /// The longest time that a node in step took for the last frame that any of them drew.
    usual_draw_time: Duration,
    open: Option<OpenFrame>,
}

/// An order that waits to be presented.
struct OpenFrame {
    order: u64,
    /// When the first node that is in step and has a screen was ready.
    first_ready_at: Option<Instant>,
    longest_draw_time: Duration,
}

/// The time that a node without screens takes says nothing of how long a frame takes.
#[derive(Clone, Copy, PartialEq)]
pub enum NodeKind {
    WithScreens,
    WithoutScreens,
}

impl FrameBarrier {
    pub fn new(allowance: Duration) -> Self {
        Self { allowance, usual_draw_time: Duration::ZERO, open: None }
    }

    pub fn open(&mut self, order: u64) {
        self.open = Some(OpenFrame { order, first_ready_at: None, longest_draw_time: Duration::ZERO });
    }

    /// Returns the number of the order that waits to be presented, if one does.
    pub fn open_order(&self) -> Option<u64> {
        self.open.as_ref().map(|frame| frame.order)
    }

    pub fn on_ready(&mut self, members: &mut Members, ready: Ready, kind: NodeKind, now: Instant) {
        match members.get(&ready.node).map(Member::state) {
            Some(NodeState::InStep) => {
                if let Some(frame) = &mut self.open
                    && frame.order == ready.order
                    && kind == NodeKind::WithScreens
                {
                    frame.first_ready_at.get_or_insert(now);
                    frame.longest_draw_time = frame.longest_draw_time.max(ready.took);
                }
            }
            Some(NodeState::Slow) => {
                // A node must be within half the allowance to come back, so that one near the limit does not go in and
                // out.
                let keeps_up = ready.took < self.usual_draw_time + self.allowance / 2;
                if keeps_up || members.in_step().next().is_none() {
                    members.mark_in_step(&ready.node);
                }
            }
            Some(NodeState::Refused | NodeState::Gone) | None => return,
        }
        members.record_ready(ready, now);
    }

    /// Returns when the nodes that are not ready are left out. A frame that is slow for all leaves out nobody.
    pub fn deadline(&self) -> Option<Instant> {
        let frame = self.open.as_ref()?;
        Some(frame.first_ready_at? + self.allowance + frame.longest_draw_time)
    }

    /// Returns the number of the open order if it is to be presented now, and closes it.
    pub fn poll_close(&mut self, members: &mut Members, now: Instant) -> Option<u64> {
        let order = self.open_order()?;
        let is_overdue = self.deadline().is_some_and(|deadline| now >= deadline);
        if members.is_any_awaited_for(order) && !is_overdue {
            return None;
        }
        members.mark_awaited_as_slow(order, now);
        let draw_times = members.in_step().filter(|member| member.ready.drew).map(|member| member.ready.took);
        if let Some(longest) = draw_times.max() {
            self.usual_draw_time = longest;
        }
        self.open = None;
        Some(order)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;
    use crate::wall::leader::test_messages::{members_in_step, ready};

    fn open_barrier() -> FrameBarrier {
        let mut barrier = FrameBarrier::new(ms(250));
        barrier.open(1);
        barrier
    }

    #[test]
    fn a_frame_is_presented_as_soon_as_all_nodes_are_ready() {
        let now = Instant::now();
        let mut members = members_in_step(&["left", "right"], now);
        let mut barrier = open_barrier();
        barrier.on_ready(&mut members, ready("left", 1, ms(10)), NodeKind::WithScreens, now);
        assert_eq!(barrier.poll_close(&mut members, now), None);
        barrier.on_ready(&mut members, ready("right", 1, ms(10)), NodeKind::WithScreens, now);
        assert_eq!(barrier.poll_close(&mut members, now), Some(1));
        assert_eq!(barrier.poll_close(&mut members, now), None);
    }

    #[test]
    fn a_late_node_is_left_out_at_the_deadline_until_it_keeps_up() {
        let start = Instant::now();
        let mut members = members_in_step(&["left", "right"], start);
        let mut barrier = open_barrier();
        let drawn = Ready { drew: true, ..ready("left", 1, ms(100)) };
        barrier.on_ready(&mut members, drawn, NodeKind::WithScreens, start + ms(100));
        assert_eq!(barrier.poll_close(&mut members, start + ms(449)), None);
        assert_eq!(barrier.poll_close(&mut members, start + ms(450)), Some(1));

        for (took, state) in [(ms(225), NodeState::Slow), (ms(224), NodeState::InStep)] {
            barrier.on_ready(&mut members, ready("right", 1, took), NodeKind::WithScreens, start + ms(500));
            assert_eq!(members.get("right").unwrap().state(), state);
        }
    }

    #[test]
    fn a_node_without_screens_starts_no_deadline() {
        let start = Instant::now();
        let mut members = members_in_step(&["left", "spare"], start);
        let mut barrier = open_barrier();
        barrier.on_ready(&mut members, ready("spare", 1, ms(0)), NodeKind::WithoutScreens, start);
        assert_eq!(barrier.poll_close(&mut members, start + ms(60_000)), None);
    }
}
