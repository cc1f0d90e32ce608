//! Keeps frames within the budgets by raising the thresholds for all tiles alike, which leaves the detail with the
//! largest errors (the dynamic error of Rocha et al., "A Framework for Real-Time Terrain Visualization with
//! Adaptive Semi-Regular Meshes", section 3.2).
//!
//! Each budget has a level: the number of steps by which it raises the thresholds.

use std::time::{Duration, Instant};

use terrain::lod::selection_query::Thresholds;
use terraind_state::membership::BudgetLevels;

/// A threshold doubles in so many steps. One step makes about an eighth fewer triangles.
const STEPS_PER_DOUBLING: f64 = 8.0;
/// This level brings any view down to the coarsest tile.
const MAX_LEVEL: u32 = 200;
/// A frame rate that the pixels alone forbid is not worth more than 16 times the error.
const MAX_FRAME_RATE_LEVEL: u32 = 32;
/// For triangles and time, textures stay sharp until the meshes are four times as coarse.
const TEXTURE_LAG_STEPS: u32 = 16;
/// While the scene changes, a finer level is tried only below this fraction of the budget.
const REFINE_BELOW: f64 = 0.8;
/// While the scene changes, a level that was over the budget is not tried again for this long.
const BACK_OFF: Duration = Duration::from_secs(1);
/// So many frames in a row must have been quick before the frame rate's level is lowered.
const QUICK_FRAMES: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Budget {
    FrameRate,
    Triangles,
    Memory,
}

impl Budget {
    /// Returns the word that the status uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::FrameRate => "fps",
            Self::Triangles => "triangles",
            Self::Memory => "memory",
        }
    }
}

/// What has happened in the last moments.
#[derive(Clone, Copy)]
pub struct Activity {
    /// Whether a view has changed. The frame rate's level counts only then.
    pub is_moving: bool,
    /// Whether anything in the scene has changed.
    pub is_changing: bool,
}

/// The fractions of the budgets that a frame's plans use.
#[derive(Clone, Copy)]
pub struct Load {
    /// This is 0 without a budget.
    pub triangles: f64,
    pub memory: f64,
}

/// The level of the budget of triangles or memory.
#[derive(Default)]
struct BudgetLevel {
    level: u32,
    overload: Option<Overload>,
}

/// The last level that was over the budget.
#[derive(Clone, Copy)]
struct Overload {
    level: u32,
    at: Instant,
    /// Whether the scene has stood still ever since, so that the level would fail again.
    is_scene_unchanged: bool,
}

/// Returns how many steps would change a load by `factor`, if it went by the square of the threshold. It goes by less.
fn steps_for(factor: f64) -> u32 {
    (STEPS_PER_DOUBLING * factor.log2() / 2.0).min(MAX_LEVEL.into()) as u32
}

impl BudgetLevel {
    fn coarsen(&mut self, load: f64, attempt: u32, activity: Activity, now: Instant) -> bool {
        let is_over = load > 1.0 && self.level < MAX_LEVEL;
        if is_over {
            self.overload = Some(Overload { level: self.level, at: now, is_scene_unchanged: !activity.is_changing });
            self.level = (self.level + steps_for(load).max(1 + attempt / 2)).min(MAX_LEVEL);
        }
        is_over
    }

    /// Lowers the level if the load is under `max_load`, but not to one that is known to be over the budget.
    fn refine(&mut self, load: f64, max_load: f64, activity: Activity, now: Instant) -> bool {
        if let Some(overload) = &mut self.overload {
            let still_holds =
                if activity.is_changing { now < overload.at + BACK_OFF } else { overload.is_scene_unchanged };
            overload.is_scene_unchanged = !activity.is_changing;
            if !still_holds {
                self.overload = None;
            }
        }
        let finest = self.overload.map_or(0, |overload| overload.level + 1);
        let refines = self.level > finest && load < max_load;
        if refines {
            self.level = self.level.saturating_sub(steps_for(0.9 / load).max(1)).max(finest);
        }
        refines
    }
}

#[derive(Default)]
pub struct BudgetController {
    triangles: BudgetLevel,
    memory: BudgetLevel,
    frame_rate_level: u32,
    /// The running mean of the fraction of the budget's period that frames take.
    mean_time_load: Option<f64>,
    quick_frames: u32,
    /// The highest levels that any node of the wall needs.
    pub wall_levels: BudgetLevels,
}

impl BudgetController {
    /// Returns the levels that this machine needs.
    pub fn local_levels(&self) -> BudgetLevels {
        BudgetLevels { frame_rate: self.frame_rate_level, triangles: self.triangles.level, memory: self.memory.level }
    }

    fn level(&self, budget: Budget, activity: Activity) -> u32 {
        match budget {
            Budget::FrameRate if activity.is_moving => self.frame_rate_level.max(self.wall_levels.frame_rate),
            Budget::FrameRate => 0,
            Budget::Triangles => self.triangles.level.max(self.wall_levels.triangles),
            Budget::Memory => self.memory.level.max(self.wall_levels.memory),
        }
    }

    /// Returns the budget that coarsens the picture most, if any does.
    pub fn limiting_budget(&self, activity: Activity) -> Option<Budget> {
        let budgets = [Budget::FrameRate, Budget::Triangles, Budget::Memory].into_iter();
        budgets.filter(|&budget| self.level(budget, activity) > 0).max_by_key(|&budget| self.level(budget, activity))
    }

    pub fn is_short_of_memory(&self) -> bool {
        self.memory.level > 0
    }

