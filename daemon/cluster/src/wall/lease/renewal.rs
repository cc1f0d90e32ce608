//! A state machine that decides, from the outcome of each renewal of the lease, whether a leader goes on or steps down.
//!
//! A leader goes on while JetStream is unavailable, since no other node can claim the lease then. If one can after all,
//! on the far side of a split network, this leader's writes fail and it answers no command.

use std::time::Instant;

use super::record::LeaseRecord;
use crate::nats::{MAX_ELECTION_TIME, StoreFailure};
use crate::wall::messages::HEARTBEAT_TIMEOUT;

pub struct Renewal {
    term: u64,
    revision: u64,
    renewed_at: Instant,
    /// Since when every write has failed for a cause that waiting does not cure.
    refused_since: Option<Instant>,
}

#[derive(Debug, PartialEq)]
pub enum AfterFailedRenewal {
    KeepLeading,
    /// Step down, since another node has taken the lease.
    Replaced,
    /// Step down, since the lease cannot be written.
    GiveUp,
}

impl Renewal {
    /// Begins a term whose claim was written as `revision`.
    pub fn new(term: u64, revision: u64, now: Instant) -> Self {
        Self { term, revision, renewed_at: now, refused_since: None }
    }

    /// Returns the revision that the next write must replace. It is always one that was written in this term.
    pub fn expected_revision(&self) -> u64 {
        self.revision
    }

    pub fn renewed_at(&self) -> Instant {
        self.renewed_at
    }

    pub fn on_written(&mut self, revision: u64, now: Instant) {
        *self = Self::new(self.term, revision, now);
    }

    /// `read_back` is the lease as it was read after the failure, if it could be. It may be stale.
    pub fn on_failed_write(
        &mut self,
        failure: StoreFailure,
        read_back: Option<&LeaseRecord>,
        now: Instant,
    ) -> AfterFailedRenewal {
        let mut is_refused = failure == StoreFailure::Refused;
        match read_back {
            // A write that was not answered may yet have been made.
            Some(record) if record.header.term == self.term => self.revision = record.revision,
            Some(record) if record.revision > self.revision => return AfterFailedRenewal::Replaced,
            // The replica lags, or the bucket has lost its data. Only the latter makes writes conflict for long.
            Some(_) => is_refused |= failure == StoreFailure::Conflict,
            None => {}
        }
        self.refused_since = is_refused.then(|| self.refused_since.unwrap_or(now));
        let has_refusal_lasted = self.refused_since.is_some_and(|since| now >= since + HEARTBEAT_TIMEOUT);
        if failure == StoreFailure::Disconnected || has_refusal_lasted || now > self.renewed_at + MAX_ELECTION_TIME {
            return AfterFailedRenewal::GiveUp;
        }
        AfterFailedRenewal::KeepLeading
    }
}

#[cfg(test)]
mod tests {
    use super::AfterFailedRenewal::{GiveUp, KeepLeading, Replaced};
    use super::*;
    use crate::nats::StoreFailure::{Conflict, Disconnected, Refused, Unavailable};
    use crate::simulation_support::ms;
    use crate::wall::lease::record::LeaseHeader;

    fn record(term: u64, revision: u64) -> LeaseRecord {
        LeaseRecord { revision, header: LeaseHeader::new("left".into(), term), ..LeaseRecord::default() }
    }

    #[test]
    fn a_write_that_was_made_but_not_answered_is_built_on_after_an_election() {
        let start = Instant::now();
        let mut renewal = Renewal::new(7, 1, start);
        assert_eq!(renewal.on_failed_write(Unavailable, Some(&record(7, 1)), start + ms(1500)), KeepLeading);
        assert_eq!(renewal.on_failed_write(Conflict, Some(&record(7, 2)), start + ms(9000)), KeepLeading);
        assert_eq!(renewal.expected_revision(), 2);
    }

    #[test]
    fn a_leader_steps_down_when_it_is_replaced_cut_off_or_out_of_time() {
        let start = Instant::now();
        let mut renewal = Renewal::new(7, 2, start);
        assert_eq!(renewal.on_failed_write(Disconnected, None, start), GiveUp);
        assert_eq!(renewal.on_failed_write(Unavailable, Some(&record(8, 3)), start), Replaced);
        assert_eq!(renewal.on_failed_write(Unavailable, None, start + MAX_ELECTION_TIME), KeepLeading);
        assert_eq!(renewal.on_failed_write(Unavailable, None, start + MAX_ELECTION_TIME + ms(1)), GiveUp);
    }

    #[test]
    fn a_stale_record_of_an_earlier_term_is_ignored_and_a_bucket_that_was_emptied_is_not() {
        let start = Instant::now();
        let mut renewal = Renewal::new(7, 5, start);
        for time_ms in [0, 9000] {
            assert_eq!(renewal.on_failed_write(Unavailable, Some(&record(6, 4)), start + ms(time_ms)), KeepLeading);
        }
        let empty = LeaseRecord::default();
        assert_eq!(renewal.on_failed_write(Conflict, Some(&empty), start + ms(9000)), KeepLeading);
        assert_eq!(renewal.on_failed_write(Conflict, Some(&empty), start + ms(10_500)), GiveUp);
        assert_eq!(renewal.expected_revision(), 5);
    }

    #[test]
    fn only_a_refusal_that_lasts_ends_a_term() {
        let start = Instant::now();
        let mut renewal = Renewal::new(7, 1, start);
        renewal.on_failed_write(Refused, None, start);
        renewal.on_failed_write(Unavailable, None, start + ms(1000));
        assert_eq!(renewal.on_failed_write(Refused, None, start + ms(2000)), KeepLeading);
        assert_eq!(renewal.on_failed_write(Refused, None, start + ms(3500)), GiveUp);
    }
}
