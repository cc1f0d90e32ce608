//! Guesses from a few profiles of a grid whether a grid patch is worth making, which is far quicker than making one.

use super::grid_patch::GridPatchChain;
use super::mesh_goal::MeshGoal;
use crate::tile::{HeightGrid, PatchKind};

/// The number of profiles along each axis. More profiles guess better, and take longer.
const PROFILE_COUNT: usize = 7;

impl GridPatchChain {
    /// Returns the kind of grid patch that is likely to meet the goal with at most `max_points`, if any is.
    pub fn likely_kind(grid: &HeightGrid, goal: MeshGoal, max_points: usize) -> Option<PatchKind> {
        let [along_x, along_y] = [0, 1].map(|axis| Profiles { grid, axis, tolerance_m: goal.tolerance_m });
        let point_count = |spacing: usize| along_x.regular_line_count(spacing) * along_y.regular_line_count(spacing);
        let spacing = (0..=10).map(|power| 1 << power).find(|&spacing| point_count(spacing) <= max_points)?;
        if along_x.are_met_by_spacing(spacing) && along_y.are_met_by_spacing(spacing) {
            return Some(PatchKind::RegularGrid);
        }
        let needed_points = along_x.needed_line_count() * along_y.needed_line_count();
        (4 * needed_points <= 3 * max_points).then_some(PatchKind::NonRegularGrid)
    }
}

/// Evenly spaced profiles that run along one axis of a grid.
struct Profiles<'a> {
    grid: &'a HeightGrid,
    axis: usize,
    tolerance_m: f32,
}

impl Profiles<'_> {
    fn last_sample(&self) -> usize {
        if self.axis == 0 { self.grid.width - 1 } else { self.grid.height - 1 }
    }

    fn height_m(&self, profile: usize, sample: usize) -> f32 {
        let offset = |samples_across: usize| (2 * profile + 1) * samples_across / (2 * PROFILE_COUNT);
        if self.axis == 0 {
            self.grid.at(sample, offset(self.grid.height))
        } else {
            self.grid.at(offset(self.grid.width), sample)
        }
    }

    /// Finds the sample between two lines that is farthest from a straight segment, on any profile, if it is beyond the
    /// tolerance.
    fn worst_sample_between(&self, from: usize, to: usize) -> Option<usize> {
        let mut worst = None;
        let mut max_error_m = self.tolerance_m;
        for profile in 0..PROFILE_COUNT {
            let start_m = self.height_m(profile, from);
            let slope = (self.height_m(profile, to) - start_m) / (to - from) as f32;
            for sample in from + 1..to {
                let error_m = (self.height_m(profile, sample) - start_m - slope * (sample - from) as f32).abs();
                if error_m > self.tolerance_m && error_m >= max_error_m {
                    worst = Some(sample);
                    max_error_m = error_m;
                }
            }
        }
        worst
    }

    fn regular_line_count(&self, spacing: usize) -> usize {
        self.last_sample().div_ceil(spacing) + 1
    }

    /// Returns whether lines at that spacing keep all the profiles within the tolerance.
    fn are_met_by_spacing(&self, spacing: usize) -> bool {
        let last = self.last_sample();
        (0..last).step_by(spacing).all(|from| self.worst_sample_between(from, (from + spacing).min(last)).is_none())
    }

    /// Counts the lines that the Douglas-Peucker algorithm needs to keep all the profiles within the tolerance.
    fn needed_line_count(&self) -> usize {
        let mut count = 2;
        let mut segments = vec![[0, self.last_sample()]];
        while let Some([from, to]) = segments.pop() {
            if let Some(line) = self.worst_sample_between(from, to) {
                segments.extend([[from, line], [line, to]]);
                count += 1;
            }
        }
        count
    }
}
