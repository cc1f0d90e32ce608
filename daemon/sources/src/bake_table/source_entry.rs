//! One dataset or layer in the bake table: its tasks, its last good bakes, and their generation.

use std::collections::HashMap;
use std::sync::Arc;

use terrain::tile::Digest;
use terrain_bake::Grid;

use super::task::BakeTask;
use crate::job::Outcome;

/// All the tasks, by the ids of their jobs. Sources with equal jobs share a task.
pub type Tasks = HashMap<Digest, BakeTask>;

/// A bake with the grid of the dataset that its tiles are in.
#[derive(Clone)]
pub struct GridBake {
    pub grid: Grid,
    pub outcome: Arc<Outcome>,
}

/// Names one of a source's tasks.
pub(super) struct TaskRef {
    pub job_id: Digest,
    /// The grid that a layer is baked in. A dataset's own is known only from its bake.
    pub layer_grid: Option<Grid>,
}

#[derive(Default)]
pub struct SourceEntry {
    /// The last good bakes. A dataset has one, and a layer has one for each dataset's grid.
    pub bakes: Vec<GridBake>,
    /// Rises with each bake that changes what is shown.
    pub generation: u64,
    pub(super) task_refs: Vec<TaskRef>,
    /// The tiles that the last bakes did not find in the cache.
    pub(super) tiles_rebaked: u64,
    /// Whether the next good bake is a new generation even if nothing has changed.
    pub(super) is_reloading: bool,
}

impl SourceEntry {
    /// Makes the entry that a cluster's leader had.
    pub fn from_leader(bakes: Vec<GridBake>, generation: u64) -> Self {
        Self { bakes, generation, ..Self::default() }
    }

    pub fn first_outcome(&self) -> Option<&Outcome> {
        self.bakes.first().map(|bake| &*bake.outcome)
    }

    pub fn bake_in(&self, grid: &Grid) -> Option<&GridBake> {
        self.bakes.iter().find(|bake| bake.grid == *grid)
    }

    pub(super) fn tasks<'a>(&'a self, tasks: &'a Tasks) -> impl Iterator<Item = &'a BakeTask> {
        self.task_refs.iter().filter_map(|task_ref| tasks.get(&task_ref.job_id))
    }

    pub(super) fn is_pending(&self, tasks: &Tasks) -> bool {
        self.tasks(tasks).any(BakeTask::is_pending)
    }

    /// Returns whether a layer that shows has yet to be baked in a dataset's new grid.
    pub(super) fn awaits_new_grid(&self, tasks: &Tasks) -> bool {
        let is_awaited = |task_ref: &TaskRef| {
            task_ref.layer_grid.as_ref().is_none_or(|grid| self.bake_in(grid).is_none())
                && tasks.get(&task_ref.job_id).is_some_and(BakeTask::is_pending)
        };
        !self.bakes.is_empty() && self.task_refs.iter().any(is_awaited)
    }

    /// Takes up its tasks' results together, once none of them waits for its first.
    pub(super) fn take_results(&mut self, tasks: &Tasks) {
        let Some(bakes) = self.latest_bakes(tasks) else { return };
        let old_outcomes = || self.bakes.iter().map(|bake| &bake.outcome);
        let new_outcomes: Vec<&Arc<Outcome>> = bakes
            .iter()
            .map(|bake| &bake.outcome)
            .filter(|outcome| !old_outcomes().any(|old| Arc::ptr_eq(old, outcome)))
            .collect();
        if !new_outcomes.is_empty() {
            let looks_different = new_outcomes.iter().any(|new| !old_outcomes().any(|old| old.looks_like(new)));
            if looks_different || self.is_reloading {
                self.generation += 1;
            }
            self.is_reloading = false;
            self.tiles_rebaked = new_outcomes.iter().map(|outcome| outcome.rebaked_count()).sum();
        }
        self.bakes = bakes;
    }

    /// Returns `None` while a task waits for its first result. A task that has only failed leaves the old bake in
    /// place.
    fn latest_bakes(&self, tasks: &Tasks) -> Option<Vec<GridBake>> {
        let mut bakes = Vec::new();
        for TaskRef { job_id, layer_grid } in &self.task_refs {
            let Some(task) = tasks.get(job_id) else { continue };
            if let Some(outcome) = task.schedule().last_good() {
                let grid = layer_grid.as_ref().or(outcome.heights().map(|baked| &baked.info.grid));
                bakes.extend(grid.map(|grid| GridBake { grid: grid.clone(), outcome: outcome.clone() }));
            } else if task.is_pending() {
                return None;
            } else {
                let old_bake = layer_grid.as_ref().map_or(self.bakes.first(), |grid| self.bake_in(grid));
                bakes.extend(old_bake.cloned());
            }
        }
        Some(bakes)
    }
}
