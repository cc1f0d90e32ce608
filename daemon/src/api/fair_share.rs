//! Keeps one client that floods the daemon with commands from slowing down the others.
//!
//! A command is answered once it is saved, and the saver pauses after a burst so that many commands share few saves.
//! That pause must not slow down a client that keeps a steady pace. Such a client's command therefore waits for half
//! of the time between its commands at most, and then ends the pause. A token bucket tells these clients from a flood,
//! which always waits for the saver. A connection also gets only half of the threads that apply commands.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Request;
use tonic::transport::server::TlsConnectInfo;

/// The threads for calls that may wait for the disk or start a process. More calls wait their turn.
pub const BLOCKING_THREADS: usize = 8;
/// The bucket gains 125 tokens a second, which is twice the rate of a script that sends a command for each refresh.
/// A higher rate lets a flood cost more saves.
const TOKEN_PERIOD: Duration = Duration::from_millis(8);
const BUCKET_TOKENS: u32 = 16;

/// What one connection may still use.
#[derive(Clone)]
pub struct FairShare {
    pace: Arc<Mutex<Pace>>,
    threads: Arc<Semaphore>,
}

impl FairShare {
    pub fn new() -> Self {
        Self {
            pace: Arc::new(Pace::new(Instant::now()).into()),
            threads: Arc::new(Semaphore::new(BLOCKING_THREADS / 2)),
        }
    }

    /// Returns the share of the connection that a call came by.
    pub fn of<T>(request: &Request<T>) -> Self {
        let extensions = request.extensions();
        let behind_tls = extensions.get::<TlsConnectInfo<Self>>().map(TlsConnectInfo::get_ref);
        extensions.get::<Self>().or(behind_tls).cloned().unwrap_or_else(Self::new)
    }

    /// Counts a command, and returns how long it may wait for the saver's pause to end. For a flood there is no limit.
    pub fn note_command(&self) -> Option<Duration> {
        self.pace.lock().note_command(Instant::now())
    }

    /// Waits until the connection may use one more thread. Its commands get their turns in the order of arrival.
    pub async fn turn(&self) -> OwnedSemaphorePermit {
        self.threads.clone().acquire_owned().await.expect("the semaphore is never closed")
    }
}

/// How fast one connection sends commands.
struct Pace {
    last_command_at: Instant,
    /// The token bucket is kept as the time at which it will be full again.
    bucket_full_at: Instant,
}

impl Pace {
    fn new(connected_at: Instant) -> Self {
        Self { last_command_at: connected_at, bucket_full_at: connected_at }
    }

    fn note_command(&mut self, now: Instant) -> Option<Duration> {
        let interval = now.saturating_duration_since(self.last_command_at);
        self.last_command_at = now;
        self.take_token(now).then_some(interval / 2)
    }

    fn take_token(&mut self, now: Instant) -> bool {
        let full_at = self.bucket_full_at.max(now) + TOKEN_PERIOD;
        let when_empty = now + TOKEN_PERIOD * BUCKET_TOKENS;
        // A refused command empties the bucket, so that a flood gets no token until it slows down.
        self.bucket_full_at = full_at.min(when_empty);
        full_at <= when_empty
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends commands at a steady interval after the last one, and returns how long each may wait.
    fn waits(pace: &mut Pace, interval: Duration, count: u32) -> Vec<Option<Duration>> {
        let start = pace.last_command_at;
        (1..=count).map(|index| pace.note_command(start + interval * index)).collect()
    }

    #[test]
    fn a_steady_client_is_answered_before_its_next_command_is_due() {
        for interval in [8_333, 16_666, 50_000].map(Duration::from_micros) {
            assert_eq!(waits(&mut Pace::new(Instant::now()), interval, 1200), [Some(interval / 2); 1200]);
        }
    }

    #[test]
    fn a_flood_waits_for_the_saver_after_one_burst_and_until_it_slows_down() {
        let mut pace = Pace::new(Instant::now());
        let in_flood = waits(&mut pace, Duration::from_micros(100), 10_000);
        assert_eq!(in_flood.iter().flatten().count(), BUCKET_TOKENS as usize);
        assert!(waits(&mut pace, Duration::from_millis(16), 60).iter().all(Option::is_some));
    }
}
