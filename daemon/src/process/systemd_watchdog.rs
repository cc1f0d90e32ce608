//! Tells systemd that the daemon is ready, and that its frame loop still goes round.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

pub struct Watchdog {
    /// A third of the watchdog's time, if there is a watchdog.
    period: Option<Duration>,
    last: Option<Instant>,
}

impl Watchdog {
    pub fn new() -> Self {
        // WATCHDOG_PID is optional, though sd-notify takes its lack for no watchdog.
        let number = |name: &str| std::env::var(name).ok()?.parse::<u64>().ok();
        let is_own = number("WATCHDOG_PID").is_none_or(|id| id == u64::from(std::process::id()));
        let period = number("WATCHDOG_USEC")
            .filter(|&micros| is_own && micros > 0)
            .map(|micros| Duration::from_micros(micros / 3));
        Self { period, last: None }
    }

    /// Returns when the next is due.
    pub fn beat(&mut self) -> Option<Instant> {
        let now = Instant::now();
        let news = match self.last {
            None => Some(NotifyState::Ready),
            Some(last) => self.period.filter(|&period| now >= last + period).map(|_| NotifyState::Watchdog),
        };
        if let Some(news) = news {
            self.last = Some(now);
            let _ = sd_notify::notify(false, &[news]);
        }
        Some(self.last? + self.period?)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = sd_notify::notify(false, &[NotifyState::Stopping]);
    }
}
