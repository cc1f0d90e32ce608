//! Keeps a screen's ground scale up to date. The frame thread asks, and takes the latest answer without waiting.

use std::time::Instant;

use terrain_bake::Crs;

use crate::ground_scale::{DistortionCache, ScaleQuery};
use crate::worker::{Job, Worker};

/// In a flight the scale follows its measurements with this time constant, so that it does not jump at each ridge.
const SMOOTHING_S: f64 = 0.1;

/// Whether the view is on its way somewhere by the clock.
#[derive(Clone, Copy, PartialEq)]
pub enum ViewMotion {
    Animated,
    AtRest,
}

#[derive(Default)]
pub struct ScaleGauge {
    worker: Worker<DistortionCache>,
    last_query: Option<ScaleQuery>,
    running: Option<Job<Option<f64>>>,
    measured_m_per_px: Option<f64>,
    shown: Option<Reading>,
}

#[derive(Clone, Copy)]
struct Reading {
    m_per_px: f64,
    at: Instant,
}

impl ScaleGauge {
    /// Returns the metres of ground to a pixel, or `None` if no ground has been found.
    pub fn update(&mut self, query: ScaleQuery, crs: &Crs, motion: ViewMotion, now: Instant) -> Option<f64> {
        if let Some(&result) = self.running.as_ref().and_then(Job::result) {
            self.measured_m_per_px = result;
            self.running = None;
        }
        if self.running.is_none() && self.last_query.as_ref() != Some(&query) {
            self.last_query = Some(query.clone());
            let crs = crs.clone();
            self.running = Some(self.worker.start(move |distortions| query.metres_per_px(crs, distortions)));
        }
        let previous = self.shown.filter(|_| motion == ViewMotion::Animated);
        self.shown = self.measured_m_per_px.map(|measured| smoothed(previous, measured, now));
        self.shown.map(|reading| reading.m_per_px)
    }

    /// Returns whether the scale of the last update is still to be measured.
    pub fn is_pending(&self) -> bool {
        self.running.is_some()
    }
}

fn smoothed(previous: Option<Reading>, measured_m_per_px: f64, now: Instant) -> Reading {
    let remaining_ratio = previous.map_or(1.0, |previous| {
        let elapsed_s = now.saturating_duration_since(previous.at).as_secs_f64();
        (previous.m_per_px / measured_m_per_px).powf((-elapsed_s / SMOOTHING_S).exp())
    });
    Reading { m_per_px: measured_m_per_px * remaining_ratio, at: now }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_jump_is_spread_over_a_moment_whatever_the_frame_rate() {
        let start = Instant::now();
        let after = |frames: u32, period_ms: u64| {
            let times = (1..=frames).map(|frame| start + frame * Duration::from_millis(period_ms));
            times.fold(Reading { m_per_px: 1.0, at: start }, |last, now| smoothed(Some(last), 10.0, now)).m_per_px
        };
        assert!(after(1, 16) < 1.5);
        assert!((after(10, 10) - after(2, 50)).abs() < 1e-9);
        assert!((after(1, 1000) - 10.0).abs() < 0.01);
        assert_eq!(smoothed(None, 10.0, start).m_per_px, 10.0);
    }
}
