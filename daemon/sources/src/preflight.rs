//! Opens what a change brings into the scene before it is made, so that one that cannot work is refused.

use std::collections::BTreeMap;
use std::sync::Arc;

use terrain_bake::{ElevationInfo, LayerContent, LayerInfo};
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::style::check_attribute;
use terraind_scene::{Command, WorldReference};

use super::bake_process::parent::CancelToken;
use super::cache::Cache;
use super::job::{Job, Outcome, elevation_spec, layer_spec};
use super::remote::Remote;
use crate::assemble::assembler::{misplaced, setting};

/// What is known of the sources, by name.
#[derive(Clone, Default)]
pub struct SourceInfos {
    pub datasets: BTreeMap<String, ElevationInfo>,
    pub layers: BTreeMap<String, LayerInfo>,
    attached: AuxFiles,
    setting: Option<WorldReference>,
}

impl SourceInfos {
    /// Returns the commands that give the scene its new aux files, and a world if it has none from a bake.
    pub fn commands(&self, has_baked_world: bool) -> Vec<Command> {
        let mut commands = vec![Command::LoadAuxFiles(self.attached.clone())];
        if !has_baked_world && let Some(reference) = &self.setting {
            commands.push(Command::SetWorld(reference.clone()));
        }
        commands
    }
}

#[derive(Clone, Copy, Default)]
pub struct Preflight<'a> {
    /// A bake in it that is still fresh spares the opening.
    pub cache: Option<&'a Cache>,
    /// For files that only another machine has.
    pub remote: Option<&'a dyn Remote>,
    pub node: Option<&'a str>,
    /// All heights are read.
    pub reads_all_heights: bool,
}

impl Preflight<'_> {
    fn open(&self, job: Job, bake: Option<Job>) -> Result<Arc<Outcome>, String> {
        if let Some((_, outcome)) = self.cache.zip(bake).and_then(|(cache, bake)| cache.recall(&bake)) {
            return Ok(outcome);
        }
        let remote = self.remote.filter(|_| !job.has_local_files());
        let opened = remote
            .and_then(|remote| remote.run_on(remote.find_machine(&job)?, &job, &CancelToken::default(), &|_| {}))
            .unwrap_or_else(|| job.run_apart());
        opened.map(Arc::new).map_err(|error| error.to_string())
    }

    /// Opens the sources and attachments of `after` that `before` lacks. `known` is of `before`.
    pub fn open_changes(&self, before: &Scene, after: &Scene, mut known: SourceInfos) -> Result<SourceInfos, String> {
        (known.attached, known.setting) = (crate::aux_files::load_new(before, after, self.node, |_| false)?, None);
        let (open, whole) = (|job, bake| self.open(job, bake), self.reads_all_heights);
        let mut moved = before.settings.world != after.settings.world;
        for dataset in &after.datasets {
            let (spec, bake) = (elevation_spec(dataset), Job::Heights(elevation_spec(dataset)));
            if !before.datasets.iter().any(|old| Job::Heights(elevation_spec(old)).id() == bake.id()) {
                let info = open(Job::OpenHeights { spec, whole }, Some(bake))?.elevation_info().cloned();
                known.datasets.extend(info.map(|info| (dataset.name.clone(), info)));
                moved = true;
            }
        }
        let infos =
            || after.datasets.iter().filter_map(|dataset| Some((&dataset.name, known.datasets.get(&dataset.name)?)));
        if let Some((name, first)) = infos().next().filter(|_| moved) {
            let setting = setting(after, name, &first.grid, first.range_m)?;
            infos().skip(1).try_for_each(|(name, info)| {
                setting.frame.place(&info.grid).map(drop).map_err(|cause| misplaced(after, name, cause))
            })?;
            known.setting = Some(setting);
        }

        let first = infos().next().map(|(_, info)| info.grid.clone());
        for layer in &after.layers {
            let old = before.layers.iter().find(|old| old.name == layer.name);
            let Some(spec) = layer_spec(layer) else { continue };
            // Whether there is a ramp makes no file unusable.
            let id = |spec| terrain_bake::digest_of(&terrain_bake::LayerSpec { has_ramp: false, ..spec });
            if old.and_then(layer_spec).map(id) != Some(id(spec.clone())) {
                let bake = first.clone().map(|first| Job::Drape { spec: spec.clone(), dataset: first.clone(), first });
                let info = open(Job::OpenLayer { spec, first: first.clone() }, bake)?.layer_info().cloned();
                known.layers.extend(info.map(|info| (layer.name.clone(), info)));
            }
            if let Some(LayerContent::Vectors { fields }) =
                known.layers.get(&layer.name).map(|info| &info.content).filter(|_| old != Some(layer))
            {
                check_attribute(layer, fields)?;
            }
        }
        Ok(known)
    }
}
