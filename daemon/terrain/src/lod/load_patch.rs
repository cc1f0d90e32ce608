//! Loads a tile's patch by the LOD method that its dataset was baked for.

use super::bisection::Lattices;
use super::tin;
use crate::geo::georeference::Georeference;
use crate::patch::Patch;
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::{Grids, Lost};

/// For a tile that has a node or lies within one of level 0, by any method but the continuous.
pub fn load_patch(grids: &Grids, placement: &Georeference, tree: &HeightTree, key: TileKey) -> Result<Patch, Lost> {
    if tree.morphs() {
        return Ok(Patch::nested(placement, tree, key, &Lattices::of(grids, tree, key)?));
    }
    tin::load_patch(grids, placement, tree, key)
}
