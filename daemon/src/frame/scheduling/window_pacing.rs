//! Decides which windows set the pace of frames, and how often each is given one.

use std::time::{Duration, Instant};

/// A window is waited for at most this many refreshes after its last present.
const MAX_WAIT_REFRESHES: f64 = 1.1;
/// A window that has been late is waited for again once this many of its images in a row have been on time.
const TIMELY_IMAGES: u32 = 8;

/// The refresh periods of one window's monitor, and of the monitors that set the pace.
#[derive(Clone, Copy)]
pub struct RefreshPeriods {
    pub window: Duration,
    pub wall: Duration,
}

impl RefreshPeriods {
    fn is_window_slower(self) -> bool {
        self.window > self.wall.mul_f64(1.05)
    }
}

#[derive(Default)]
pub struct WindowPacing {
    last_present: Option<Instant>,
    /// How many more of its images must be on time before it is waited for.
    timely_images_needed: u32,
}

impl WindowPacing {
    /// `waited` is how long the window took to give the image that has been presented.
    pub fn note_present(&mut self, waited: Duration, periods: RefreshPeriods, now: Instant) {
        let was_late = self.last_present.is_some() && waited > periods.wall.mul_f64(MAX_WAIT_REFRESHES);
        self.timely_images_needed = if was_late { TIMELY_IMAGES } else { self.timely_images_needed.saturating_sub(1) };
        self.last_present = Some(now);
    }

    /// Returns until when the next frame waits for a window with vsync, if that sets the pace.
    pub fn awaited_until(&self, periods: RefreshPeriods) -> Option<Instant> {
        let sets_pace = self.timely_images_needed == 0 && !periods.is_window_slower();
        if sets_pace { Some(self.last_present? + periods.wall.mul_f64(MAX_WAIT_REFRESHES)) } else { None }
    }

    /// A slower monitor gets no more pictures than it shows, because some drivers block in the present when it is ahead.
    pub fn not_before(&self, periods: RefreshPeriods) -> Option<Instant> {
        if periods.is_window_slower() { Some(self.last_present? + periods.window.mul_f64(0.9)) } else { None }
    }
}

/// One window's monitor.
#[derive(Clone, Copy)]
pub struct WindowRate {
    pub period: Duration,
    /// Whether the window is a part of the show, and not an operator's.
    pub is_show: bool,
}

/// Returns the refresh period that frames keep to. An operator's window neither slows the show down, nor speeds it up
/// beyond `default`.
pub fn wall_period(windows: impl Iterator<Item = WindowRate> + Clone, default: Duration) -> Duration {
    let Some(fastest) = windows.clone().map(|window| window.period).min() else { return default };
    match windows.filter(|window| window.is_show).map(|window| window.period).min() {
        Some(fastest_of_show) => fastest_of_show.min(fastest.max(default)),
        None => fastest,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_show_sets_the_pace_whatever_the_operators_monitor_does() {
        let period_ms = |show_ms: u64, operator_ms: u64| {
            let show = WindowRate { period: Duration::from_millis(show_ms), is_show: true };
            let operator = WindowRate { period: Duration::from_millis(operator_ms), is_show: false };
            wall_period([show, operator].into_iter(), Duration::from_millis(16)).as_millis()
        };
        assert_eq!(period_ms(16, 33), 16);
        assert_eq!(period_ms(16, 7), 16);
        assert_eq!(period_ms(8, 16), 8);
        assert_eq!(period_ms(33, 16), 16);
        assert_eq!(wall_period(std::iter::empty(), Duration::from_millis(16)).as_millis(), 16);
    }
}
