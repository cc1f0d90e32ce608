//! Says which assets a tile of a dataset is made of, and whether its children's textures would show more.

use terrain::layers::normal_map::AmbientOcclusion;
use terrain::lod::draw_method;
use terrain::scene_data::overlap::TileCover;
use terrain::scene_data::{Dataset, SceneData};
use terrain::tile::TileKey;
use terrain_water::sea::extent::Sea;

use crate::hash::hash_of;
use crate::layers::style::LayerParams;
use crate::layers::{derived, dispatch};
use crate::params::RenderParams;
use crate::prepared_scene::{DatasetOverlaps, PreparedScene};
use crate::streaming::assets::asset::{AssetId, WaterAssetId};

/// A coast stays sharp down to this level.
const COAST_LEVEL: i8 = -4;

/// Answers questions about the tiles of one dataset. The answers depend neither on the views nor on what is resident.
#[derive(Clone, Copy)]
pub struct TileAssets<'a> {
    pub data: &'a SceneData,
    pub dataset: &'a Dataset,
    overlaps: &'a DatasetOverlaps,
    sea: Option<&'a Sea>,
}

impl<'a> TileAssets<'a> {
    pub fn new(scene: &'a PreparedScene, index: usize) -> Self {
        Self {
            data: &scene.data,
            dataset: &scene.data.datasets[index],
            overlaps: &scene.overlaps[index],
            sea: scene.geography.sea(index),
        }
    }

    /// Returns how much of the tile later datasets cover.
    pub fn cover(&self, key: TileKey) -> TileCover {
        self.overlaps.overlaps.cover(self.data, key)
    }

    /// Returns a hash of the tile's height grid, and of its source TIN if it has one.
    fn heights_hash(&self, key: TileKey) -> Option<u64> {
        let tree = &self.dataset.tree;
        Some(hash_of(&(tree.nodes.get(&key.ancestor(0))?.grid, tree.source_tin_for(key))))
    }

    /// Returns `None` for a continuous dataset, whose patches come from the refine worker.
    pub fn patch_id(&self, key: TileKey) -> Option<AssetId> {
        let inputs = draw_method(&self.dataset.tree).patch_source().tile_lod()?.patch_inputs(key)?;
        Some(AssetId::Patch { heights_hash: hash_of(&inputs), georeference_id: self.dataset.georeference_id, key })
    }

    /// Only the tiles of level 0 have a range pyramid.
    pub fn range_pyramid_id(&self, key: TileKey) -> Option<AssetId> {
        if key.level != 0 {
            return None;
        }
        Some(AssetId::RangePyramid { heights_hash: self.heights_hash(key)?, key })
    }

    pub fn overlap_skirt_id(&self, key: TileKey) -> Option<AssetId> {
        let DatasetOverlaps { overlaps, hash, .. } = self.overlaps;
        overlaps.has_overlap_skirt(self.data, key).then_some(AssetId::OverlapSkirt { overlaps_hash: *hash, key })
    }

    pub fn overlap_mask_id(&self, key: TileKey) -> Option<AssetId> {
        (self.cover(key) != TileCover::Clear).then_some(AssetId::OverlapMask { overlaps_hash: self.overlaps.hash, key })
    }

    pub fn normal_map_id(&self, key: TileKey) -> Option<AssetId> {
        let key = self.dataset.tree.normal_map_tile(key);
        let mut heights_hash = self.heights_hash(key)?;
        let mut occlusion = AmbientOcclusion::Omitted;
        if self.data.has_ambient_occlusion {
            // The occlusion reads all the coarser levels, so a change anywhere may reach it.
            heights_hash = hash_of(&(heights_hash, self.dataset.tree.root()?.grid));
            occlusion = AmbientOcclusion::Included;
        }
        Some(AssetId::NormalMap { heights_hash, georeference_id: self.dataset.georeference_id, key, occlusion })
    }

    /// Returns `None` if the tile is known to have no sea. A tile below level 0 has its ancestor's.
    pub fn sea_id(&self, key: TileKey) -> Option<AssetId> {
        let key = key.ancestor(0);
        let sea = self.sea.filter(|sea| sea.may_reach(&self.dataset.tree, key))?;
        Some(AssetId::Water(WaterAssetId::Sea { heights_hash: self.heights_hash(key)?, sea_id: sea.id, key }))
    }

    /// Returns the heights that cast shadows on a tile, each with the tile that it belongs to. They are the tile's own,
    /// then every second ancestor's, and the root's. There are none if the scene has no shadows.
    pub fn shadow_heights_ids(&self, key: TileKey) -> Vec<(TileKey, AssetId)> {
        if !self.data.has_shadows {
            return Vec::new();
        }
        let Some(root) = self.dataset.tree.root() else { return Vec::new() };
        let root_level = self.dataset.tree.shape.root().level;
        let levels = (key.level.max(0)..root_level).step_by(2).chain([root_level]);
        let keys = levels.map(|level| key.ancestor(level));
        keys.map(|key| (key, AssetId::ShadowHeights { root: root.grid, key })).collect()
    }

    /// Returns all that the tile's surface texture is made from. Hidden layers are included, so that no change of the
    /// parameters has to wait.
    pub fn surface_ids(&self, key: TileKey) -> Vec<AssetId> {
        let layer_tiles = self.dataset.layers.iter().filter_map(|layer| dispatch::tile_for(&layer.tiles, key));
        let mut ids: Vec<AssetId> = layer_tiles.map(|tile| AssetId::LayerTile(tile.id)).collect();
        ids.extend(self.shadow_heights_ids(key).into_iter().map(|(_, id)| id));
        ids.extend(self.normal_map_id(key));
        ids.extend(self.sea_id(key));
        ids.extend(self.overlap_mask_id(key));
        ids
    }

    /// Returns the size of a texel of the tile's surface texture.
    pub fn texel_m(&self, key: TileKey) -> f64 {
        key.texel_cells() * f64::from(self.dataset.tree.cell_m)
    }

    /// Whether the surface textures of the tile's children would show more than its own.
    pub fn has_finer_surface(&self, params: &RenderParams, key: TileKey) -> bool {
        let finest_base_level = if params.hillshade { derived::SMOOTH_SHADING_LEVEL } else { 0 };
        let reads_normals = params.hillshade || params.layers.iter().any(|layer| derived::is_derived(&layer.style));
        key.level > finest_base_level
            || (reads_normals && self.dataset.tree.has_finer_normal_map(key))
            || params.layers.iter().any(|layer| self.layer_has_finer_detail(layer, key))
            || (key.level > COAST_LEVEL && self.sea.is_some_and(|sea| sea.may_have_coast(&self.dataset.tree, key)))
            || self.cover(key) == TileCover::Partial
    }

    fn layer_has_finer_detail(&self, layer: &LayerParams, key: TileKey) -> bool {
        let Some(finest_level) = dispatch::finest_level(layer, self.dataset, key) else { return false };
        // A layer that comes or goes on approach needs the levels at which it does.
        key.level > finest_level || layer.fades_below(self.texel_m(key))
    }
}
