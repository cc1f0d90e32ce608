//! Tells systemd that the daemon is ready, and that its frame loop still goes round.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

pub struct Watchdog {
    /// A third of systemd's timeout, or `None` if it has set none.
    period: Option<Duration>,
    last_notified: Option<Instant>,
}

fn number_in(variable: &str) -> Option<u64> {
    std::env::var(variable).ok()?.parse().ok()
}

impl Watchdog {
    pub fn new() -> Self {
        // WATCHDOG_PID is optional, though the sd-notify crate takes its lack for no watchdog.
        let is_for_this_process = number_in("WATCHDOG_PID").is_none_or(|id| id == u64::from(std::process::id()));
        let timeout_us = number_in("WATCHDOG_USEC").filter(|&micros| is_for_this_process && micros > 0);
        Self { period: timeout_us.map(|micros| Duration::from_micros(micros / 3)), last_notified: None }
    }

    /// Notifies systemd if that is due. Returns when it is due next.
    pub fn notify(&mut self) -> Option<Instant> {
        let now = Instant::now();
        let state = match (self.last_notified, self.period) {
            (None, _) => Some(NotifyState::Ready),
            (Some(last), Some(period)) if now >= last + period => Some(NotifyState::Watchdog),
            _ => None,
        };
        if let Some(state) = state {
            self.last_notified = Some(now);
            let _ = sd_notify::notify(false, &[state]);
        }
        Some(self.last_notified? + self.period?)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = sd_notify::notify(false, &[NotifyState::Stopping]);
    }
}
