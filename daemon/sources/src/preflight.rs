//! Opens what a change brings into the scene before the change is made, so that one that cannot work is refused.

use std::collections::BTreeMap;
use std::sync::Arc;

use terrain::tile::Digest;
use terrain_bake::{ElevationInfo, Grid, LayerInfo, LayerSpec, ReadExtent};
use terrain_config::{Dataset, Layer, Scene};
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::style::check_attribute;
use terraind_scene::{Command, WorldReference};

use crate::assemble::world::{place, world_reference};
use crate::aux_files;
use crate::bake_process::cancel_token::CancelToken;
use crate::cache::Cache;
use crate::job::specs::{elevation_spec, layer_spec};
use crate::job::{Job, Outcome};
use crate::remote::Remote;

/// What is known of the sources.
#[derive(Clone, Default)]
pub struct SourceInfos {
    /// The datasets by name.
    pub datasets: BTreeMap<String, ElevationInfo>,
    /// The layers by name.
    pub layers: BTreeMap<String, LayerInfo>,
    /// The aux files that the last change brought.
    new_aux_files: AuxFiles,
    /// The world, if the last change may have changed it.
    new_world: Option<WorldReference>,
}

impl SourceInfos {
    /// Returns the command that gives the scene the aux files that have been read.
    pub fn load_aux_files(&self) -> Command {
        Command::LoadAuxFiles(self.new_aux_files.clone())
    }

    /// Returns the command that gives the scene a first estimate of its world, if the first dataset is new.
    pub fn set_world(&self) -> Option<Command> {
        self.new_world.clone().map(Command::SetWorld)
    }

    /// Returns those of a scene's datasets that have been opened, in the scene's order.
    fn known_datasets<'a>(&'a self, scene: &'a Scene) -> impl Iterator<Item = (&'a Dataset, &'a ElevationInfo)> {
        scene.datasets.iter().filter_map(|dataset| Some((dataset, self.datasets.get(&dataset.name)?)))
    }

    /// Returns the world of the first dataset, once it has checked that the others can be placed in that.
    fn place_datasets(&self, scene: &Scene) -> Result<Option<WorldReference>, String> {
        let mut datasets = self.known_datasets(scene);
        let Some((first, first_info)) = datasets.next() else { return Ok(None) };
        let world = world_reference(scene.settings.world, first, &first_info.grid, first_info.range_m)?;
        for (dataset, info) in datasets {
            place(&world.frame, dataset, &info.grid)?;
        }
        Ok(Some(world))
    }
}

/// How sources are opened.
#[derive(Clone, Copy, Default)]
pub struct Preflight<'a> {
    /// An up-to-date bake in this cache spares opening its source.
    pub cache: Option<&'a Cache>,
    /// The cluster, which opens files that only another machine has.
    pub remote: Option<&'a dyn Remote>,
    /// This machine's name in a cluster. Another node's warps and masks are not read.
    pub node: Option<&'a str>,
    /// How many of a dataset's heights are read. If all are, so are all the features of a vector layer.
    pub read_extent: ReadExtent,
}

impl Preflight<'_> {
    /// Opens the sources and aux files of `after` that `before` lacks, and adds them to what is `known` of `before`.
    pub fn open_changes(&self, before: &Scene, after: &Scene, mut known: SourceInfos) -> Result<SourceInfos, String> {
        known.new_aux_files = aux_files::load_new(before, after, self.node, |_| false)?;

        let mut may_change_world = before.settings.world != after.settings.world;
        for dataset in &after.datasets {
            let id = dataset_id(dataset);
            if !before.datasets.iter().any(|old| dataset_id(old) == id) {
                self.open_dataset(dataset, &mut known)?;
                may_change_world = true;
            }
        }
        known.new_world = if may_change_world { known.place_datasets(after)? } else { None };

        let grids: Vec<Grid> = known.known_datasets(after).map(|(_, info)| info.grid.clone()).collect();
        for layer in &after.layers {
            let old_layer = before.layers.iter().find(|old| old.name == layer.name);
            self.open_layer(layer, old_layer, &grids, &mut known)?;
        }
        Ok(known)
    }

    fn open_dataset(&self, dataset: &Dataset, known: &mut SourceInfos) -> Result<(), String> {
        let spec = elevation_spec(dataset);
        let bake = Job::BakeHeights(spec.clone());
        let outcome = self.describe(Job::DescribeHeights { spec, read_extent: self.read_extent }, Some(bake))?;
        if let Some(info) = outcome.elevation_info() {
            known.datasets.insert(dataset.name.clone(), info.clone());
        }
        Ok(())
    }

    /// Opens a layer if it is read otherwise than before, and checks the attribute of a vector layer that has changed.
    /// `grids` are those of the datasets.
    fn open_layer(
        &self,
        layer: &Layer,
        old_layer: Option<&Layer>,
        grids: &[Grid],
        known: &mut SourceInfos,
    ) -> Result<(), String> {
        let Some(spec) = layer_spec(layer) else { return Ok(()) };
        if old_layer.and_then(layer_id) != layer_id(layer) {
            let bake = grids.first().map(|grid| Job::BakeLayer {
                spec: spec.clone(),
                dataset_grid: grid.clone(),
                first_grid: grid.clone(),
            });
            let outcome = match self.read_extent {
                ReadExtent::AllSamples => self.describe(Job::InspectLayer { spec, grids: grids.to_vec() }, None)?,
                ReadExtent::Preview => {
                    self.describe(Job::DescribeLayer { spec, first_grid: grids.first().cloned() }, bake)?
                }
            };
            if let Some(info) = outcome.layer_info() {
                known.layers.insert(layer.name.clone(), info.clone());
            }
        }
        if old_layer != Some(layer)
            && let Some(info) = known.layers.get(&layer.name)
        {
            check_attribute(layer, info)?;
        }
        Ok(())
    }

    /// Runs a job that describes a source, unless the cache has an up-to-date outcome of `bake`, which tells as much.
    fn describe(&self, job: Job, bake: Option<Job>) -> Result<Arc<Outcome>, String> {
        if let Some(cache) = self.cache
            && let Some(outcome) = bake.and_then(|bake| cache.up_to_date_bake(&bake))
        {
            return Ok(outcome);
        }
        let result = self.describe_on_other_machine(&job).unwrap_or_else(|| job.describe_in_child());
        result.map(Arc::new).map_err(|error| error.to_string())
    }

    /// Returns `None` if this machine has the files, or no other has.
    fn describe_on_other_machine(&self, job: &Job) -> Option<terrain_bake::Result<Outcome>> {
        let remote = self.remote?;
        if job.has_local_files() {
            return None;
        }
        remote.run_on(remote.find_machine(job)?, job, &CancelToken::default(), &|_| {})
    }
}

/// Returns a digest of how a dataset is read.
fn dataset_id(dataset: &Dataset) -> Digest {
    Job::BakeHeights(elevation_spec(dataset)).id()
}

/// Returns a digest of how a layer is read, if it has a file. Whether it has a ramp makes no file unusable.
fn layer_id(layer: &Layer) -> Option<Digest> {
    Some(terrain_bake::digest_of(&LayerSpec { has_ramp: false, ..layer_spec(layer)? }))
}