    /// Returns the scene's thresholds as the budgets raise them.
    pub fn thresholds(&self, asked: Thresholds, activity: Activity) -> Thresholds {
        let geometry_level = self.limiting_budget(activity).map_or(0, |budget| self.level(budget, activity));
        let texture_level = geometry_level.saturating_sub(TEXTURE_LAG_STEPS).max(self.level(Budget::Memory, activity));
        let factor = |level: u32| (f64::from(level) / STEPS_PER_DOUBLING).exp2();
        Thresholds {
            geometry_px: asked.geometry_px * factor(geometry_level),
            texture_px: asked.texture_px * factor(texture_level),
        }
    }

    /// Is called before a frame is drawn. Returns whether it must be planned again, for which `attempt` counts up from 0.
    pub fn coarsen(&mut self, load: Load, attempt: u32, activity: Activity, now: Instant) -> bool {
        let has_too_many_triangles = self.triangles.coarsen(load.triangles, attempt, activity, now);
        let needs_too_much_memory = self.memory.coarsen(load.memory, attempt, activity, now);
        has_too_many_triangles || needs_too_much_memory
    }

    /// Is called after a plan that has all its tiles. Returns whether the next one will be finer.
    pub fn refine(&mut self, load: Load, activity: Activity, now: Instant) -> bool {
        if load.triangles == 0.0 {
            self.triangles.overload = None;
        }
        // A still scene is refined until a level has too many triangles. To find the last level that fits in memory
        // would take loading the one that does not.
        let max_triangle_load = if activity.is_changing { REFINE_BELOW } else { f64::INFINITY };
        // A load that was found at another node's level says nothing of this one's.
        let has_more_triangles = self.triangles.level >= self.wall_levels.triangles
            && self.triangles.refine(load.triangles, max_triangle_load, activity, now);
        let has_more_memory = self.memory.level >= self.wall_levels.memory
            && self.memory.refine(load.memory, REFINE_BELOW, activity, now);
        has_more_triangles || has_more_memory
    }

    /// Notes a frame in motion, which took `time_load` times the budget's period.
    pub fn note_frame_time(&mut self, time_load: f64) {
        // One slow frame among quick ones does not tip the mean.
        let mean = match self.mean_time_load {
            Some(mean) => mean + 0.3 * (time_load.min(2.0 * mean) - mean),
            None => time_load.min(1.0),
        };
        self.mean_time_load = Some(mean);
        self.quick_frames = if mean < REFINE_BELOW { self.quick_frames + 1 } else { 0 };
        if mean > 1.0 {
            let steps = (2 * steps_for(time_load) + 1).min(4);
            self.frame_rate_level = (self.frame_rate_level + steps).min(MAX_FRAME_RATE_LEVEL);
            self.mean_time_load = Some(0.95);
        } else if self.quick_frames >= QUICK_FRAMES {
            self.frame_rate_level = self.frame_rate_level.saturating_sub(steps_for(REFINE_BELOW / mean) + 1);
            self.quick_frames = 0;
        }
    }

    /// Is called while there is no budget of frames a second.
    pub fn forget_frame_times(&mut self) {
        self.frame_rate_level = 0;
        self.mean_time_load = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ASKED: Thresholds = Thresholds { geometry_px: 1.0, texture_px: 1.0 };
    const MOVING: Activity = Activity { is_moving: true, is_changing: true };
    const STILL: Activity = Activity { is_moving: false, is_changing: false };

    /// Returns the load at the controller's threshold, for a view whose load at 1 pixel is `demand`.
    fn load_of(controller: &BudgetController, demand: f64) -> f64 {
        demand / controller.thresholds(ASKED, MOVING).geometry_px.powf(1.3)
    }

    #[test]
    fn a_still_scene_comes_to_the_finest_level_that_fits_and_stays_there() {
        let mut controller = BudgetController::default();
        let now = Instant::now();
        for demand in [40.0, 1.7, 900.0, 0.5] {
            let load = |controller: &BudgetController| Load { triangles: load_of(controller, demand), memory: 0.1 };
            controller.refine(load(&controller), MOVING, now);
            let mut refinements = 0;
            for _ in 0..60 {
                let mut attempt = 0;
                while controller.coarsen(load(&controller), attempt, STILL, now) {
                    attempt += 1;
                }
                assert!(load(&controller).triangles <= 1.0);
                refinements += u32::from(controller.refine(load(&controller), STILL, now));
            }
            assert!(refinements < 20);
            let used = load(&controller).triangles;
            assert!(used > 0.89 || used == demand, "{used} of the budget for {demand}");
        }
    }

    #[test]
    fn the_frame_rate_is_met_without_swinging_and_its_level_does_not_count_at_rest() {
        let mut controller = BudgetController::default();
        let mut levels = Vec::new();
        for frame in 0..300 {
            let jitter = if frame % 50 == 49 { 1.3 } else { 1.0 + 0.04 * f64::from(frame % 3 - 1) };
            controller.note_frame_time((0.4 + load_of(&controller, 3.0)) * jitter);
            levels.push(controller.frame_rate_level);
        }
        assert!(levels[100..].windows(2).filter(|pair| pair[0] != pair[1]).count() <= 1, "{levels:?}");
        assert!((0.75..1.0).contains(&(0.4 + load_of(&controller, 3.0))));
        assert_eq!(controller.limiting_budget(MOVING), Some(Budget::FrameRate));
        assert_eq!(controller.thresholds(ASKED, STILL), ASKED);
    }
}
