//! Which bakes the scene calls for, and the last good generation of each dataset and layer.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Instant;

use terrain::tile::Digest;
use terrain_bake::{Grid, LayerContent};
use terrain_config::{Layer, Scene};
use terraind_scene::Reload;
use terraind_state::reports::sources::{SourceReport, SourceState};

use super::task::Task;
use crate::cache::Cache;
use crate::job::{Job, Outcome, elevation_spec, layer_spec};
use crate::preflight::SourceInfos;

/// A dataset or a layer.
#[derive(Default)]
pub struct Entry {
    /// The last good bakes: a dataset's one, or a layer's on each dataset's grid.
    pub bakes: Vec<(Grid, Arc<Outcome>)>,
    tasks: Vec<(Option<Grid>, Digest)>,
    pub generation: u64,
    rebaked: u64,
    /// The next good bake is a new generation even if nothing has changed.
    reloading: bool,
}

#[derive(Default)]
pub struct BakeTable {
    pub tasks: HashMap<Digest, Task>,
    pub datasets: BTreeMap<String, Entry>,
    pub layers: BTreeMap<String, Entry>,
    /// The dataset that makes the world has yet to be baked.
    pub awaits_world: bool,
}

impl Entry {
    /// As another node had it.
    pub fn handed_over(bakes: Vec<(Grid, Arc<Outcome>)>, generation: u64) -> Self {
        Self { bakes, generation, ..Self::default() }
    }

    fn tasks<'a>(&'a self, all: &'a HashMap<Digest, Task>) -> impl Iterator<Item = &'a Task> {
        self.tasks.iter().filter_map(|(_, id)| all.get(id))
    }

    /// Takes up its tasks' results together, once all that have any to come have one.
    fn catch_up(&mut self, all: &HashMap<Digest, Task>) {
        let mut bakes = Vec::new();
        for (grid, task) in self.tasks.iter().filter_map(|(grid, id)| Some((grid, all.get(id)?))) {
            let old = self.bakes.iter().find(|(old, _)| grid.as_ref().is_none_or(|grid| grid == old));
            match &task.good {
                Some(good) => bakes.extend(
                    grid.clone().or(good.heights().map(|baked| baked.info.grid.clone())).zip(Some(good.clone())),
                ),
                None if task.is_pending() => return,
                None => bakes.extend(old.cloned()),
            }
        }
        let is_old = |bake: &Arc<Outcome>| self.bakes.iter().any(|(_, old)| Arc::ptr_eq(old, bake));
        let fresh: Vec<&Arc<Outcome>> = bakes.iter().map(|(_, bake)| bake).filter(|bake| !is_old(bake)).collect();
        if !fresh.is_empty() {
            let differs = fresh.iter().any(|bake| !self.bakes.iter().any(|(_, old)| old.shows_as(bake)));
            self.generation += u64::from(std::mem::take(&mut self.reloading) || differs);
            self.rebaked = fresh.iter().map(|bake| bake.rebaked()).sum();
        }
        self.bakes = bakes;
    }

    fn status(&self, name: &str, files: Vec<String>, all: &HashMap<Digest, Task>, now: Instant) -> SourceReport {
        let baking = self.tasks(all).any(Task::is_pending);
        let error = self.tasks(all).find_map(|task| task.error.clone()).filter(|_| !baking);
        let progress: Vec<_> = self.tasks(all).map(|task| task.progress(now)).filter(|_| baking).collect();
        SourceReport {
            name: name.into(),
            state: if baking {
                SourceState::Baking
            } else if error.is_some() {
                SourceState::Failed
            } else {
                SourceState::Ready
            },
            kind: "",
            generation: self.generation,
            tiles: self.bakes.iter().map(|(_, bake)| bake.tiles()).sum(),
            tiles_rebaked: self.rebaked,
            error,
            progress: baking.then(|| progress.iter().map(|(share, _)| share).sum::<f64>() / progress.len() as f64),
            seconds_left: progress.iter().filter_map(|(_, left)| *left).reduce(f64::max),
            files,
            notes: self.bakes.first().map_or(Vec::new(), |(_, bake)| bake.description().notes.clone()),
        }
    }
}

