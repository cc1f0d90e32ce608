//! Which assets a tile of a dataset is made of.

use std::sync::Arc;

use terrain::scene_data::overlap::{Overlaps, TileCover};
use terrain::scene_data::{Dataset, LayerTiles, SceneData};
use terrain::tile::{DEEPEST_LEVEL, LayerTree, LodMethod, TileKey};

use crate::params::{LayerParams, LayerStyle, RenderParams, hash_of};
use crate::streaming::assets::asset::AssetId;

/// Shading is worked out at up to four texels along a cell; beyond that, interpolating it looks the same.
const SHADING_LEVEL: i8 = -2;
/// Levels below its finest tiles to which the edges of classes stay sharp.
const CRISP_LEVELS: i8 = 6;
/// The same for lines drawn from the heights.
const LINE_LEVEL: i8 = -10;

/// A stage, with what is worked out once for it.
pub struct PreparedScene {
    pub data: SceneData,
    /// For each dataset, with a name for all that they depend on.
    pub(crate) overlaps: Vec<(Overlaps, u64)>,
}

impl PreparedScene {
    pub fn new(stage: SceneData) -> Arc<Self> {
        let identity = |index: usize| {
            let Dataset { tree, placement_id: place_id, .. } = &stage.datasets[index];
            let facets =
                if let LodMethod::Tin { source_tins: facets, .. } = &tree.method { hash_of(facets) } else { 0 };
            (*place_id, tree.root().map(|root| root.grid), facets)
        };
        let overlaps = (0..stage.datasets.len()).map(|own| {
            let overlaps = Overlaps::new(&stage, own);
            let others: Vec<_> = overlaps.other_datasets().map(|other| (other < own, identity(other))).collect();
            (overlaps, hash_of(&(identity(own), others)))
        });
        Arc::new(Self { overlaps: overlaps.collect(), data: stage })
    }
}

/// One dataset of a scene. Its answers depend neither on the views nor on what is resident.
#[derive(Clone, Copy)]
pub struct TileAssets<'a> {
    pub data: &'a SceneData,
    pub dataset: &'a Dataset,
    overlaps: &'a (Overlaps, u64),
}

impl<'a> TileAssets<'a> {
    pub fn new(scene: &'a PreparedScene, index: usize) -> Self {
        Self { data: &scene.data, dataset: &scene.data.datasets[index], overlaps: &scene.overlaps[index] }
    }

    pub fn cover(&self, key: TileKey) -> TileCover {
        self.overlaps.0.cover(self.data, key)
    }

    /// Of a tile's grid, and of its facets if it has them.
    fn heights_name(&self, key: TileKey) -> Option<u64> {
        Some(hash_of(&(self.dataset.tree.nodes.get(&key.ancestor(0))?.grid, self.dataset.tree.source_tin_for(key))))
    }

    pub fn patch_id(&self, key: TileKey) -> Option<AssetId> {
        let source = match &self.dataset.tree.method {
            LodMethod::Tin { .. } => self.heights_name(key)?,
            // Its vertices are in the lattices of all its ancestors.
            LodMethod::Nested { error_grids: lattices } => hash_of(&lattices.last_key_value()),
            LodMethod::Continuous { .. } => return None,
        };
        Some(AssetId::Patch { source, place: self.dataset.placement_id, key })
    }

    pub fn ranges_id(&self, key: TileKey) -> Option<AssetId> {
        Some(AssetId::RangePyramid { source: self.heights_name(key).filter(|_| key.level == 0)?, key })
    }

    pub fn curtain_id(&self, key: TileKey) -> Option<AssetId> {
        self.overlaps
            .0
            .has_overlap_skirt(self.data, key)
            .then_some(AssetId::OverlapSkirt { overlaps: self.overlaps.1, key })
    }

    pub fn relief_id(&self, key: TileKey) -> Option<AssetId> {
        let key = self.dataset.tree.normal_map_tile(key);
        Some(AssetId::NormalMap { source: self.heights_name(key)?, place: self.dataset.placement_id, key })
    }

