//! Keeps one client that floods the daemon with commands from slowing down the others.
//!
//! A command is answered once it is saved, and the saver pauses after a burst so that a flood shares few saves. Each
//! connection has a token bucket. A command that gets a token ends the saver's pause, so only the flood waits for it.
//! A connection also gets only half of the threads that apply commands.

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
    bucket: Arc<Mutex<TokenBucket>>,
    threads: Arc<Semaphore>,
}

impl FairShare {
    pub fn new() -> Self {
        let bucket = TokenBucket { full_at: Instant::now() };
        Self { bucket: Arc::new(bucket.into()), threads: Arc::new(Semaphore::new(BLOCKING_THREADS / 2)) }
    }

    /// Returns the share of the connection that a call came by.
    pub fn of<T>(request: &Request<T>) -> Self {
        let extensions = request.extensions();
        let behind_tls = extensions.get::<TlsConnectInfo<Self>>().map(TlsConnectInfo::get_ref);
        extensions.get::<Self>().or(behind_tls).cloned().unwrap_or_else(Self::new)
    }

    /// Counts a command, and returns whether the connection is still within its rate.
    pub fn take_token(&self) -> bool {
        self.bucket.lock().take(Instant::now())
    }

    /// Waits until the connection may use one more thread. Its commands get their turns in the order of arrival.
    pub async fn turn(&self) -> OwnedSemaphorePermit {
        self.threads.clone().acquire_owned().await.expect("the semaphore is never closed")
    }
}

/// A token bucket, kept as the time at which it will be full again.
struct TokenBucket {
    full_at: Instant,
}

impl TokenBucket {
    fn take(&mut self, now: Instant) -> bool {
        let full_at = self.full_at.max(now) + TOKEN_PERIOD;
        if full_at > now + TOKEN_PERIOD * BUCKET_TOKENS {
            // A flood gets no token until it has paused, or each token would cut the saver's pause short.
            self.full_at = now + TOKEN_PERIOD * BUCKET_TOKENS;
            return false;
        }
        self.full_at = full_at;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends commands at a steady rate, and returns how many got a token.
    fn granted(bucket: &mut TokenBucket, start: Instant, per_second: u32, count: u32) -> usize {
        (0..count).filter(|&index| bucket.take(start + Duration::from_secs(1) * index / per_second)).count()
    }

    #[test]
    fn a_client_that_keeps_pace_with_a_120_hz_display_always_gets_a_token() {
        let start = Instant::now();
        assert_eq!(granted(&mut TokenBucket { full_at: start }, start, 120, 1200), 1200);
    }

    #[test]
    fn a_flood_gets_one_burst_and_gets_tokens_again_once_it_slows_down() {
        let start = Instant::now();
        let mut bucket = TokenBucket { full_at: start };
        assert_eq!(granted(&mut bucket, start, 10_000, 10_000), BUCKET_TOKENS as usize);
        assert_eq!(granted(&mut bucket, start + Duration::from_millis(1010), 60, 60), 60);
    }
}
