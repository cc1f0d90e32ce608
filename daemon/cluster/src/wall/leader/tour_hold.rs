//! Holds a tour that never ends still on the whole wall, from a call that waits for a settled picture until the nodes
//! have drawn the frame that is captured.

use std::sync::Arc;

use terraind_state::shared::{SharedState, TourHoldGuard};

use super::members::Members;

#[derive(Default)]
pub struct WallTourHold {
    guard: Option<TourHoldGuard>,
    /// The number of the last order that has had captures.
    captured_order: u64,
}

impl WallTourHold {
    pub fn begin(&mut self, shared: &Arc<SharedState>) {
        self.guard.get_or_insert_with(|| shared.hold_endless_tour());
    }

    /// A slow node that skips an order takes its captures from the next, which must show the same.
    pub fn keep_for_order(&mut self, number: u64) {
        self.captured_order = number;
    }

    pub fn end_once_drawn(&mut self, members: &Members) {
        if members.iter().all(|member| !member.is_active() || member.ready.order >= self.captured_order) {
            self.guard = None;
        }
    }
}
