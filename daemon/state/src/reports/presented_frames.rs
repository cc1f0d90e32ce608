//! Counts a window's presented frames and missed refreshes, for the status and the metrics.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use terrain_proto::v1::WindowStatus;

/// The frame rate is the mean over this span. A longer one is steadier, and follows a change more slowly.
const RATE_SPAN: Duration = Duration::from_secs(1);
/// A window that has given no image to present for this long counts as hidden.
const HIDDEN_TIMEOUT: Duration = Duration::from_secs(1);
/// The refresh rate of a monitor that reports none, or an implausible one.
const DEFAULT_REFRESH_HZ: f64 = 60.0;

/// Returns the time from one vertical blank to the next.
pub fn refresh_period(refresh_hz: Option<f64>) -> Duration {
    let hertz = refresh_hz.filter(|hertz| (1.0..=1000.0).contains(hertz)).unwrap_or(DEFAULT_REFRESH_HZ);
    Duration::from_secs_f64(hertz.recip())
}

/// The history of a window's presents. It gives the right status at any later time, so the frame loop need not wake
/// to keep it current.
#[derive(Clone, Debug, Default)]
pub struct WindowReport {
    pub name: String,
    /// The refresh rate of the window's monitor, if that is known.
    pub refresh_hz: Option<f64>,
    pub vsync: bool,
    pub is_minimized: bool,
    /// The time since which the window has given no image to present.
    pub starved_since: Option<Instant>,
    /// Why the window cannot present.
    pub error: Option<String>,
    /// The time at which the oldest picture that has not been presented became due.
    pending_since: Option<Instant>,
    /// The times of the last present, and of the others within `RATE_SPAN` before it.
    recent_presents: VecDeque<Instant>,
    present_count: u64,
    /// The refreshes that were missed up to the last present.
    missed_refreshes: u64,
}

impl WindowReport {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Records that a picture waits to be presented. `due_at` is the time of the change that it shows.
    pub fn note_new_picture(&mut self, due_at: Instant) {
        if !self.is_minimized && self.error.is_none() {
            self.pending_since.get_or_insert(due_at);
        }
    }

    /// Records that the latest picture has been presented.
    pub fn note_present(&mut self, now: Instant) {
        self.missed_refreshes += self.missed_since_last_present(now);
        self.pending_since = None;
        self.present_count += 1;
        while self.recent_presents.front().is_some_and(|&oldest| now >= oldest + RATE_SPAN) {
            self.recent_presents.pop_front();
        }
        self.recent_presents.push_back(now);
    }

    /// A picture has missed no refresh if it is presented within about one of being due, or of the last present.
    fn missed_since_last_present(&self, now: Instant) -> u64 {
        let Some(due_at) = self.pending_since else { return 0 };
        let Some(&last_present) = self.recent_presents.back() else { return 0 };
        let delay = now.saturating_duration_since(due_at.max(last_present));
        let refreshes = delay.div_duration_f64(refresh_period(self.refresh_hz));
        (refreshes.round() as u64).saturating_sub(1)
    }

    /// Returns the window's status as the API reports it at the time `now`.
    pub fn status(&self, now: Instant) -> WindowStatus {
        let is_starved = self.starved_since.is_some_and(|since| now >= since + HIDDEN_TIMEOUT);
        let state = match self.error {
            Some(_) => "failed",
            None if self.is_minimized || is_starved => "hidden",
            None => "showing",
        };
        let recent_count = self.recent_presents.iter().filter(|&&then| now < then + RATE_SPAN).count();
        WindowStatus {
            name: self.name.clone(),
            state: state.into(),
            refresh_hz: self.refresh_hz,
            vsync: self.vsync,
            presented_fps: recent_count as f64 / RATE_SPAN.as_secs_f64(),
            presented: self.present_count,
            missed_refreshes: self.missed_refreshes + self.missed_since_last_present(now),
            error: self.error.clone(),
            ..WindowStatus::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Presents a picture that was due all along after each of these numbers of refreshes at 50 Hz.
    fn animated(gaps: impl IntoIterator<Item = u32>) -> (WindowReport, Instant) {
        let start = Instant::now();
        let mut report = WindowReport { refresh_hz: Some(50.0), ..WindowReport::new("left") };
        let mut now = start;
        for gap in gaps {
            report.note_new_picture(start);
            now += Duration::from_millis(20) * gap;
            report.note_present(now);
        }
        (report, now)
    }

    #[test]
    fn a_picture_at_every_refresh_misses_none_and_the_rate_falls_to_zero_at_rest() {
        let (report, now) = animated([1; 120]);
        let status = report.status(now);
        assert_eq!((status.presented, status.presented_fps, status.missed_refreshes), (120, 50.0, 0));
        let later = report.status(now + Duration::from_secs(5));
        assert_eq!((later.state.as_str(), later.presented_fps, later.missed_refreshes), ("showing", 0.0, 0));
    }

    #[test]
    fn each_refresh_that_repeats_an_outdated_picture_is_missed_but_a_pause_misses_none() {
        let (mut report, mut now) = animated([1, 1, 2, 1, 4]);
        assert_eq!(report.status(now).missed_refreshes, 4);
        now += Duration::from_secs(10);
        report.note_new_picture(now);
        report.note_present(now + Duration::from_millis(8));
        assert_eq!(report.status(now + Duration::from_secs(1)).missed_refreshes, 4);
    }

    #[test]
    fn a_window_that_takes_no_picture_goes_on_missing_refreshes_and_becomes_hidden() {
        let (mut report, now) = animated([1, 1]);
        report.starved_since = Some(now);
        report.note_new_picture(now);
        let status = report.status(now + Duration::from_secs(2));
        assert_eq!((status.state.as_str(), status.missed_refreshes), ("hidden", 99));
    }
}
