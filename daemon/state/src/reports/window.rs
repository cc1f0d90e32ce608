//! How pictures have been reaching a window, for the status and the metrics.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use terrain_proto::v1::WindowStatus;

/// The presented rate counts the pictures of this long.
const RATE_SPAN: Duration = Duration::from_secs(1);
/// A window that has taken no picture for this long counts as hidden.
const HIDDEN_AFTER: Duration = Duration::from_secs(1);
/// For a monitor that does not tell its own.
const USUAL_HERTZ: f64 = 60.0;

/// The time from one vertical blank to the next.
pub fn refresh_period(refresh_hz: Option<f64>) -> Duration {
    Duration::from_secs_f64(refresh_hz.filter(|hertz| (1.0..=1000.0).contains(hertz)).unwrap_or(USUAL_HERTZ).recip())
}

/// It tells the truth at any later time, so the frame loop need not wake to keep it current.
#[derive(Clone, Debug, Default)]
pub struct WindowReport {
    pub name: String,
    pub refresh_hz: Option<f64>,
    pub vsync: bool,
    pub is_minimized: bool,
    /// Since when it has been giving no image to present.
    pub starved_since: Option<Instant>,
    pub error: Option<String>,
    /// Since when a picture that it lacks has been due.
    owed_since: Option<Instant>,
    /// The last present, and the others of the last second.
    recent: VecDeque<Instant>,
    presented: u64,
    missed_refreshes: u64,
}

impl WindowReport {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// `due_at` is when the change that the picture shows came about.
    pub fn note_new_picture(&mut self, due_at: Instant) {
        if !self.is_minimized && self.error.is_none() {
            self.owed_since.get_or_insert(due_at);
        }
    }

    pub fn note_present(&mut self, now: Instant) {
        self.missed_refreshes += self.missed_until(now);
        self.owed_since = None;
        self.presented += 1;
        while self.recent.pop_front_if(|then| now >= *then + RATE_SPAN).is_some() {}
        self.recent.push_back(now);
    }

    /// A picture that is presented within about one refresh of being due, or of the last, has missed none.
    fn missed_until(&self, now: Instant) -> u64 {
        let (Some(due_at), Some(&last)) = (self.owed_since, self.recent.back()) else { return 0 };
        let refreshes =
            now.saturating_duration_since(due_at.max(last)).div_duration_f64(refresh_period(self.refresh_hz));
        (refreshes.round() as u64).saturating_sub(1)
    }

    pub fn status(&self, now: Instant) -> WindowStatus {
        let is_starved = self.starved_since.is_some_and(|since| now >= since + HIDDEN_AFTER);
        let state = match self.error {
            Some(_) => "failed",
            None if self.is_minimized || is_starved => "hidden",
            None => "showing",
        };
        let recent_count = self.recent.iter().filter(|&&then| now < then + RATE_SPAN).count();
        WindowStatus {
            name: self.name.clone(),
            state: state.into(),
            refresh_hz: self.refresh_hz,
            vsync: self.vsync,
            presented_fps: recent_count as f64 / RATE_SPAN.as_secs_f64(),
            presented: self.presented,
            missed_refreshes: self.missed_refreshes + self.missed_until(now),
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
        let (mut report, mut now) = (WindowReport { refresh_hz: Some(50.0), ..WindowReport::new("left") }, start);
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
