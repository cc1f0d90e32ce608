//! Finds the tops of the walls that an outline follows on a surface model.
//!
//! A wall is one steep cell wide, and runs in steps wherever it is oblique to the grid. A building's outline crosses
//! those steps at every cell, so on the surface itself it would zigzag between the street and the roof.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use glam::DVec2;

use crate::scene_data::HeightSampler;
use crate::tile_cache::MissingTile;

/// Larger cells do not resolve walls.
pub(super) const MAX_CELL_M: f64 = 6.0;
/// A wall is looked for within this many cells, since outlines and heights seldom agree exactly.
const SEARCH_RADIUS_CELLS: f64 = 1.6;
const MIN_WALL_HEIGHT_M: f64 = 2.5;
/// A wall rises by at least this many cells.
const MIN_WALL_HEIGHT_CELLS: f64 = 2.0;
/// Over twice the distance, a slope rises twice as much, and a wall at most this many times as much.
const MAX_RISE_RATIO: f64 = 1.75;
/// The tops are filtered over this many samples to each side. More bridge longer gaps in a wall, and blur its steps.
const FILTER_RADIUS: usize = 4;
/// Tops that are within this of the median belong to the same eave, and are averaged.
const MAX_RIPPLE_M: f64 = 1.5;

/// The tops of the walls along a part of one edge. They are sampled at the same places whatever the part.
pub(super) struct WallTops {
    /// The edge is divided into this many steps of about a cell.
    step_count: usize,
    first_step: usize,
    /// There is one for the start of each step from `first_step` on. It is minus infinity where there is no wall.
    tops_m: Vec<f64>,
}

/// Looks for walls among cells of one size.
pub(super) struct WallFinder<'s, 'a> {
    pub sampler: &'s mut HeightSampler<'a>,
    /// The side of the sampler's cells, in those of the source.
    pub spacing_cells: f64,
    pub spacing_m: f64,
}

impl WallFinder<'_, '_> {
    /// Samples the tops between two fractions of an edge.
    pub fn tops_along(&mut self, [from, to]: [DVec2; 2], fractions: &Range<f64>) -> Result<WallTops, MissingTile> {
        let step_count = ((from.distance(to) / self.spacing_cells).ceil() as usize).max(1);
        let first_step = (fractions.start * step_count as f64) as usize;
        let last_step = ((fractions.end * step_count as f64).ceil() as usize).min(step_count);
        let first_sampled = first_step.saturating_sub(FILTER_RADIUS);
        let mut sampled_m = Vec::new();
        for step in first_sampled..=(last_step + FILTER_RADIUS).min(step_count) {
            let top_m = self.top_near(from.lerp(to, step as f64 / step_count as f64))?;
            sampled_m.push(top_m.unwrap_or(f64::NEG_INFINITY));
        }
        // The window repeats the edge's ends, so two edges agree at their corner.
        let filtered_at = |step: usize| {
            let sampled_at =
                |i: usize| sampled_m[(step + i).saturating_sub(FILTER_RADIUS).min(step_count) - first_sampled];
            mean_round_median(std::array::from_fn(sampled_at))
        };
        Ok(WallTops { step_count, first_step, tops_m: (first_step..=last_step).map(filtered_at).collect() })
    }

    fn top_near(&mut self, position: DVec2) -> Result<Option<f64>, MissingTile> {
        let diagonals = [DVec2::ONE, DVec2::new(1.0, -1.0)].map(|diagonal| diagonal * FRAC_1_SQRT_2);
        let min_rise_m = MIN_WALL_HEIGHT_M.max(MIN_WALL_HEIGHT_CELLS * self.spacing_m);
        let mut top_m = f64::NEG_INFINITY;
        let mut has_wall = false;
        for direction in [DVec2::X, DVec2::Y].into_iter().chain(diagonals) {
            let reach = direction * SEARCH_RADIUS_CELLS * self.spacing_cells;
            let Some([low_m, high_m]) = self.range_across(position, reach)? else { continue };
            top_m = top_m.max(high_m);
            if !has_wall && high_m - low_m >= min_rise_m {
                let wider = self.range_across(position, 2.0 * reach)?;
                has_wall = wider.is_some_and(|[foot_m, crest_m]| crest_m - foot_m < MAX_RISE_RATIO * (high_m - low_m));
            }
        }
        Ok(has_wall.then_some(top_m))
    }

    /// Returns the lower and the higher of the heights on two sides of a position.
    fn range_across(&mut self, position: DVec2, reach: DVec2) -> Result<Option<[f64; 2]>, MissingTile> {
        let before_m = self.sampler.height(position - reach)?;
        let after_m = self.sampler.height(position + reach)?;
        Ok(before_m.zip(after_m).map(|(a, b)| [a.min(b), a.max(b)]))
    }
}

/// Returns the mean of the tops that are near the median. It is minus infinity if most of them are.
fn mean_round_median(mut tops_m: [f64; 2 * FILTER_RADIUS + 1]) -> f64 {
    tops_m.sort_unstable_by(f64::total_cmp);
    let median_m = tops_m[FILTER_RADIUS];
    let near_or_median = |top_m: f64| if (top_m - median_m).abs() < MAX_RIPPLE_M { top_m } else { median_m };
    tops_m.map(near_or_median).iter().sum::<f64>() / tops_m.len() as f64
}

impl WallTops {
    /// Returns the top at a fraction of the edge, if there is a wall.
    pub fn at(&self, fraction: f64) -> Option<f64> {
        let steps = (fraction * self.step_count as f64 - self.first_step as f64).max(0.0);
        let last = self.tops_m.len() - 1;
        let [before_m, after_m] = [steps.floor(), steps.ceil()].map(|step| self.tops_m[(step as usize).min(last)]);
        let top_m = before_m + (after_m - before_m) * steps.fract();
        top_m.is_finite().then_some(top_m)
    }
}
