//! Puts the last good bakes together as `Data`: datasets placed in the world, and features given their pens.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use terrain::layers::vector_features::Features;
use terrain::layers::vector_raster::StyledFeatures;
use terrain::scene_data::{Dataset, LayerTiles, SceneData};
use terrain::tile::{Digest, StoredLayer};
use terrain::tile_cache::TileCache;
use terrain_bake::{Grid, LayerContent, WorldChoice, WorldFrame, digest_of};
use terrain_config::{Layer, Scene, WorldKind};
use terrain_render::{OverlayRow, PreparedScene};
use terraind_scene::loaded_data::{LayerData, LoadedData};
use terraind_scene::style::{check_attribute, chosen_ramp, feature_styles};
use terraind_scene::{DEFAULT_WORLD, SceneState, WorldReference};

use crate::bake_table::table::BakeTable;
use crate::job::Outcome;

/// What makes the world: the first dataset, with its grid and the range of its heights.
pub fn setting(scene: &Scene, name: &str, grid: &Grid, range_m: Option<[f32; 2]>) -> Result<WorldReference, String> {
    let choice = match scene.settings.world {
        WorldKind::Auto => WorldChoice::Auto,
        WorldKind::Flat => WorldChoice::Flat,
        WorldKind::Globe => WorldChoice::Globe,
    };
    let frame = WorldFrame::new(choice, grid).map_err(|cause| misplaced(scene, name, cause))?;
    let placement = frame.place(grid).map_err(|cause| misplaced(scene, name, cause))?.into();
    Ok(WorldReference {
        frame,
        dataset: name.into(),
        georeference: placement,
        focus: [glam::DVec2::ZERO, grid.shape.cells()],
        range_m: range_m.unwrap_or_default(),
        lon_lat: grid.centre_lon_lat(),
        is_baked: false,
    })
}

pub fn misplaced(scene: &Scene, name: &str, cause: terrain_bake::Error) -> String {
    let files =
        scene.datasets.iter().filter(|dataset| dataset.name == name).flat_map(|dataset| dataset.elevation.0.first());
    format!("{} cannot be placed: {cause}", files.map(String::as_str).collect::<String>())
}

fn short(digest: Digest) -> u64 {
    u128::from_le_bytes(digest.0) as u64
}

#[derive(Default)]
pub struct Assembler {
    /// Of all that went into the last data. The bakes are held, so that their addresses stay their own.
    made_of: Option<(Digest, Vec<Arc<Outcome>>)>,
    /// By their names in `LayerTiles::Vectors`.
    drawings: HashMap<u64, (Arc<StyledFeatures>, Vec<OverlayRow>)>,
    /// By name: what was baked but cannot be shown.
    pub dataset_errors: BTreeMap<String, String>,
    pub layer_errors: BTreeMap<String, String>,
}

/// All that a vector layer's pens depend on.
fn style_of(scene_state: &SceneState, layer: &Layer) -> String {
    let Layer { color, fill, width, radius, attribute, styles, range, .. } = layer;
    format!("{:?}", (color, fill, width, radius, attribute, styles, range, chosen_ramp(scene_state, layer)))
}

impl Assembler {
    pub fn forget(&mut self) {
        self.made_of = None;
    }

