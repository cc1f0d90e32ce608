//! The nested method's implementation of the LOD interface.

use std::collections::BTreeMap;

use super::patch_loader;
use crate::geo::georeference::Georeference;
use crate::lod::interface::{ChosenMesh, DrawMethod, PatchInputs, PatchSource, TileLod, VisibleTile};
use crate::lod::mesh_choice_cache::MeshCache;
use crate::lod::selection_query::SelectionQuery;
use crate::patch::Patch;
use crate::tile::{Accuracy, Digest, HeightTree, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// Tiles of this level have four cells, and are not refined for being near. The tolerance hardly matters in one that is
/// near enough to span more levels.
const MIN_NEAR_LEVEL: i8 = -7;

/// A dataset that was baked for the nested method.
pub struct NestedMethod<'a> {
    pub tree: &'a HeightTree,
    pub error_grids: &'a BTreeMap<TileKey, Digest>,
}

impl DrawMethod for NestedMethod<'_> {
    fn patch_source(&self) -> PatchSource<'_> {
        PatchSource::PerTile(self)
    }

    fn morphs(&self) -> bool {
        true
    }

    fn payload_digests(&self) -> Vec<Digest> {
        self.error_grids.values().copied().collect()
    }
}

impl TileLod for NestedMethod<'_> {
    fn patch_inputs(&self, _key: TileKey) -> Option<PatchInputs> {
        // A patch takes its vertices from the error grids of all its ancestors, and the topmost depends on all others.
        let (_, &topmost) = self.error_grids.last_key_value()?;
        Some(PatchInputs { grid: topmost, source_tin: None })
    }

    fn load_patch(&self, cache: &TileCache, georeference: &Georeference, key: TileKey) -> Result<Patch, MissingTile> {
        patch_loader::load_patch(cache, georeference, self.tree, key)
    }

    fn is_in_range_pyramid(&self, _key: TileKey) -> bool {
        // A nested mesh reaches beyond the range of the tile's own samples.
        false
    }

    /// A tile is also refined until it is small beside its distance, so that it spans no more than three levels.
    fn needs_children(&self, query: &SelectionQuery, tile: &VisibleTile, finest: Accuracy) -> bool {
        let &VisibleTile { key, bounds, magnification } = tile;
        let diagonal_px = 2.0 * bounds.obb.half_size.length() * magnification.perpendicular;
        let is_larger_than_its_distance =
            query.views.iter().any(|view| !view.is_orthographic() && diagonal_px > view.focal_px());
        if key.level > MIN_NEAR_LEVEL && is_larger_than_its_distance {
            return true;
        }
        key.level > 0 && bounds.error_px_without_skirt(finest, magnification) > query.thresholds.geometry_px
    }

    fn choose_mesh(
        &self,
        query: &SelectionQuery,
        tile: &VisibleTile,
        patch: &Patch,
        cache: MeshCache,
    ) -> Option<ChosenMesh> {
        if patch.meshes.is_empty() {
            return None;
        }
        let morph_data = patch.morph_data.as_ref()?;
        let basis = cache.morph_basis(patch, || morph_data.morph_basis(patch, tile.key, query));
        let level = morph_data.choose_level(patch, basis, *tile, query);
        Some(ChosenMesh {
            mesh: level.mesh,
            summary: patch.summaries[level.mesh],
            morph: Some(level.morph.into()),
            bound_px: Some(level.error_px),
            accuracy: level.accuracy,
            needs_children: level.can_improve && level.error_px > query.thresholds.geometry_px,
        })
    }
}
