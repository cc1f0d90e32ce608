//! Keeps frames within the budgets by raising the thresholds for all tiles alike, which leaves the detail with the
//! largest errors (the dynamic error of Rocha et al., "A Framework for Real-Time Terrain Visualization with
//! Adaptive Semi-Regular Meshes", section 3.2).

use std::time::{Duration, Instant};

use terrain::lod::query::Thresholds;
use terraind_state::membership::BudgetLevels;

/// Steps in which a threshold doubles. One makes about an eighth fewer triangles.
const STEPS: f64 = 8.0;
/// Enough to bring any view down to the coarsest tile.
const MOST_STEPS: u32 = 200;
/// A frame rate that the pixels alone forbid is not worth more than 16 times the error.
const MOST_PACE_STEPS: u32 = 32;
/// For triangles and time, textures stay sharp until the meshes are four times as coarse.
const TEXTURE_LAG_STEPS: u32 = 16;
/// While the scene changes, a step finer is tried only from this share of the budget, and not soon after it failed.
const ROOMY: f64 = 0.8;
const SETBACK: Duration = Duration::from_secs(1);
/// Frames that must all have been quick before the pace allows a step finer.
const QUICK_FRAMES: u32 = 8;

/// The steps that one budget takes. Its load is the share of the budget that is used.
#[derive(Default)]
struct BudgetLevel {
    steps: u32,
    /// The last setting that was over the budget, when, and whether the scene has been calm ever since.
    failed: Option<(u32, Instant, bool)>,
}

impl BudgetLevel {
    /// How many steps would change the load by a factor, if it went by the square of the threshold. It goes by less.
    fn steps_for(factor: f64) -> u32 {
        (STEPS * factor.log2() / 2.0).min(MOST_STEPS.into()) as u32
    }

    fn coarsen(&mut self, load: f64, attempt: u32, now: Instant, calm: bool) -> bool {
        let is_over = load > 1.0 && self.steps < MOST_STEPS;
        if is_over {
            self.failed = Some((self.steps, now, calm));
            self.steps = (self.steps + Self::steps_for(load).max(1 + attempt / 2)).min(MOST_STEPS);
        }
        is_over
    }

    /// With `exact`, it goes on until the next step has failed.
    fn ease(&mut self, load: f64, now: Instant, calm: bool, exact: bool) -> bool {
        self.failed = self.failed.and_then(|(steps, when, was_calm)| {
            if calm { was_calm } else { now < when + SETBACK }.then_some((steps, when, calm))
        });
        let finest = self.failed.map_or(0, |(steps, ..)| steps + 1);
        let eases = self.steps > finest && (load < ROOMY || calm && exact);
        if eases {
            self.steps = self.steps.saturating_sub(Self::steps_for(0.9 / load).max(1)).max(finest);
        }
        eases
    }
}

/// Shares of the budgets.
#[derive(Clone, Copy)]
pub struct Load {
    /// 0 without a budget.
    pub triangles: f64,
    pub memory: f64,
}

#[derive(Default)]
pub struct BudgetController {
    triangles: BudgetLevel,
    memory: BudgetLevel,
    /// The frame rate's steps, which count only while a camera moves.
    pace: u32,
    /// The share of the period that recent frames took, and how many in a row were quick.
    slowness: Option<f64>,
    quick: u32,
    /// What the other nodes of a wall need, in the order of `own_steps`.
    pub floor: BudgetLevels,
}

impl BudgetController {
    pub fn own_steps(&self) -> BudgetLevels {
        [self.pace, self.triangles.steps, self.memory.steps]
    }

    fn steps(&self, moving: bool) -> [(u32, &'static str); 3] {
        let [pace, triangles, memory] = [0, 1, 2].map(|i| self.own_steps()[i].max(self.floor[i]));
        [(if moving { pace } else { 0 }, "fps"), (triangles, "triangles"), (memory, "memory")]
    }

    /// The budget that coarsens the picture most, if any does.
    pub fn limit(&self, moving: bool) -> Option<&'static str> {
        self.steps(moving)
            .into_iter()
            .filter(|&(steps, _)| steps > 0)
            .max_by_key(|&(steps, _)| steps)
            .map(|(_, name)| name)
    }

    pub fn is_short_of_memory(&self) -> bool {
        self.memory.steps > 0
    }

