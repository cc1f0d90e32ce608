//! `BakeTable`, which keeps a task for each bake that the scene calls for, and an entry for each dataset and layer.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use terrain::tile::Digest;
use terrain_bake::Grid;
use terrain_config::Scene;
use terraind_scene::Reload;

use super::source_entry::{SourceEntry, TaskRef, Tasks};
use super::task::BakeTask;
use crate::cache::Cache;
use crate::job::Job;
use crate::job::specs::{elevation_spec, layer_spec};
use crate::schedule::bake_schedule::RebakeReason;

/// Datasets or layers by name.
pub type SourceEntries = BTreeMap<String, SourceEntry>;

#[derive(Default)]
pub struct BakeTable {
    pub(super) tasks: Tasks,
    pub datasets: SourceEntries,
    pub layers: SourceEntries,
    /// Whether the dataset that defines the world has yet to be baked.
    pub(super) awaits_world: bool,
}

/// Carries tasks over from one version of the table to the next. Those that are left in it are dropped with it.
struct TaskPool<'a> {
    old_tasks: Tasks,
    cache: &'a Arc<Cache>,
    now: Instant,
    has_made_task: bool,
}

impl TaskPool<'_> {
    /// Sees that `tasks` has a task for the job, and returns the job's id.
    fn provide(&mut self, job: Job, tasks: &mut Tasks) -> Digest {
        let job_id = job.id();
        tasks.entry(job_id).or_insert_with(|| {
            self.old_tasks.remove(&job_id).unwrap_or_else(|| {
                self.has_made_task = true;
                BakeTask::new(job, self.cache.clone(), self.now)
            })
        });
        job_id
    }
}

impl BakeTable {
    /// Makes the table that a cluster's leader had, without tasks.
    pub fn from_leader(datasets: SourceEntries, layers: SourceEntries) -> Self {
        Self { datasets, layers, ..Self::default() }
    }

    pub fn tasks(&self) -> impl Iterator<Item = &BakeTask> {
        self.tasks.values()
    }

    pub fn tasks_mut(&mut self) -> impl Iterator<Item = &mut BakeTask> {
        self.tasks.values_mut()
    }

    /// Cancels the running bakes, and waits for them. The last good bakes stay.
    pub fn drop_tasks(&mut self) {
        self.tasks.clear();
    }

    pub fn has_pending_task(&self) -> bool {
        self.tasks().any(BakeTask::is_pending)
    }

    pub fn running_count(&self) -> usize {
        self.tasks().filter(|task| task.schedule().is_running()).count()
    }

    /// A first bake counts before it runs, since its tiles may be in the cache already, and are not yet held.
    pub fn is_baking(&self) -> bool {
        self.tasks()
            .map(BakeTask::schedule)
            .any(|schedule| schedule.is_running() || schedule.is_pending() && schedule.last_good().is_none())
    }

    /// Returns whether the bakes belong together: the world is known, and the layers that show are in the datasets'
    /// grids.
    pub fn is_consistent(&self) -> bool {
        !self.awaits_world && !self.layers.values().any(|layer| layer.awaits_new_grid(&self.tasks))
    }

    /// Takes in the runs that have ended. Returns whether there is a new result or error.
    pub fn finish_runs(&mut self, now: Instant) -> bool {
        let mut has_result = false;
        for task in self.tasks_mut() {
            has_result |= task.finish_run(now);
        }
        has_result
    }

    /// Brings the tasks into line with the scene, and the entries with the tasks. Returns whether a task is new.
    pub fn update(&mut self, scene: &Scene, cache: &Arc<Cache>, now: Instant) -> bool {
        let mut pool = TaskPool { old_tasks: std::mem::take(&mut self.tasks), cache, now, has_made_task: false };
        self.update_datasets(scene, &mut pool);
        self.update_layers(scene, &mut pool);
        pool.has_made_task
    }

    fn update_datasets(&mut self, scene: &Scene, pool: &mut TaskPool) {
        self.datasets.retain(|name, _| scene.datasets.iter().any(|dataset| dataset.name == *name));
        for dataset in &scene.datasets {
            let job_id = pool.provide(Job::BakeHeights(elevation_spec(dataset)), &mut self.tasks);
            let entry = self.datasets.entry(dataset.name.clone()).or_default();
            entry.task_refs = vec![TaskRef { job_id, layer_grid: None }];
            entry.take_results(&self.tasks);
        }
        // The first dataset that has not failed defines the world.
        let first = scene
            .datasets
            .iter()
            .map(|dataset| &self.datasets[&dataset.name])
            .find(|entry| !entry.bakes.is_empty() || entry.is_pending(&self.tasks));
        self.awaits_world = first.is_some_and(|entry| entry.bakes.is_empty());
    }

    fn update_layers(&mut self, scene: &Scene, pool: &mut TaskPool) {
        let grids = if self.awaits_world { Vec::new() } else { distinct_grids(scene, &self.datasets) };
        self.layers.retain(|name, _| scene.layers.iter().any(|layer| layer.name == *name));
        for layer in &scene.layers {
            let entry = self.layers.entry(layer.name.clone()).or_default();
            entry.task_refs.clear();
            if let Some(spec) = layer_spec(layer) {
                for &grid in &grids {
                    let job =
                        Job::BakeLayer { spec: spec.clone(), dataset_grid: grid.clone(), first_grid: grids[0].clone() };
                    let job_id = pool.provide(job, &mut self.tasks);
                    entry.task_refs.push(TaskRef { job_id, layer_grid: Some(grid.clone()) });
                }
            }
            if !self.awaits_world {
                entry.take_results(&self.tasks);
            }
        }
    }

    /// Has a source read again, although its files have not changed.
    pub fn reload(&mut self, reload: &Reload) {
        let entry = match reload {
            Reload::Dataset(name) => self.datasets.get_mut(name),
            Reload::Layer(name) => self.layers.get_mut(name),
        };
        let Some(entry) = entry else { return };
        entry.is_reloading = true;
        for task_ref in &entry.task_refs {
            if let Some(task) = self.tasks.get_mut(&task_ref.job_id) {
                task.force(RebakeReason::Reload);
            }
        }
    }

    /// Has the up-to-date bakes that list a damaged tile run again. Returns whether there is one.
    pub fn repair(&mut self, tile: Digest) -> bool {
        let mut is_repairing = false;
        for task in self.tasks_mut() {
            let schedule = task.schedule();
            let is_up_to_date = !schedule.is_pending() && schedule.error().is_none();
            if is_up_to_date && schedule.last_good().is_some_and(|outcome| outcome.digests().contains(&tile)) {
                tracing::warn!("tile {tile:?} in the cache is damaged; baking it again");
                task.force(RebakeReason::Repair);
                is_repairing = true;
            }
        }
        is_repairing
    }
}

/// Returns the grids of the baked datasets in the scene's order, each once.
fn distinct_grids<'a>(scene: &Scene, datasets: &'a SourceEntries) -> Vec<&'a Grid> {
    let mut grids = Vec::new();
    for bake in scene.datasets.iter().flat_map(|dataset| &datasets[&dataset.name].bakes) {
        if !grids.contains(&&bake.grid) {
            grids.push(&bake.grid);
        }
    }
    grids
}