    /// `None` if the last data is still right, or is the last that was whole.
    pub fn stage(
        &mut self,
        scene_state: &SceneState,
        bake_table: &BakeTable,
        tile_cache: &TileCache,
    ) -> Option<(LoadedData, Option<WorldReference>)> {
        let scene = &**scene_state.config();
        let baked =
            || scene.datasets.iter().filter_map(|one| Some((&one.name, bake_table.datasets[&one.name].bakes.first()?)));
        let entries = || bake_table.datasets.iter().chain(&bake_table.layers);
        let bakes: Vec<Arc<Outcome>> =
            entries().flat_map(|(_, entry)| &entry.bakes).map(|(_, bake)| bake.clone()).collect();
        let is_vectors =
            |layer: &&Layer| bake_table.layers[&layer.name].bakes.iter().any(|(_, bake)| vectors_of(bake).is_some());
        let inputs = digest_of(&(
            (scene.settings.world, scene.light.shadows, baked().map(|(name, _)| name).collect::<Vec<_>>()),
            entries()
                .flat_map(|(name, entry)| entry.bakes.iter().map(move |(_, bake)| (name, Arc::as_ptr(bake) as usize)))
                .collect::<Vec<_>>(),
            scene
                .layers
                .iter()
                .filter(is_vectors)
                .map(|layer| (&layer.name, style_of(scene_state, layer)))
                .collect::<BTreeMap<_, _>>(),
        ));
        if bake_table.awaits_world
            || bake_table.awaits_drapes()
            || self.made_of.as_ref().is_some_and(|(old, _)| *old == inputs)
        {
            return None;
        }
        self.made_of = Some((inputs, bakes.clone()));
        (self.dataset_errors, self.layer_errors) = Default::default();

        let (mut first, mut datasets, mut layers) = (None::<WorldReference>, Vec::new(), BTreeMap::new());
        let mut old_drawings = std::mem::take(&mut self.drawings);
        for (name, (grid, bake)) in baked() {
            let Some(heights) = bake.heights() else { continue };
            let placed = match &first {
                Some(first) => first.frame.place(grid).map(Arc::new).map_err(|cause| misplaced(scene, name, cause)),
                None => setting(scene, name, grid, heights.info.range_m).map(|new| {
                    first
                        .insert(WorldReference { is_baked: true, focus: heights.tree.rugged_extent(), ..new })
                        .georeference
                        .clone()
                }),
            };
            let Ok(placement) = placed.map_err(|cause| self.dataset_errors.insert(name.clone(), cause)) else {
                continue;
            };
            let cloth = |layer: &Layer| {
                let (_, bake) = bake_table.layers[&layer.name].bakes.iter().find(|(own, _)| own == grid)?;
                let baked = bake.layer()?;
                let known = layers
                    .entry(layer.name.clone())
                    .or_insert(LayerData { content: baked.info.content.clone(), legend_rows: Vec::new() });
                known.content.merge(&baked.info.content);
                let cloth = match baked.tiles.clone()? {
                    StoredLayer::Image(tree) => LayerTiles::Image(tree),
                    StoredLayer::Values { tree, is_categorical: classes } => {
                        LayerTiles::Values { tree, is_categorical: classes }
                    }
                    StoredLayer::Vectors(digest) => {
                        let id = short(digest_of(&(digest, style_of(scene_state, layer))));
                        let made = old_drawings.remove(&id).or(self.drawings.remove(&id)).or_else(|| {
                            let features = tile_cache.decode(digest, Features::decode).ok()?;
                            let (pens, key) = feature_styles(layer, chosen_ramp(scene_state, layer), &features);
                            Some((StyledFeatures::new(features.into(), pens).into(), key))
                        });
                        let (drawing, key) = self.drawings.entry(id).or_insert(made?).clone();
                        known.legend_rows =
                            if known.legend_rows.is_empty() { key } else { std::mem::take(&mut known.legend_rows) };
                        self.layer_errors.extend(
                            vectors_of(bake)
                                .and_then(|fields| check_attribute(layer, fields).err())
                                .map(|cause| (layer.name.clone(), cause)),
                        );
                        LayerTiles::Vectors { id, drawing }
                    }
                };
                Some((layer.name.clone(), cloth))
            };
            let cloths = scene.layers.iter().filter_map(cloth).collect();
            datasets.push(Dataset {
                name: name.clone(),
                tree: heights.tree.clone(),
                placement_id: short(digest_of(&placement)),
                placement,
                layers: cloths,
            });
        }
        if !self.dataset_errors.is_empty() && datasets.is_empty() {
            return None;
        }
        let world = first.as_ref().map_or(DEFAULT_WORLD, |first| first.frame.world);
        let data = LoadedData {
            prepared: PreparedScene::new(SceneData { world, datasets, has_shadows: scene.light.shadows }),
            world_frame: first.as_ref().map(|first| first.frame.clone()),
            lon_lat: first.as_ref().and_then(|first| first.lon_lat),
            layers,
            data_version: None,
            held_bakes: bakes.into_iter().map(|bake| bake as Arc<dyn Any + Send + Sync>).collect(),
        };
        Some((data, first))
    }
}

/// The fields, if it is of vectors.
fn vectors_of(bake: &Outcome) -> Option<&[String]> {
    if let LayerContent::Vectors { fields } = &bake.layer_info()?.content { Some(fields) } else { None }
}
