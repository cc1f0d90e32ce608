//! A state machine that decides, from each read of the lease, whether a node follows its holder or claims it.

use std::time::{Duration, Instant};

use super::beacon::Beacon;
use super::record::{FORMAT_VERSION, LeaseHeader, LeaseRecord};
use crate::nats::{MAX_ELECTION_TIME, StoreFailure};
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT};

/// A node waits this long for the lease of a leader with another version. It would shut the wall's own nodes out, so it
/// lets them go first.
const OTHER_VERSION_TIMEOUT: Duration = HEARTBEAT_TIMEOUT.saturating_mul(3);
/// Of the time between two reads, this much at most counts as the holder's silence. In a longer gap this node or the
/// server has stalled, and the holder could not be heard.
const MAX_READ_GAP: Duration = HEARTBEAT_INTERVAL.saturating_mul(2);
/// A node that cannot read or claim the lease counts on a silent leader for this long.
const FORGET_TIMEOUT: Duration = HEARTBEAT_TIMEOUT.saturating_mul(2);

#[derive(Default)]
pub struct Election {
    holder: Option<Holder>,
    /// The last term in which this process has led.
    ended_term: Option<u64>,
    /// The term of this process's claims since then. One that was not answered may yet have been written.
    claimed_term: Option<u64>,
    /// Since when there has been no sign of a leader, and the lease could not be read or written.
    failing_since: Option<Instant>,
}

/// The latest term that this node has read.
#[derive(Clone, Copy)]
struct Holder {
    term: u64,
    /// The highest revision that has been read.
    revision: u64,
    /// When a new revision was last read, or a beacon heard.
    alive_at: Instant,
    /// How long the holder had been silent at `counted_until`.
    silence: Duration,
    counted_until: Instant,
}

impl Holder {
    fn alive(term: u64, revision: u64, now: Instant) -> Self {
        Self { term, revision, alive_at: now, silence: Duration::ZERO, counted_until: now }
    }

    fn count_silence(mut self, now: Instant) -> Self {
        self.silence += MAX_READ_GAP.min(now - self.counted_until);
        Self { counted_until: now, ..self }
    }
}

#[derive(Debug, PartialEq)]
pub enum AfterRead {
    /// Try to replace the revision that was read, under the term that `term_to_claim` gives.
    Claim,
    Follow {
        next_read_in: Duration,
    },
    /// The record is from a replica that lags, and changes nothing.
    IgnoreStale,
    /// The lease is in a later format, and must be left as it is.
    RefuseFormat,
}

#[derive(Debug, PartialEq)]
pub enum AfterFailure {
    KeepLeader,
    /// The node no longer knows who leads, and an election is likely to settle that.
    ForgetLeader,
    /// The node has no leader, and the failure is why.
    ReportOutage,
}

impl Election {
    pub fn on_beacon(&mut self, Beacon { term, heard_at }: Beacon) {
        if let Some(holder) = self.holder.filter(|holder| holder.term == term && holder.alive_at < heard_at) {
            self.on_sign_of_life(Holder::alive(term, holder.revision, heard_at));
        }
    }

    pub fn on_read(&mut self, record: &LeaseRecord, now: Instant) -> AfterRead {
        let header = &record.header;
        if header.format > FORMAT_VERSION {
            return AfterRead::RefuseFormat;
        }
        self.holder = self.holder.map(|holder| holder.count_silence(now));
        let silence = match self.holder {
            Some(holder) if record.revision <= holder.revision && header.term == holder.term => holder.silence,
            // If the known holder falls silent, the bucket may have lost its data, and the record counts after all.
            Some(holder) if record.revision < holder.revision && holder.silence < HEARTBEAT_TIMEOUT => {
                return AfterRead::IgnoreStale;
            }
            _ => {
                self.on_sign_of_life(Holder::alive(header.term, record.revision, now));
                Duration::ZERO
            }
        };
        match self.allowed_silence(header).saturating_sub(silence) {
            Duration::ZERO => AfterRead::Claim,
            remaining => AfterRead::Follow { next_read_in: HEARTBEAT_INTERVAL.min(remaining) },
        }
    }

