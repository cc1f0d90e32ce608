//! The simulated bucket: a compare-and-swap register with replicas that lag, and with elections. It checks every write.

use std::time::{Duration, Instant};

use bytes::Bytes;

use crate::nats::StoreFailure;
use crate::wall::lease::record::{LeaseHeader, LeaseRecord};
use crate::wall::messages::HEARTBEAT_TIMEOUT;

#[derive(Clone)]
pub enum Operation {
    Read,
    Claim(Write),
    Renew(Write),
    /// The read after a renewal that has failed in this way.
    ReadBack(StoreFailure),
}

#[derive(Clone)]
pub struct Write {
    pub expected: u64,
    pub term: u64,
    /// Each byte is the id of a command that has been applied.
    pub state: Bytes,
}

pub struct SimulatedStore {
    /// The lease at each revision.
    history: Vec<LeaseRecord>,
    written_at: Instant,
    /// The node that made the last write.
    writer: usize,
    election_ends_at: Instant,
    /// How many revisions each of the reads to come is behind.
    lags: std::vec::IntoIter<usize>,
}

impl SimulatedStore {
    pub fn new(lags: Vec<usize>, now: Instant) -> Self {
        let history = vec![LeaseRecord::default()];
        Self { history, written_at: now, writer: 0, election_ends_at: now, lags: lags.into_iter() }
    }

    pub fn latest(&self) -> &LeaseRecord {
        self.history.last().unwrap()
    }

    /// No write succeeds during an election, but replicas are still read.
    pub fn start_election(&mut self, duration: Duration, now: Instant) {
        self.election_ends_at = self.election_ends_at.max(now + duration);
    }

    pub fn stop_lagging(&mut self) {
        self.lags = Vec::new().into_iter();
    }

    pub fn serve(&mut self, node: usize, operation: &Operation, now: Instant) -> Result<LeaseRecord, StoreFailure> {
        let (Operation::Claim(write) | Operation::Renew(write)) = operation else {
            let lag = self.lags.next().unwrap_or(0);
            return Ok(self.history[self.history.len().saturating_sub(1 + lag)].clone());
        };
        // This holds even for a renewal that fails, which would have succeeded if it had come a moment sooner.
        if let Operation::Renew(_) = operation {
            let replaced_term = self.history[write.expected as usize].header.term;
            assert_eq!(replaced_term, write.term, "a leader that was replaced tries to overwrite its successor");
        }
        if now < self.election_ends_at {
            return Err(StoreFailure::Unavailable);
        }
        if write.expected != self.latest().revision {
            return Err(StoreFailure::Conflict);
        }
        if let Operation::Claim(_) = operation {
            let is_free = write.expected == 0 || now >= self.written_at + HEARTBEAT_TIMEOUT || self.writer == node;
            assert!(is_free, "a lease was taken although it had been renewed in time");
        }
        let header = LeaseHeader::new(node.to_string(), write.term);
        self.history.push(LeaseRecord { revision: write.expected + 1, header, state: write.state.clone() });
        self.written_at = now;
        self.writer = node;
        Ok(self.latest().clone())
    }
}