impl BakeTable {
    /// Brings the tasks into line with the scene, and the entries with the tasks.
    pub fn reconcile(&mut self, scene: &Scene, cache: &Cache, now: Instant) {
        let mut wanted = HashMap::new();
        let mut want = |job: Job| {
            let id = job.id();
            wanted.entry(id).or_insert_with(|| self.tasks.remove(&id).unwrap_or_else(|| Task::new(job, cache, now)));
            id
        };
        self.datasets.retain(|name, _| scene.datasets.iter().any(|dataset| dataset.name == *name));
        for dataset in &scene.datasets {
            self.datasets.entry(dataset.name.clone()).or_default().tasks =
                vec![(None, want(Job::Heights(elevation_spec(dataset))))];
        }
        self.datasets.values_mut().for_each(|entry| entry.catch_up(&wanted));

        let entries = || scene.datasets.iter().map(|dataset| &self.datasets[&dataset.name]);
        let first = entries().find(|entry| !entry.bakes.is_empty() || entry.tasks(&wanted).any(Task::is_pending));
        self.awaits_world = first.is_some_and(|entry| entry.bakes.is_empty());
        let mut grids: Vec<&Grid> = Vec::new();
        for (grid, _) in entries().flat_map(|entry| &entry.bakes).filter(|_| !self.awaits_world) {
            grids.extend((!grids.contains(&grid)).then_some(grid));
        }
        self.layers.retain(|name, _| scene.layers.iter().any(|layer| layer.name == *name));
        for layer in &scene.layers {
            let jobs =
                layer_spec(layer).into_iter().flat_map(|spec| grids.iter().map(move |&grid| (spec.clone(), grid)));
            let entry = self.layers.entry(layer.name.clone()).or_default();
            entry.tasks.clear();
            for (spec, grid) in jobs {
                let job = Job::Drape { spec, dataset: grid.clone(), first: grids[0].clone() };
                entry.tasks.push((Some(grid.clone()), job.id()));
                wanted
                    .entry(job.id())
                    .or_insert_with(|| self.tasks.remove(&job.id()).unwrap_or_else(|| Task::new(job, cache, now)));
            }
            if !self.awaits_world {
                entry.catch_up(&wanted);
            }
        }
        self.tasks = wanted;
    }

    /// Whether a layer that shows has yet to be draped on a dataset's new grid.
    pub fn awaits_drapes(&self) -> bool {
        self.layers.values().filter(|entry| !entry.bakes.is_empty()).any(|entry| {
            let lacking =
                |(grid, _): &&(Option<Grid>, Digest)| !entry.bakes.iter().any(|(own, _)| grid.as_ref() == Some(own));
            entry.tasks.iter().filter(lacking).any(|(_, id)| self.tasks.get(id).is_some_and(Task::is_pending))
        })
    }

    pub fn reload(&mut self, reload: &Reload) {
        let entry = match reload {
            Reload::Dataset(name) => self.datasets.get_mut(name),
            Reload::Layer(name) => self.layers.get_mut(name),
        };
        if let Some(entry) = entry {
            entry.reloading = true;
            entry
                .tasks
                .iter()
                .for_each(|(_, id)| self.tasks.get_mut(id).into_iter().for_each(|task| task.force(false)));
        }
    }

    /// Brings what is known of the sources up to their last bakes.
    pub fn describe(&self, opened: &mut SourceInfos) {
        let last = |(name, entry): (&'_ String, &'_ Entry)| Some((name.clone(), entry.bakes.first()?.1.clone()));
        opened.datasets.extend(
            self.datasets
                .iter()
                .filter_map(last)
                .filter_map(|(name, bake)| Some((name, bake.elevation_info()?.clone()))),
        );
        opened.layers.extend(
            self.layers.iter().filter_map(last).filter_map(|(name, bake)| Some((name, bake.layer_info()?.clone()))),
        );
    }

    pub fn dataset_status(&self, dataset: &terrain_config::Dataset, now: Instant) -> SourceReport {
        self.datasets[&dataset.name].status(&dataset.name, dataset.elevation.0.clone(), &self.tasks, now)
    }

    pub fn layer_status(&self, layer: &Layer, now: Instant) -> SourceReport {
        let (entry, files) = (&self.layers[&layer.name], layer.source.0.iter().chain(&layer.rgb.0).cloned().collect());
        let mut report = entry.status(&layer.name, files, &self.tasks, now);
        report.kind = match entry.bakes.first().and_then(|(_, bake)| bake.layer_info()).map(|info| &info.content) {
            Some(LayerContent::Image) => "image",
            Some(LayerContent::Values { classes: true, .. }) => "classes",
            Some(LayerContent::Values { .. }) => "values",
            Some(LayerContent::Vectors { .. }) => "vectors",
            None => layer.derive.map_or("", <&str>::from),
        };
        if layer.derive.is_some() {
            report.generation = report.generation.max(1);
        } else if self.awaits_world {
            report.state = SourceState::Baking;
        }
        report
    }
}
