//! A node's end of the frame barrier: its frame loop waits here until the leader says to present.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use terraind_state::membership::FrameOrder;

#[derive(Default)]
pub struct PresentSignal {
    /// The last order that the wall has presented. It is `None` while there is no leader.
    presented: Mutex<Option<PresentedOrder>>,
    changed: Condvar,
    last_order: AtomicU64,
}

#[derive(Clone, Copy)]
struct PresentedOrder {
    term: u64,
    order: u64,
    frame: u64,
}

impl PresentSignal {
    /// Returns the number of the last order that has reached this node, for its heartbeat. It is 0 once the node has
    /// waited in vain to present that order.
    pub fn last_order(&self) -> u64 {
        self.last_order.load(Relaxed)
    }

    /// An order also shows that the one before it has been presented.
    pub fn on_order(&self, term: u64, order: &FrameOrder) {
        self.last_order.store(order.number, Relaxed);
        self.on_present(term, order.number.saturating_sub(1), order.frame);
    }

    pub fn on_present(&self, term: u64, order: u64, frame: u64) {
        self.set(Some(PresentedOrder { term, order, frame }));
    }

    pub fn on_term_changed(&self) {
        self.set(None);
    }

    fn set(&self, presented: Option<PresentedOrder>) {
        *self.presented.lock() = presented;
        self.changed.notify_all();
    }

    /// Returns the number of the order's frame, or `None` if the wall has gone past it or the deadline has passed.
    pub fn wait(&self, term: u64, order: u64, deadline: Instant) -> Option<u64> {
        let mut presented = self.presented.lock();
        let is_earlier = |last: PresentedOrder| last.term == term && last.order < order;
        self.changed.wait_while_until(&mut presented, |presented| presented.is_some_and(is_earlier), deadline);
        let frame = presented.filter(|last| last.term == term && last.order == order).map(|last| last.frame);
        if frame.is_none() {
            // The node's report may have been lost. If no other node has started the barrier's deadline, the leader
            // would wait for good, since it cannot tell that from a slow frame. It does go on for a node that missed
            // the order.
            let _ = self.last_order.compare_exchange(order, 0, Relaxed, Relaxed);
        }
        frame
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TERM: u64 = 9;

    fn order(number: u64, frame: u64) -> FrameOrder {
        FrameOrder { number, frame, data_version: None, is_released: true, budget_levels: Default::default() }
    }

    #[test]
    fn the_next_order_stands_in_for_a_lost_message_to_present() {
        let signal = PresentSignal::default();
        signal.on_order(TERM, &order(5, 40));
        signal.on_order(TERM, &order(6, 41));
        assert_eq!(signal.wait(TERM, 5, Instant::now()), Some(41));
        assert_eq!(signal.wait(TERM, 4, Instant::now()), None);
        assert_eq!(signal.wait(TERM + 1, 5, Instant::now()), None);
        assert_eq!(signal.last_order(), 6);
    }

    #[test]
    fn an_order_that_is_never_presented_counts_as_missed() {
        let signal = PresentSignal::default();
        signal.on_order(TERM, &order(5, 40));
        assert_eq!(signal.wait(TERM, 5, Instant::now()), None);
        assert_eq!(signal.last_order(), 0);
    }
}