    fn on_sign_of_life(&mut self, holder: Holder) {
        if self.is_other(holder.term) {
            self.failing_since = None;
        }
        self.holder = Some(holder);
    }

    fn allowed_silence(&self, header: &LeaseHeader) -> Duration {
        if header.leader.is_empty() || self.is_own(header.term) {
            Duration::ZERO
        } else if header.has_other_version() {
            OTHER_VERSION_TIMEOUT
        } else if header.released {
            Duration::ZERO
        } else {
            HEARTBEAT_TIMEOUT
        }
    }

    fn is_own(&self, term: u64) -> bool {
        [self.ended_term, self.claimed_term].contains(&Some(term))
    }

    /// Returns whether a term is that of another process. An empty lease has the term 0.
    fn is_other(&self, term: u64) -> bool {
        term != 0 && !self.is_own(term)
    }

    /// Returns the same term until this node has led in it, so that any claim whose answer was lost is recognized.
    pub fn term_to_claim(&mut self, unused_term: u64) -> u64 {
        *self.claimed_term.get_or_insert(unused_term)
    }

    /// Takes in that a read or a claim has failed.
    pub fn on_failure(&mut self, failure: StoreFailure, now: Instant) -> AfterFailure {
        let failing_since = *self.failing_since.get_or_insert(now);
        let has_leader =
            self.holder.is_some_and(|holder| self.is_other(holder.term) && now < holder.alive_at + FORGET_TIMEOUT);
        match failure {
            StoreFailure::Disconnected => {
                // The leader may have been cut off too, so it gets its full time once the server is back.
                self.holder = None;
                AfterFailure::ReportOutage
            }
            // Another node has been quicker, and the next read shows which.
            StoreFailure::Conflict => AfterFailure::KeepLeader,
            StoreFailure::Refused | StoreFailure::Unavailable if has_leader => AfterFailure::KeepLeader,
            StoreFailure::Unavailable if now <= failing_since + MAX_ELECTION_TIME => AfterFailure::ForgetLeader,
            StoreFailure::Refused | StoreFailure::Unavailable => AfterFailure::ReportOutage,
        }
    }

