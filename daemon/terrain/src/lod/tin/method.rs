//! The TIN method's implementation of the LOD interface.

use std::collections::BTreeMap;

use super::mesh_goal::EXACT_LEVEL;
use super::patch_loader;
use super::range_pyramid::RangePyramid;
use crate::geo::georeference::Georeference;
use crate::lod::interface::{ChosenMesh, DrawMethod, PatchInputs, PatchSource, TileLod, VisibleTile};
use crate::lod::mesh_choice_cache::MeshCache;
use crate::lod::selection_query::SelectionQuery;
use crate::patch::Patch;
use crate::tile::{Accuracy, Digest, HeightTree, PatchKind, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// A dataset that was baked for the TIN method.
pub struct TinMethod<'a> {
    pub tree: &'a HeightTree,
    /// The kind of patch that was asked for, if any.
    pub forced_kind: Option<PatchKind>,
    pub source_tins: &'a BTreeMap<TileKey, Digest>,
}

impl DrawMethod for TinMethod<'_> {
    fn patch_source(&self) -> PatchSource<'_> {
        PatchSource::PerTile(self)
    }

    fn morphs(&self) -> bool {
        false
    }

    fn payload_digests(&self) -> Vec<Digest> {
        self.source_tins.values().copied().collect()
    }
}

impl TileLod for TinMethod<'_> {
    fn patch_inputs(&self, key: TileKey) -> Option<PatchInputs> {
        let node = self.tree.nodes.get(&key.ancestor(0))?;
        Some(PatchInputs { grid: node.grid, source_tin: self.tree.source_tin_for(key) })
    }

    fn load_patch(&self, cache: &TileCache, georeference: &Georeference, key: TileKey) -> Result<Patch, MissingTile> {
        patch_loader::load_patch(cache, georeference, self.tree, key, self.forced_kind)
    }

    fn is_in_range_pyramid(&self, key: TileKey) -> bool {
        RangePyramid::covers(self.tree, key)
    }

    fn needs_children(&self, query: &SelectionQuery, tile: &VisibleTile, finest: Accuracy) -> bool {
        let &VisibleTile { key, bounds, magnification } = tile;
        let threshold_px = query.thresholds.geometry_px;
        let can_improve = key.level > EXACT_LEVEL
            || finest.deviation.vertical_m > self.tree.tolerance_m
            || bounds.tessellation_error_px(finest, magnification) > threshold_px / 8.0;
        can_improve && bounds.error_px(finest, magnification) > threshold_px
    }

    fn choose_mesh(
        &self,
        query: &SelectionQuery,
        tile: &VisibleTile,
        patch: &Patch,
        cache: MeshCache,
    ) -> Option<ChosenMesh> {
        let threshold_px = query.thresholds.geometry_px;
        let is_too_coarse = |accuracy| tile.bounds.error_px(accuracy, tile.magnification) > threshold_px;
        let found = cache.coarsest_sufficient_mesh(patch, is_too_coarse)?;
        Some(ChosenMesh {
            mesh: found.index.into(),
            summary: found.summary,
            morph: None,
            bound_px: None,
            accuracy: found.summary.accuracy,
            needs_children: false,
        })
    }
}
