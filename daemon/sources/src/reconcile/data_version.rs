//! One version of the data as a cluster shares it: a payload that names the bakes, with the scene that they are for.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain::codec::{seal, unseal};
use terrain::tile::Digest;
use terrain_bake::Grid;
use terrain_config::Scene;
use terraind_scene::aux_files::{AuxFile, AuxFiles, AuxText};

use crate::bake::cache_sink::ensure_vertex_file;
use crate::bake_table::source_entry::{GridBake, SourceEntry};
use crate::bake_table::table::{BakeTable, SourceEntries};
use crate::cache::Cache;

const FORMAT_VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
struct StoredDataVersion {
    /// The tables that the data depends on, as TOML.
    scene: String,
    ramps: Vec<AuxText>,
    /// The folder of the leader's scene file.
    folder: PathBuf,
    datasets: StoredSources,
    layers: StoredSources,
}

/// Datasets or layers by name.
type StoredSources = BTreeMap<String, StoredSource>;

#[derive(Serialize, Deserialize)]
struct StoredSource {
    generation: u64,
    bakes: Vec<StoredBake>,
}

#[derive(Serialize, Deserialize)]
struct StoredBake {
    grid: Grid,
    /// The name of the payload that holds the outcome.
    outcome: Digest,
}

/// All that it takes to assemble a leader's data, with this machine's paths.
pub struct DataVersion {
    pub scene: Scene,
    pub ramps: AuxFiles,
    pub table: BakeTable,
}

/// Returns the folder of this machine's scene file.
fn scene_folder(cache: &Cache) -> PathBuf {
    cache.remote.as_ref().map(|remote| remote.scene_folder().to_owned()).unwrap_or_default()
}

/// Puts a data version into the object store, and returns its name.
pub fn publish(scene: &Scene, aux_files: &AuxFiles, table: &BakeTable, cache: &Cache) -> Result<Digest, String> {
    let Scene { settings, light, datasets, layers, .. } = scene.clone();
    let scene = Scene { settings, light, datasets, layers, ..Scene::default() };
    let mut ramps = aux_files.texts(&scene);
    ramps.retain(|text| matches!(text.file, AuxFile::Ramp(_)));
    let stored = StoredDataVersion {
        scene: toml::to_string(&scene).map_err(|cause| cause.to_string())?,
        ramps,
        folder: scene_folder(cache),
        datasets: publish_sources(&table.datasets, cache)?,
        layers: publish_sources(&table.layers, cache)?,
    };
    cache.publish(&seal(FORMAT_VERSION, &stored))
}

/// Sees that the object store has each bake's outcome, and returns their names.
fn publish_sources(entries: &SourceEntries, cache: &Cache) -> Result<StoredSources, String> {
    let held_bakes = cache.held_bakes();
    let mut sources = StoredSources::new();
    for (name, entry) in entries {
        let mut bakes = Vec::new();
        for bake in &entry.bakes {
            let held = held_bakes.iter().find(|held| Arc::ptr_eq(&held.outcome, &bake.outcome));
            let outcome = held.and_then(|held| held.name).ok_or("a bake has not been published")?;
            cache.republish_if_lost(outcome)?;
            bakes.push(StoredBake { grid: bake.grid.clone(), outcome });
        }
        sources.insert(name.clone(), StoredSource { generation: entry.generation, bakes });
    }
    Ok(sources)
}

/// Fetches a data version with its bakes' outcomes. Their tiles are fetched when they are needed.
pub fn fetch(name: Digest, cache: &Cache) -> Result<DataVersion, String> {
    let payload = cache.fetch(name).map_err(|error| error.about("the list of the wall's data"))?;
    let stored: StoredDataVersion = unseal(FORMAT_VERSION, &payload).map_err(unusable)?;
    let scene: Scene = toml::from_str(&stored.scene).map_err(unusable)?;
    let folder = scene_folder(cache);
    Ok(DataVersion {
        scene: scene.relocated(&stored.folder, &folder),
        ramps: AuxFiles::from_texts(stored.ramps, &stored.folder, &folder),
        table: BakeTable::from_leader(fetch_sources(stored.datasets, cache)?, fetch_sources(stored.layers, cache)?),
    })
}

fn unusable(cause: impl Display) -> String {
    format!("the list of the wall's data cannot be used: {cause}")
}

fn fetch_sources(sources: StoredSources, cache: &Cache) -> Result<SourceEntries, String> {
    let mut entries = SourceEntries::new();
    for (name, source) in sources {
        let mut bakes = Vec::new();
        for bake in source.bakes {
            let outcome = cache.published_outcome(bake.outcome)?;
            ensure_vertex_file(cache, &outcome).map_err(|cause| cause.to_string())?;
            bakes.push(GridBake { grid: bake.grid, outcome });
        }
        entries.insert(name, SourceEntry::from_leader(bakes, source.generation));
    }
    Ok(entries)
}
