//! Turns a layer's bake into what the renderer draws. Images and values pass as they are, and vectors are given styles.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::Serialize;
use terrain::layers::vector_features::Features;
use terrain::layers::vector_raster::StyledFeatures;
use terrain::scene_data::{LayerTiles, ValueSampling};
use terrain::tile::{Digest, LayerTree, StoredLayer};
use terrain::tile_cache::TileCache;
use terrain_bake::{BakedLayer, LayerInfo, digest_of};
use terrain_config::Layer;
use terrain_config::ramp::Mode;
use terrain_render::OverlayRow;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::loaded_data::LayerData;
use terraind_scene::style::{check_attribute, chosen_ramp, extrude, feature_styles, icon_names};

/// A pixel spans 2 to 4 of the finest texels. This many are assumed for a bake that has not recorded it.
const USUAL_PIXEL_TEXELS: f32 = 3.0;

/// A vector layer's features in one dataset's grid, with their styles.
#[derive(Clone)]
pub struct StyledVectors {
    features: Arc<StyledFeatures>,
    legend_rows: Vec<OverlayRow>,
}

/// The styled vectors by their ids in `LayerTiles::Vectors`.
pub type StyledVectorCache = HashMap<u64, StyledVectors>;

/// Gathers the layers of one version of the data, dataset by dataset.
pub struct LayerAssembly<'a> {
    aux_files: &'a AuxFiles,
    tile_cache: &'a TileCache,
    /// The last version's styled vectors, which are reused if neither their features nor their style has changed.
    old_vectors: StyledVectorCache,
    pub vectors: StyledVectorCache,
    /// What is known of each layer over all datasets, by name.
    pub layers: BTreeMap<String, LayerData>,
    /// Why a layer that was baked cannot be shown as the scene asks, by name.
    pub errors: BTreeMap<String, String>,
}

/// Returns 64 bits of a value's digest, by which the renderer knows it again.
pub fn short_id(value: &impl Serialize) -> u64 {
    u128::from_le_bytes(digest_of(value).0) as u64
}

/// Returns a text of all that a vector layer's styles depend on.
pub fn vector_style_key(layer: &Layer, palette_rank: usize, aux_files: &AuxFiles) -> String {
    let Layer { name, color, fill, width, radius, casing, casing_width, dash, icon, extrude, .. } = layer;
    let Layer { attribute, styles, range, label, priority, .. } = layer;
    let plain_keys = (name, color, fill, width, radius, casing, casing_width, dash, icon, extrude);
    let attribute_keys = (attribute, styles, range, label, priority, chosen_ramp(aux_files, layer));
    format!("{:?}", (plain_keys, attribute_keys, palette_rank))
}

/// Whether the layer's ramp colours only the values that it lists, so that those in between would not show.
pub fn has_exact_ramp(layer: &Layer, aux_files: &AuxFiles) -> bool {
    chosen_ramp(aux_files, layer).is_some_and(|ramp| ramp.mode == Mode::Exact)
}

impl<'a> LayerAssembly<'a> {
    pub fn new(aux_files: &'a AuxFiles, tile_cache: &'a TileCache, old_vectors: StyledVectorCache) -> Self {
        Self {
            aux_files,
            tile_cache,
            old_vectors,
            vectors: HashMap::new(),
            layers: BTreeMap::new(),
            errors: BTreeMap::new(),
        }
    }

    /// Takes in a layer's bake for one dataset. Returns `None` if the layer lies beside it, or its features cannot be
    /// read. `palette_rank` chooses the default colours of vectors.
    pub fn add(&mut self, layer: &Layer, palette_rank: usize, baked: &BakedLayer) -> Option<LayerTiles> {
        let content = &baked.info.content;
        let new_data = || LayerData { content: content.clone(), legend_rows: Vec::new() };
        self.layers.entry(layer.name.clone()).or_insert_with(new_data).content.merge(content);
        match baked.tiles.clone()? {
            StoredLayer::Image(tree) => Some(LayerTiles::Image(tree)),
            StoredLayer::Values { tree, is_categorical: true } => {
                Some(LayerTiles::Values { tree, sampling: ValueSampling::Nearest })
            }
            StoredLayer::Values { tree, is_categorical: false } => {
                let pixel_cells = [USUAL_PIXEL_TEXELS * 2f32.powi(tree.finest_level.into()); 2];
                Some(self.measurements(layer, tree, pixel_cells))
            }
            StoredLayer::Measurements { tree, pixel_cells } => Some(self.measurements(layer, tree, pixel_cells)),
            StoredLayer::Vectors(features) => self.add_vectors(layer, palette_rank, &baked.info, features),
        }
    }

    fn measurements(&self, layer: &Layer, tree: Arc<LayerTree>, pixel_cells: [f32; 2]) -> LayerTiles {
        let is_exact = has_exact_ramp(layer, self.aux_files);
        let sampling = if is_exact { ValueSampling::Nearest } else { ValueSampling::Interpolated { pixel_cells } };
        LayerTiles::Values { tree, sampling }
    }

    /// `features` is the name of their payload.
    fn add_vectors(
        &mut self,
        layer: &Layer,
        palette_rank: usize,
        info: &LayerInfo,
        features: Digest,
    ) -> Option<LayerTiles> {
        let id = short_id(&(features, vector_style_key(layer, palette_rank, self.aux_files)));
        let styled = match self.old_vectors.remove(&id).or_else(|| self.vectors.remove(&id)) {
            Some(styled) => styled,
            None => self.style_vectors(layer, palette_rank, features)?,
        };
        self.vectors.insert(id, styled.clone());

        if let Some(data) = self.layers.get_mut(&layer.name)
            && data.legend_rows.is_empty()
        {
            data.legend_rows = styled.legend_rows;
        }
        if let Err(cause) = check_attribute(layer, info) {
            self.errors.insert(layer.name.clone(), cause);
        }
        Some(LayerTiles::Vectors { id, features: styled.features })
    }

    fn style_vectors(&self, layer: &Layer, palette_rank: usize, features: Digest) -> Option<StyledVectors> {
        let features = self.tile_cache.decode(features, Features::decode).ok()?;
        let (mut styles, legend_rows) =
            feature_styles(layer, palette_rank, chosen_ramp(self.aux_files, layer), &features);
        extrude(layer, &features, &mut styles);
        let styled = StyledFeatures::new(features.into(), styles).with_icons(icon_names(layer));
        Some(StyledVectors { features: styled.into(), legend_rows })
    }
}
