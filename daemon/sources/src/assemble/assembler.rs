//! `Assembler`, which makes a new version of the data whenever the bakes, or the settings that go into it, have
//! changed.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use terrain::geo::georeference::Georeference;
use terrain::scene_data::{Dataset, DrapedLayer, SceneData};
use terrain::tile::Digest;
use terrain::tile_cache::TileCache;
use terrain_bake::{BakedHeights, Grid, LayerContent, digest_of};
use terrain_config::{self as config, Scene};
use terrain_render::PreparedScene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::style::uses_palette;
use terraind_scene::{DEFAULT_WORLD, WorldReference};
use terraind_state::writers::NewData;

use super::geography::{GeographyCache, GeographyRequest};
use super::layers::{LayerAssembly, StyledVectorCache, has_exact_ramp, short_id, vector_style_key};
use super::world::{place, world_reference};
use crate::bake_table::source_entry::GridBake;
use crate::bake_table::table::BakeTable;
use crate::job::Outcome;

pub struct Assembler {
    tile_cache: Arc<TileCache>,
    last_inputs: Option<Inputs>,
    styled_vectors: StyledVectorCache,
    geography: GeographyCache,
    /// Why a dataset that was baked cannot be shown, by name.
    pub dataset_errors: BTreeMap<String, String>,
    /// The same for layers.
    pub layer_errors: BTreeMap<String, String>,
}

/// All that went into a version of the data.
struct Inputs {
    digest: Digest,
    /// The digest has the bakes' addresses. They are held, so that no other bake can get one of those.
    _bakes: Vec<Arc<Outcome>>,
}

impl Assembler {
    pub fn new(tile_cache: Arc<TileCache>) -> Self {
        Self {
            tile_cache,
            last_inputs: None,
            styled_vectors: StyledVectorCache::new(),
            geography: GeographyCache::default(),
            dataset_errors: BTreeMap::new(),
            layer_errors: BTreeMap::new(),
        }
    }

    /// Returns what has been assumed about a dataset's sea.
    pub fn sea_note(&self, dataset: &str) -> Option<&String> {
        self.geography.notes.get(dataset)
    }

    /// Has the next call of `assemble` make the data anew, even if nothing has changed.
    pub fn invalidate(&mut self) {
        self.last_inputs = None;
    }

    /// Returns `None` if the last data is still right, or must stay because the bakes do not make a whole. The table
    /// must have an entry for each of the scene's datasets and layers.
    pub fn assemble(&mut self, scene: &Scene, aux_files: &AuxFiles, table: &BakeTable) -> Option<NewData> {
        if !table.is_consistent() {
            return None;
        }
        let digest = input_digest(scene, aux_files, table);
        if self.last_inputs.as_ref().is_some_and(|last| last.digest == digest) {
            return None;
        }
        let bakes = || all_bakes(table).map(|(_, outcome)| outcome.clone());
        self.last_inputs = Some(Inputs { digest, _bakes: bakes().collect() });

        self.dataset_errors.clear();
        let mut world = None;
        let mut datasets = Vec::new();
        let mut layers = LayerAssembly::new(aux_files, &self.tile_cache, std::mem::take(&mut self.styled_vectors));
        for (dataset, GridBake { grid, outcome }) in baked_datasets(scene, table) {
            let Some(heights) = outcome.heights() else { continue };
            let georeference = match place_in_world(&mut world, scene, dataset, grid, heights) {
                Ok(georeference) => georeference,
                Err(cause) => {
                    self.dataset_errors.insert(dataset.name.clone(), cause);
                    continue;
                }
            };
            let layer_tiles = scene.layers.iter().zip(palette_ranks(scene, table)).filter_map(|(layer, rank)| {
                let baked = table.layers[&layer.name].bake_in(grid)?.outcome.layer()?;
                Some(DrapedLayer { name: layer.name.clone(), tiles: layers.add(layer, rank, baked)? })
            });
            datasets.push(Dataset {
                name: dataset.name.clone(),
                tree: heights.tree.clone(),
                georeference_id: short_id(&georeference),
                georeference,
                layers: layer_tiles.collect(),
            });
        }
        self.styled_vectors = layers.vectors;
        self.layer_errors = layers.errors;
        if datasets.is_empty() && !self.dataset_errors.is_empty() {
            return None;
        }

        let scene_data = SceneData {
            world: world.as_ref().map_or(DEFAULT_WORLD, |world| world.frame.world),
            datasets,
            has_shadows: scene.light.shadows,
            has_ambient_occlusion: scene.light.has_ambient_occlusion(),
        };
        let heights_id = heights_id(&scene_data.datasets);
        let request = GeographyRequest { scene, data: &scene_data, heights_id, world: world.as_ref() };
        let geography = self.geography.update(&self.tile_cache, request);
        let data = LoadedData {
            tile_cache: Some(self.tile_cache.clone()),
            heights_id,
            prepared: PreparedScene::new(scene_data, geography),
            world_frame: world.as_ref().map(|world| world.frame.clone()),
            lon_lat: world.as_ref().and_then(|world| world.lon_lat),
            layers: layers.layers,
            data_version: None,
            held_bakes: bakes().map(|bake| bake as Arc<dyn Any + Send + Sync>).collect(),
        };
        Some(NewData { data, world_reference: world })
    }
}

