//! The entry points of selection. They walk a dataset by its LOD method, and walk it again while an assumption fails.

use super::node_cache::NodeCache;
use super::residency::{ResidentTiles, TileRequest, TileResource};
use super::walk_state::{Selection, Walk, WalkAssumptions, WalkOutcome, WalkPurpose};
use crate::lod::draw_method;
use crate::lod::interface::PatchSource;
use crate::lod::selection_query::SelectionQuery;

/// Chooses what to draw and to load. `cache` must be new, or have served only queries with the same tree and
/// georeference.
pub fn select(query: SelectionQuery, resident: &impl ResidentTiles, cache: &mut NodeCache) -> Selection {
    walk_until_consistent(query, resident, cache, WalkPurpose::Drawing)
}

/// Chooses only what to load, for views that are yet to come. It is quicker than `select`, since nothing has to stand in
/// for a missing tile.
pub fn select_requests(
    query: SelectionQuery,
    resident: &impl ResidentTiles,
    cache: &mut NodeCache,
) -> Vec<TileRequest> {
    walk_until_consistent(query, resident, cache, WalkPurpose::Loading).requests
}

fn walk_until_consistent(
    query: SelectionQuery,
    resident: &impl ResidentTiles,
    cache: &mut NodeCache,
    purpose: WalkPurpose,
) -> Selection {
    let method = draw_method(query.tree);
    let patch_source = method.patch_source();
    cache.begin_selection(&query, patch_source.tile_lod());
    let root = cache.root();
    let Some(range_m) = query.tree.root().map(|node| node.range_m) else {
        // The dataset has no ground, so nothing is missing.
        return Selection { is_covered: true, is_complete: true, ..Selection::default() };
    };
    let mut assumptions = WalkAssumptions::default();
    loop {
        let mut walk = Walk::new(query, &*method, resident, cache, purpose, assumptions.clone(), range_m);
        walk.require(TileResource::Surface, root);
        let is_covered = match patch_source {
            PatchSource::PerTile(_) => walk.visit_root(root, range_m),
            PatchSource::WholeDataset { .. } => {
                resident.continuous_mesh().is_some_and(|mesh| walk.visit_continuous_mesh(mesh))
            }
        };
        walk.selection.is_covered &= is_covered;
        match walk.finish(&assumptions) {
            WalkOutcome::Done(selection) => return selection,
            WalkOutcome::Retry(corrected) => assumptions = corrected,
        }
    }
}