    /// Takes in that this process has stopped leading. If the lease still names that term, it need not wait for it.
    pub fn on_term_ended(&mut self, renewed_at: Instant) {
        *self = Self { ended_term: self.claimed_term, failing_since: Some(renewed_at), ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation_support::ms;

    const TERM: u64 = 77;

    fn held(revision: u64) -> LeaseRecord {
        LeaseRecord { revision, header: LeaseHeader::new("other".into(), TERM), ..LeaseRecord::default() }
    }

    /// Reads a record as often as the driver does, and returns how long it takes until the lease is to be claimed.
    fn time_until_claim(election: &mut Election, record: &LeaseRecord, start: Instant) -> Duration {
        let mut elapsed = Duration::ZERO;
        loop {
            elapsed += match election.on_read(record, start + elapsed) {
                AfterRead::Claim => return elapsed,
                AfterRead::Follow { next_read_in } => next_read_in,
                AfterRead::IgnoreStale => HEARTBEAT_INTERVAL,
                AfterRead::RefuseFormat => unreachable!(),
            };
        }
    }

    #[test]
    fn a_lease_is_claimed_when_its_revision_has_not_changed_for_the_timeout() {
        let start = Instant::now();
        let mut election = Election::default();
        assert_eq!(election.on_read(&held(1), start), AfterRead::Follow { next_read_in: HEARTBEAT_INTERVAL });
        assert_eq!(time_until_claim(&mut election, &held(2), start + ms(400)), HEARTBEAT_TIMEOUT);
    }

    #[test]
    fn the_holders_beacons_keep_a_lease_that_is_not_renewed_and_those_of_another_term_do_not() {
        let start = Instant::now();
        let mut election = Election::default();
        for time in (0..=40).map(|step| start + step * HEARTBEAT_INTERVAL) {
            election.on_beacon(Beacon { term: TERM, heard_at: time });
            assert_ne!(election.on_read(&held(1), time), AfterRead::Claim);
            assert_eq!(election.on_failure(StoreFailure::Unavailable, time), AfterFailure::KeepLeader);
        }
        election.on_beacon(Beacon { term: TERM + 1, heard_at: start + ms(10_100) });
        assert_eq!(time_until_claim(&mut election, &held(1), start + ms(10_100)), ms(1400));
    }

    #[test]
    fn the_time_in_which_a_node_could_not_read_is_not_held_against_the_leader() {
        let start = Instant::now();
        let mut election = Election::default();
        election.on_read(&held(1), start);
        assert_eq!(time_until_claim(&mut election, &held(1), start + ms(9000)), HEARTBEAT_TIMEOUT - MAX_READ_GAP);
    }

    #[test]
    fn an_older_record_counts_only_once_the_known_holder_is_silent() {
        let start = Instant::now();
        let mut election = Election::default();
        election.on_read(&held(9), start);
        assert_eq!(election.on_read(&LeaseRecord::default(), start), AfterRead::IgnoreStale);
        assert_eq!(time_until_claim(&mut election, &LeaseRecord::default(), start), HEARTBEAT_TIMEOUT);
    }

    #[test]
    fn a_lease_that_is_empty_released_or_the_nodes_own_is_claimed_at_once() {
        let now = Instant::now();
        assert_eq!(Election::default().on_read(&LeaseRecord::default(), now), AfterRead::Claim);

        let mut released = held(1);
        released.header.released = true;
        assert_eq!(Election::default().on_read(&released, now), AfterRead::Claim);

        let mut claimant = Election::default();
        claimant.term_to_claim(TERM);
        claimant.on_failure(StoreFailure::Unavailable, now);
        assert_eq!(claimant.on_read(&held(1), now), AfterRead::Claim);
        assert_eq!(claimant.term_to_claim(TERM + 1), TERM);
        claimant.on_term_ended(now);
        assert_eq!(claimant.on_read(&held(2), now), AfterRead::Claim);
        assert_eq!(claimant.term_to_claim(TERM + 1), TERM + 1);
    }

    #[test]
    fn a_node_of_another_version_waits_longer_even_for_a_released_lease() {
        let mut record = held(1);
        record.header.version = "99".into();
        record.header.released = true;
        assert_eq!(time_until_claim(&mut Election::default(), &record, Instant::now()), ms(4500));
    }

    #[test]
    fn a_lease_in_a_later_format_is_never_claimed() {
        let mut record = LeaseRecord::default();
        record.header.format = FORMAT_VERSION + 1;
        assert_eq!(Election::default().on_read(&record, Instant::now()), AfterRead::RefuseFormat);
    }

    #[test]
    fn an_election_is_waited_for_and_an_outage_is_reported_and_restarts_the_wait() {
        let start = Instant::now();
        let mut election = Election::default();
        election.on_read(&held(1), start);
        assert_eq!(election.on_failure(StoreFailure::Unavailable, start), AfterFailure::KeepLeader);
        assert_eq!(election.on_failure(StoreFailure::Unavailable, start + ms(9000)), AfterFailure::ForgetLeader);
        assert_eq!(election.on_failure(StoreFailure::Unavailable, start + ms(31_000)), AfterFailure::ReportOutage);
        assert_eq!(election.on_failure(StoreFailure::Disconnected, start + ms(32_000)), AfterFailure::ReportOutage);
        assert_eq!(time_until_claim(&mut election, &held(1), start + ms(40_000)), HEARTBEAT_TIMEOUT);
    }

    #[test]
    fn a_refusal_to_write_the_first_lease_is_reported_at_once() {
        let now = Instant::now();
        let mut election = Election::default();
        election.on_read(&LeaseRecord::default(), now);
        assert_eq!(election.on_failure(StoreFailure::Refused, now), AfterFailure::ReportOutage);
    }
}
