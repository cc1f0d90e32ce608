//! Loads a tile's patch by the LOD method that its dataset was baked for.

use super::bisection::ErrorGridChain;
use super::tin;
use crate::geo::georeference::Georeference;
use crate::patch::Patch;
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// For a tile that has a node or lies within one of level 0, by any method but the continuous.
pub fn load_patch(
    grids: &TileCache,
    placement: &Georeference,
    tree: &HeightTree,
    key: TileKey,
) -> Result<Patch, MissingTile> {
    if tree.uses_bisection() {
        return Ok(Patch::nested(placement, tree, key, &ErrorGridChain::load(grids, tree, key)?));
    }
    tin::load_patch(grids, placement, tree, key)
}