    pub fn thresholds(&self, asked: Thresholds, moving: bool) -> Thresholds {
        let geometry = self.steps(moving).into_iter().fold(0, |most, (steps, _)| steps.max(most));
        let texture = geometry.saturating_sub(TEXTURE_LAG_STEPS).max(self.steps(moving)[2].0);
        let [geometry, texture] = [geometry, texture].map(|steps| (f64::from(steps) / STEPS).exp2());
        Thresholds { geometry_px: asked.geometry_px * geometry, texture_px: asked.texture_px * texture }
    }

    /// Before a frame is drawn. Returns whether it must be planned again, for which `attempt` counts up from 0.
    pub fn coarsen(&mut self, load: Load, attempt: u32, now: Instant, calm: bool) -> bool {
        self.triangles.coarsen(load.triangles, attempt, now, calm)
            | self.memory.coarsen(load.memory, attempt, now, calm)
    }

    /// After a plan that has all that it needs. Returns whether the next one will be finer.
    pub fn ease(&mut self, load: Load, now: Instant, calm: bool) -> bool {
        if load.triangles == 0.0 {
            self.triangles.failed = None;
        }
        // To find the last step that fits in memory would take loading the one that does not.
        // A load that was found at another node's steps says nothing of its own.
        (self.triangles.steps >= self.floor[1] && self.triangles.ease(load.triangles, now, calm, true))
            | (self.memory.steps >= self.floor[2] && self.memory.ease(load.memory, now, calm, false))
    }

    /// After a frame in motion, which took that share of the budget's period. Without a budget the pace is forgotten.
    pub fn pace(&mut self, slowness: Option<f64>) {
        let Some(latest) = slowness else { return (self.pace, self.slowness) = (0, None) };
        // One slow frame among quick ones does not tip the mean.
        let mean = self.slowness.map_or(latest.min(1.0), |mean| mean + 0.3 * (latest.min(2.0 * mean) - mean));
        (self.slowness, self.quick) = (Some(mean), if mean < ROOMY { self.quick + 1 } else { 0 });
        if mean > 1.0 {
            self.pace = (self.pace + (2 * BudgetLevel::steps_for(latest) + 1).min(4)).min(MOST_PACE_STEPS);
            self.slowness = Some(0.95);
        } else if self.quick >= QUICK_FRAMES {
            (self.pace, self.quick) = (self.pace.saturating_sub(BudgetLevel::steps_for(ROOMY / mean) + 1), 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ASKED: Thresholds = Thresholds { geometry_px: 1.0, texture_px: 1.0 };

    fn share(controller: &BudgetController, at_threshold: f64) -> f64 {
        at_threshold / controller.thresholds(ASKED, true).geometry_px.powf(1.3)
    }

    #[test]
    fn a_calm_scene_comes_to_the_finest_setting_that_fits_and_stays_there() {
        let (mut controller, now) = (BudgetController::default(), Instant::now());
        for demand in [40.0, 1.7, 900.0, 0.5] {
            let load = |controller: &BudgetController| Load { triangles: share(controller, demand), memory: 0.1 };
            controller.ease(load(&controller), now, false);
            let changes = (0..60).filter(|_| {
                (0..).find(|&attempt| !controller.coarsen(load(&controller), attempt, now, true));
                assert!(load(&controller).triangles <= 1.0);
                controller.ease(load(&controller), now, true)
            });
            assert!(changes.count() < 20);
            let used = load(&controller).triangles;
            assert!(used > 0.89 || used == demand, "{used} of the budget for {demand}");
        }
    }

    #[test]
    fn the_pace_meets_the_period_without_swinging_and_gives_way_at_rest() {
        let mut controller = BudgetController::default();
        let frames = (0..300).map(|frame| {
            let jitter = if frame % 50 == 49 { 1.3 } else { 1.0 + 0.04 * f64::from(frame % 3 - 1) };
            controller.pace(Some((0.4 + share(&controller, 3.0)) * jitter));
            controller.pace
        });
        let late: Vec<u32> = frames.skip(100).collect();
        assert!(late.windows(2).filter(|pair| pair[0] != pair[1]).count() <= 1, "{late:?}");
        assert!((0.75..1.0).contains(&(0.4 + share(&controller, 3.0))));
        assert_eq!((controller.limit(true), controller.thresholds(ASKED, false)), (Some("fps"), ASKED));
    }
}
