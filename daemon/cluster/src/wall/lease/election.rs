//! A state machine that decides, from each read of the lease, whether a node follows its holder or claims it.

use std::time::{Duration, Instant};

use super::record::{FORMAT_VERSION, LeaseRecord};
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT};

/// A node waits this long for the lease of a leader with another version. It would shut the wall's own nodes out, so it
/// lets them go first.
const OTHER_VERSION_TIMEOUT: Duration = HEARTBEAT_TIMEOUT.saturating_mul(3);

#[derive(Default)]
pub struct Election {
    /// The last term in which this process has led.
    own_term: Option<u64>,
    unchanged: Option<UnchangedRevision>,
    last_read_at: Option<Instant>,
}

/// The latest revision of the lease, and when this node first saw it.
#[derive(Clone, Copy)]
struct UnchangedRevision {
    revision: u64,
    since: Instant,
}

#[derive(Debug, PartialEq)]
pub enum AfterRead {
    /// Try to replace the revision that was read, under a new term.
    Claim,
    Follow {
        next_read_in: Duration,
    },
    /// The lease is in a later format, and must be left as it is.
    RefuseFormat,
}

/// The way in which a read or a write of the lease has failed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StoreFailure {
    Disconnected,
    /// There is a connection, but the server has refused or has not answered.
    Unsuccessful,
}

#[derive(Debug, PartialEq)]
pub enum AfterFailedRead {
    KeepLeader,
    /// The node no longer knows who leads.
    ForgetLeader,
}

impl Election {
    pub fn on_read(&mut self, record: &LeaseRecord, now: Instant) -> AfterRead {
        let header = &record.header;
        if header.format > FORMAT_VERSION {
            return AfterRead::RefuseFormat;
        }
        let since = match self.unchanged {
            Some(unchanged) if unchanged.revision == record.revision => unchanged.since,
            _ => now,
        };
        self.unchanged = Some(UnchangedRevision { revision: record.revision, since });
        self.last_read_at = Some(now);

        let expires_at = if header.has_other_version() {
            since + OTHER_VERSION_TIMEOUT
        } else if header.released {
            since
        } else {
            since + HEARTBEAT_TIMEOUT
        };
        if header.leader.is_empty() || self.own_term == Some(header.term) || now >= expires_at {
            return AfterRead::Claim;
        }
        AfterRead::Follow { next_read_in: HEARTBEAT_INTERVAL.min(expires_at - now) }
    }

    pub fn on_failed_read(&mut self, failure: StoreFailure, now: Instant) -> AfterFailedRead {
        let has_read_lately = self.last_read_at.is_some_and(|read_at| now < read_at + HEARTBEAT_TIMEOUT);
        if failure == StoreFailure::Unsuccessful && has_read_lately {
            return AfterFailedRead::KeepLeader;
        }
        // The leader may have been cut off too, so it gets its full time once the server is back.
        self.unchanged = None;
        AfterFailedRead::ForgetLeader
    }

    /// Takes in that this process has stopped leading. If the lease still names that term, it need not wait for it.
    pub fn on_term_ended(&mut self, term: u64) {
        self.own_term = Some(term);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;
    use crate::wall::lease::record::LeaseHeader;

    const TERM: u64 = 77;

    fn held(revision: u64) -> LeaseRecord {
        LeaseRecord { revision, header: LeaseHeader::new("other".into(), TERM), ..LeaseRecord::default() }
    }

    #[test]
    fn a_lease_is_claimed_when_its_revision_has_not_changed_for_the_timeout() {
        let start = Instant::now();
        let mut election = Election::default();
        assert_eq!(election.on_read(&held(1), start), AfterRead::Follow { next_read_in: HEARTBEAT_INTERVAL });
        election.on_read(&held(2), start + ms(1000));
        assert_eq!(election.on_read(&held(2), start + ms(2400)), AfterRead::Follow { next_read_in: ms(100) });
        assert_eq!(election.on_read(&held(2), start + ms(2500)), AfterRead::Claim);
    }

    #[test]
    fn a_lease_that_is_empty_released_or_the_nodes_own_is_claimed_at_once() {
        let now = Instant::now();
        assert_eq!(Election::default().on_read(&LeaseRecord::default(), now), AfterRead::Claim);

        let mut released = held(1);
        released.header.released = true;
        assert_eq!(Election::default().on_read(&released, now), AfterRead::Claim);

        let mut former_leader = Election::default();
        former_leader.on_term_ended(TERM);
        assert_eq!(former_leader.on_read(&held(1), now), AfterRead::Claim);
    }

    #[test]
    fn a_node_of_another_version_waits_longer_even_for_a_released_lease() {
        let start = Instant::now();
        let mut record = held(1);
        record.header.version = "99".into();
        record.header.released = true;
        let mut election = Election::default();
        election.on_read(&record, start);
        assert_ne!(election.on_read(&record, start + ms(4499)), AfterRead::Claim);
        assert_eq!(election.on_read(&record, start + ms(4500)), AfterRead::Claim);
    }

    #[test]
    fn a_lease_in_a_later_format_is_never_claimed() {
        let mut record = LeaseRecord::default();
        record.header.format = FORMAT_VERSION + 1;
        assert_eq!(Election::default().on_read(&record, Instant::now()), AfterRead::RefuseFormat);
    }

    #[test]
    fn a_brief_failure_is_ignored_and_an_outage_restarts_the_wait() {
        let start = Instant::now();
        let mut election = Election::default();
        election.on_read(&held(1), start);
        assert_eq!(election.on_failed_read(StoreFailure::Unsuccessful, start + ms(500)), AfterFailedRead::KeepLeader);
        assert_eq!(election.on_failed_read(StoreFailure::Disconnected, start + ms(750)), AfterFailedRead::ForgetLeader);
        assert_ne!(election.on_read(&held(1), start + ms(9000)), AfterRead::Claim);
    }
}
