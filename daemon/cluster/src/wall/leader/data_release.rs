//! A state machine that decides which data version the frame orders name, and when the nodes start to show it.
//!
//! The nodes load a new version while they show the old one. It is released, and so shows on all screens in one frame,
//! once every node in step has it. One version is seen through before the next is begun.

use std::time::{Duration, Instant};

use terrain::tile::Digest;

use super::members::{Member, Members};

/// Once one node has new data, it waits this long at most for the others.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(10);

/// What a frame order says about the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DataChoice {
    pub version: Option<Digest>,
    pub is_released: bool,
}

/// The data on the leader's own machine.
#[derive(Clone, Copy, Default)]
pub struct LeaderData {
    /// The version of its latest data.
    pub version: Option<Digest>,
    /// Whether its source service has caught up with the takeover. Until then that data is left over from following.
    pub is_current: bool,
    /// Whether it holds the data that the last order named. A new leader may not, and then need not see that through.
    pub holds_ordered_version: bool,
}

pub struct DataRelease {
    /// What the last order said.
    ordered: DataChoice,
    /// The number of the first order with that version.
    first_order: u64,
    /// When a frame was first presented for which some node had that version.
    first_loaded_at: Option<Instant>,
}

impl DataRelease {
    /// Begins a term with the version that the wall had.
    pub fn new(version: Option<Digest>) -> Self {
        Self { ordered: DataChoice { version, is_released: false }, first_order: 1, first_loaded_at: None }
    }

    pub fn ordered(&self) -> DataChoice {
        self.ordered
    }

    /// Returns what the order after `last_order` would say.
    pub fn choose(&self, leader: LeaderData, members: &Members, last_order: u64, now: Instant) -> DataChoice {
        let may_move_on = self.ordered.is_released || !leader.holds_ordered_version;
        if leader.version != self.ordered.version && leader.is_current && may_move_on {
            return DataChoice { version: leader.version, is_released: false };
        }
        let have_all_loaded = last_order >= self.first_order && members.in_step().all(|member| self.has_loaded(member));
        let is_overdue = self.first_loaded_at.is_some_and(|loaded_at| now > loaded_at + RELEASE_TIMEOUT);
        DataChoice {
            version: self.ordered.version,
            is_released: self.ordered.is_released || have_all_loaded || is_overdue,
        }
    }

    pub fn on_order(&mut self, number: u64, choice: DataChoice) {
        if choice.version != self.ordered.version {
            self.first_order = number;
            self.first_loaded_at = None;
        }
        self.ordered = choice;
    }

    pub fn on_presented(&mut self, members: &Members, now: Instant) {
        if members.in_step().any(|member| self.has_loaded(member)) {
            self.first_loaded_at.get_or_insert(now);
        }
    }

    fn has_loaded(&self, member: &Member) -> bool {
        member.ready.order >= self.first_order && member.ready.has_data
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;
    use crate::wall::leader::test_messages::{members_in_step, ready};

    const OLD: Option<Digest> = Some(Digest([1; 16]));
    const NEW: Option<Digest> = Some(Digest([2; 16]));

    fn leader_with(version: Option<Digest>) -> LeaderData {
        LeaderData { version, is_current: true, holds_ordered_version: true }
    }

    #[test]
    fn new_data_is_released_when_all_nodes_have_it_or_have_been_waited_for() {
        let start = Instant::now();
        let mut members = members_in_step(&["left", "right"], start);
        let mut release = DataRelease::new(OLD);
        release.on_order(5, DataChoice { version: NEW, is_released: false });
        members.record_ready(ready("left", 5, ms(1)), start);
        // This report is about the old version.
        members.record_ready(ready("right", 4, ms(1)), start);
        release.on_presented(&members, start);
        assert!(!release.choose(leader_with(NEW), &members, 5, start + RELEASE_TIMEOUT).is_released);
        assert!(release.choose(leader_with(NEW), &members, 5, start + RELEASE_TIMEOUT + ms(1)).is_released);

        members.record_ready(ready("right", 5, ms(1)), start);
        assert!(release.choose(leader_with(NEW), &members, 5, start).is_released);
    }

    #[test]
    fn one_version_is_seen_through_before_the_next_is_begun() {
        let now = Instant::now();
        let members = members_in_step(&["left"], now);
        let mut release = DataRelease::new(OLD);
        assert_eq!(release.choose(leader_with(NEW), &members, 1, now).version, OLD);
        let without_old = LeaderData { holds_ordered_version: false, ..leader_with(NEW) };
        assert_eq!(release.choose(without_old, &members, 1, now).version, NEW);

        release.on_order(2, DataChoice { version: OLD, is_released: true });
        assert_eq!(release.choose(leader_with(NEW), &members, 2, now), DataChoice { version: NEW, is_released: false });
        let left_over = LeaderData { is_current: false, ..leader_with(NEW) };
        assert_eq!(release.choose(left_over, &members, 2, now).version, OLD);
    }
}
