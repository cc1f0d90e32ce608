//! One generation of the data as a cluster shares it: the bakes by name, and the scene that they were put together for.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain::codec::{seal, unseal};
use terrain::tile::Digest;
use terrain_bake::Grid;
use terrain_config::Scene;
use terraind_scene::aux_files::{AuxFile, AuxFiles, AuxText};
use terraind_scene::{Command, Machine, SceneState};

use crate::bake_table::table::{BakeTable, Entry};
use crate::cache::Cache;
use crate::job::Outcome;

const VERSION: u8 = 1;

/// By name: the generation, and the bakes.
type Entries = BTreeMap<String, (u64, Vec<(Grid, Digest)>)>;

#[derive(Serialize, Deserialize)]
struct DataVersion {
    scene: String,
    ramps: Vec<AuxText>,
    /// Of the leader's scene file.
    folder: PathBuf,
    datasets: Entries,
    layers: Entries,
}

fn folder_of(cache: &Cache) -> PathBuf {
    cache.remote.as_ref().map(|remote| remote.scene_folder().to_owned()).unwrap_or_default()
}

/// Returns its name.
pub fn publish(scene_state: &SceneState, bake_table: &BakeTable, cache: &Cache) -> Result<Digest, String> {
    let held = cache.held();
    let bake = |(grid, bake): &(Grid, Arc<Outcome>)| {
        let name = held.iter().find(|(own, _)| Arc::ptr_eq(own, bake)).and_then(|(_, name)| *name);
        let name = name.ok_or("a bake has not been published")?;
        cache.publish_again(name).map(|()| (grid.clone(), name))
    };
    let entries = |all: &BTreeMap<String, Entry>| -> Result<Entries, String> {
        let own = |entry: &Entry| entry.bakes.iter().map(bake).collect::<Result<_, String>>();
        all.iter().map(|(name, entry)| Ok((name.clone(), (entry.generation, own(entry)?)))).collect()
    };
    let Scene { settings: space, light, datasets, layers, .. } = Scene::clone(scene_state.config());
    let scene = Scene { settings: space, light, datasets, layers, ..Scene::default() };
    let mut ramps = scene_state.aux_files().texts(&scene);
    ramps.retain(|text| matches!(text.file, AuxFile::Ramp(_)));
    let scene = toml::to_string(&scene).map_err(|cause| cause.to_string())?;
    let data_version = DataVersion {
        scene,
        ramps,
        folder: folder_of(cache),
        datasets: entries(&bake_table.datasets)?,
        layers: entries(&bake_table.layers)?,
    };
    cache.publish(&seal(VERSION, &data_version))
}

/// All that putting it together takes.
pub fn fetch(name: Digest, cache: &Cache) -> Result<(SceneState, BakeTable), String> {
    let payload = cache.fetch(name).map_err(|miss| miss.about("the list of the wall's data"))?;
    let unusable = |cause: &dyn std::fmt::Display| format!("the list of the wall's data cannot be used: {cause}");
    let data_version: DataVersion = unseal(VERSION, &payload).map_err(|cause| unusable(&cause))?;
    let (scene, folder): (Scene, _) =
        (toml::from_str(&data_version.scene).map_err(|cause| unusable(&cause))?, folder_of(cache));
    let ramps = AuxFiles::from_texts(data_version.ramps, &data_version.folder, &folder);
    let scene_state = SceneState::new(scene.relocated(&data_version.folder, &folder), Machine::default())
        .after(&Command::LoadAuxFiles(ramps), std::time::Instant::now());
    let bake = |(grid, name): (Grid, Digest)| {
        let outcome = cache.outcome(name)?;
        cache.ensure_map(&outcome).map(|()| (grid, outcome)).map_err(|cause| cause.to_string())
    };
    let entries = |all: Entries| -> Result<BTreeMap<String, Entry>, String> {
        let own = |bakes: Vec<_>| bakes.into_iter().map(bake).collect::<Result<_, _>>();
        all.into_iter()
            .map(|(name, (generation, bakes))| Ok((name, Entry::handed_over(own(bakes)?, generation))))
            .collect()
    };
    Ok((
        scene_state,
        BakeTable {
            datasets: entries(data_version.datasets)?,
            layers: entries(data_version.layers)?,
            ..BakeTable::default()
        },
    ))
}
