//! The limit on how many bakes run at once.

use std::time::Instant;

/// The room for more bakes at one moment.
#[derive(Clone, Copy)]
pub struct BakeSlots {
    free: usize,
}

impl BakeSlots {
    /// No bake may start.
    pub const NONE: Self = Self { free: 0 };

    pub fn new(max_parallel: usize, running: usize) -> Self {
        Self { free: max_parallel.saturating_sub(running) }
    }

    /// Returns the bakes that start now. `waiting` yields each bake with the time at which it is due.
    pub fn fill<T>(self, waiting: impl Iterator<Item = (T, Instant)>, now: Instant) -> impl Iterator<Item = T> {
        waiting.filter(move |(_, due_at)| *due_at <= now).map(|(bake, _)| bake).take(self.free)
    }

    /// Returns when the next bake can start. Without a free slot it is `None`, since whatever frees one is an event.
    pub fn next_start(self, due_times: impl Iterator<Item = Instant>) -> Option<Instant> {
        if self.free == 0 { None } else { due_times.min() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::test_support::at;

    #[test]
    fn only_due_bakes_start_and_only_in_free_slots() {
        let waiting = [("late", at(11)), ("a", at(10)), ("b", at(0)), ("c", at(5))];
        let started: Vec<_> = BakeSlots::new(3, 1).fill(waiting.into_iter(), at(10)).collect();
        assert_eq!(started, ["a", "b"]);
    }

    #[test]
    fn a_bake_that_waits_for_a_slot_sets_no_timer() {
        let due_times = || [at(7), at(3)].into_iter();
        assert_eq!(BakeSlots::new(2, 1).next_start(due_times()), Some(at(3)));
        assert_eq!(BakeSlots::new(2, 2).next_start(due_times()), None);
        assert_eq!(BakeSlots::NONE.next_start(due_times()), None);
    }
}