/// Returns the transform from a dataset's grid to the world. The first dataset that can be placed sets `world`.
fn place_in_world(
    world: &mut Option<WorldReference>,
    scene: &Scene,
    dataset: &config::Dataset,
    grid: &Grid,
    heights: &BakedHeights,
) -> Result<Arc<Georeference>, String> {
    if let Some(world) = world {
        return place(&world.frame, dataset, grid).map(Arc::new);
    }
    let unbaked = world_reference(scene.settings.world, dataset, grid, heights.info.range_m)?;
    let baked = world.insert(WorldReference { is_baked: true, focus: heights.tree.rugged_extent(), ..unbaked });
    Ok(baked.georeference.clone())
}

/// A root tile's digest is made from those of all the tiles below it.
fn heights_id(datasets: &[Dataset]) -> u64 {
    let heights_of = |dataset: &Dataset| (dataset.tree.root().map(|root| root.grid), dataset.georeference_id);
    short_id(&datasets.iter().map(heights_of).collect::<Vec<_>>())
}

/// Returns the datasets that have a bake, in the scene's order.
fn baked_datasets<'a>(
    scene: &'a Scene,
    table: &'a BakeTable,
) -> impl Iterator<Item = (&'a config::Dataset, &'a GridBake)> {
    scene.datasets.iter().filter_map(|dataset| Some((dataset, table.datasets[&dataset.name].bakes.first()?)))
}

/// Returns every bake with the name of its dataset or layer.
fn all_bakes(table: &BakeTable) -> impl Iterator<Item = (&String, &Arc<Outcome>)> {
    let entries = table.datasets.iter().chain(&table.layers);
    entries.flat_map(|(name, entry)| entry.bakes.iter().map(move |bake| (name, &bake.outcome)))
}

/// Returns a digest of all that the data depends on. The style of rasters is part of it only as far as it stops
/// interpolation, and the order of the layers only as far as it decides default colours.
fn input_digest(scene: &Scene, aux_files: &AuxFiles, table: &BakeTable) -> Digest {
    let dataset_order: Vec<&String> = baked_datasets(scene, table).map(|(dataset, _)| &dataset.name).collect();
    let bake_addresses: Vec<_> =
        all_bakes(table).map(|(name, outcome)| (name, Arc::as_ptr(outcome) as usize)).collect();
    let vector_styles: BTreeMap<_, _> = scene
        .layers
        .iter()
        .zip(palette_ranks(scene, table))
        .filter(|(layer, _)| is_vector_layer(layer, table))
        .map(|(layer, rank)| (&layer.name, vector_style_key(layer, rank, aux_files)))
        .collect();
    let lighting = (scene.light.shadows, scene.light.has_ambient_occlusion());
    let exact_ramps: BTreeSet<_> =
        scene.layers.iter().filter(|layer| has_exact_ramp(layer, aux_files)).map(|layer| &layer.name).collect();
    digest_of(&(
        scene.settings.world,
        scene.settings.sea,
        lighting,
        exact_ramps,
        dataset_order,
        bake_addresses,
        vector_styles,
    ))
}

/// Returns, for each layer that takes its colours from the default palette, how many below it do. It is 0 for the others.
fn palette_ranks(scene: &Scene, table: &BakeTable) -> Vec<usize> {
    let mut ranks = 0..;
    let rank_of = |layer| if is_vector_layer(layer, table) && uses_palette(layer) { ranks.next() } else { None };
    scene.layers.iter().map(rank_of).map(Option::unwrap_or_default).collect()
}

fn is_vector_layer(layer: &config::Layer, table: &BakeTable) -> bool {
    table.layers[&layer.name].bakes.iter().any(has_vectors)
}

fn has_vectors(bake: &GridBake) -> bool {
    bake.outcome.layer_info().is_some_and(|info| matches!(info.content, LayerContent::Vectors { .. }))
}