    pub fn mask_id(&self, key: TileKey) -> Option<AssetId> {
        (self.cover(key) != TileCover::Clear).then_some(AssetId::OverlapMask { overlaps: self.overlaps.1, key })
    }

    /// With the tile that the asset is of.
    pub fn cloth_id(&self, cloth: &LayerTiles, key: TileKey) -> Option<(TileKey, AssetId)> {
        match cloth {
            LayerTiles::Image(tree) => tree.tile_for(key).map(|(key, digest)| (key, AssetId::Image(digest))),
            LayerTiles::Values { tree, .. } => tree.tile_for(key).map(|(key, digest)| (key, AssetId::Values(digest))),
            LayerTiles::Vectors { id, drawing } => {
                drawing.touches(key).then_some((key, AssetId::Vectors { drawing: *id, key }))
            }
        }
    }

    /// The tile's own, then every second ancestor's, and the root's. None if the stage has no shadows.
    pub fn skyline_ids(&self, key: TileKey) -> Vec<(TileKey, AssetId)> {
        let top = self.dataset.tree.shape.root().level;
        let Some(root) = self.dataset.tree.root().filter(|_| self.data.has_shadows) else { return Vec::new() };
        let keys = (key.level.max(0)..top).step_by(2).chain([top]).map(|level| key.ancestor(level));
        keys.map(|key| (key, AssetId::ShadowHeights { root: root.grid, key })).collect()
    }

    /// Of hidden layers too, so that no change of the parameters has to wait.
    pub fn surface_ids(&self, key: TileKey) -> Vec<AssetId> {
        let cloths = self.dataset.layers.iter().filter_map(|(_, cloth)| self.cloth_id(cloth, key));
        cloths
            .chain(self.skyline_ids(key))
            .map(|(_, id)| id)
            .chain(self.relief_id(key))
            .chain(self.mask_id(key))
            .collect()
    }

    /// The level below which a layer's tiles add nothing here.
    fn finest_level(&self, cloth: &LayerTiles, key: TileKey) -> i8 {
        let here = |tree: &LayerTree, below: i8| {
            if tree.tile_for(key).is_some() { tree.finest_level - below } else { i8::MAX }
        };
        match cloth {
            LayerTiles::Image(tree) => here(tree, 0),
            LayerTiles::Values { tree, is_categorical: classes } => here(tree, if *classes { CRISP_LEVELS } else { 0 }),
            LayerTiles::Vectors { drawing, .. } => {
                if drawing.touches(key) {
                    DEEPEST_LEVEL
                } else {
                    i8::MAX
                }
            }
        }
    }

    /// Whether the textures of the tile's children would show more than its own.
    pub fn has_finer_surface(&self, params: &RenderParams, key: TileKey) -> bool {
        let texel_m = key.texel_cells() * f64::from(self.dataset.tree.cell_m);
        let adds_detail = |layer: &LayerParams| {
            let own_level = self.dataset.layer(&layer.name).map(|cloth| self.finest_level(cloth, key));
            let finest = match layer.style {
                LayerStyle::SourceColours | LayerStyle::Values(_) => own_level.unwrap_or(i8::MAX),
                LayerStyle::Contours { .. } | LayerStyle::Water { .. } => LINE_LEVEL,
                _ => SHADING_LEVEL,
            };
            // A layer that comes or goes on approach needs the levels at which it does.
            let changes =
                layer.pixel_range_m.iter().any(|&limit| limit > 0.0 && limit.is_finite() && texel_m > limit / 4.0);
            key.level > finest || changes && finest != i8::MAX
        };
        let is_derived =
            |layer: &LayerParams| !matches!(layer.style, LayerStyle::SourceColours | LayerStyle::Values(_));
        let shows_slopes = params.hillshade || params.layers.iter().any(is_derived);
        key.level > if params.hillshade { SHADING_LEVEL } else { 0 }
            || shows_slopes && self.dataset.tree.has_finer_normal_map(key)
            || params.layers.iter().any(adds_detail)
            || self.cover(key) == TileCover::Partial
    }
}
