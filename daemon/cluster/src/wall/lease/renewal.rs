//! A state machine that decides, from the outcome of each renewal of the lease, whether a leader goes on or steps down.

use std::time::Instant;

use super::election::StoreFailure;
use super::record::LeaseRecord;
use crate::wall::messages::HEARTBEAT_TIMEOUT;

pub struct Renewal {
    term: u64,
    revision: u64,
    renewed_at: Instant,
}

#[derive(Debug, PartialEq)]
pub enum AfterFailedWrite {
    StepDown,
    /// Read the lease, since a write that was not answered may yet have been made.
    ReadBack,
}

#[derive(Debug, PartialEq)]
pub enum AfterReadBack {
    KeepLeading,
    /// Step down, since another node has taken the lease.
    Replaced,
    /// Step down, since no renewal has succeeded for so long that another node may take the lease.
    Expired,
}

impl Renewal {
    /// Begins a term whose claim was written as `revision`.
    pub fn new(term: u64, revision: u64, now: Instant) -> Self {
        Self { term, revision, renewed_at: now }
    }

    /// Returns the revision that the next write must replace. It is always one that was written in this term.
    pub fn expected_revision(&self) -> u64 {
        self.revision
    }

    pub fn on_written(&mut self, revision: u64, now: Instant) {
        self.revision = revision;
        self.renewed_at = now;
    }

    pub fn on_failed_write(&self, failure: StoreFailure) -> AfterFailedWrite {
        match failure {
            StoreFailure::Disconnected => AfterFailedWrite::StepDown,
            StoreFailure::Unsuccessful => AfterFailedWrite::ReadBack,
        }
    }

    /// `record` is `None` if the read has failed too.
    pub fn on_read_back(&mut self, record: Option<&LeaseRecord>, now: Instant) -> AfterReadBack {
        if record.is_some_and(|record| record.header.term != self.term) {
            return AfterReadBack::Replaced;
        }
        if now > self.renewed_at + HEARTBEAT_TIMEOUT {
            return AfterReadBack::Expired;
        }
        if let Some(record) = record {
            self.revision = record.revision;
        }
        AfterReadBack::KeepLeading
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;
    use crate::wall::lease::record::LeaseHeader;

    fn record(term: u64, revision: u64) -> LeaseRecord {
        LeaseRecord { revision, header: LeaseHeader::new("left".into(), term), ..LeaseRecord::default() }
    }

    #[test]
    fn a_write_that_was_made_but_not_answered_is_built_on() {
        let start = Instant::now();
        let mut renewal = Renewal::new(7, 1, start);
        assert_eq!(renewal.on_failed_write(StoreFailure::Unsuccessful), AfterFailedWrite::ReadBack);
        assert_eq!(renewal.on_read_back(Some(&record(7, 2)), start + ms(300)), AfterReadBack::KeepLeading);
        assert_eq!(renewal.expected_revision(), 2);
    }

    #[test]
    fn a_leader_steps_down_when_it_is_replaced_cut_off_or_out_of_time() {
        let start = Instant::now();
        let mut renewal = Renewal::new(7, 1, start);
        renewal.on_written(2, start + ms(1000));
        assert_eq!(renewal.on_failed_write(StoreFailure::Disconnected), AfterFailedWrite::StepDown);
        assert_eq!(renewal.on_read_back(Some(&record(8, 3)), start + ms(1100)), AfterReadBack::Replaced);
        assert_eq!(renewal.on_read_back(None, start + ms(2500)), AfterReadBack::KeepLeading);
        assert_eq!(renewal.on_read_back(None, start + ms(2501)), AfterReadBack::Expired);
    }
}
