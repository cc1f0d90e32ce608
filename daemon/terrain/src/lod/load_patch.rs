//! Loads a tile's patch by the LOD method that its dataset was baked for.

use super::{nested, tin};
use crate::geo::georeference::Georeference;
use crate::patch::Patch;
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// Loads the patch of a tile that has a node, or that lies within a level-0 tile that has one. The patches of a
/// continuous mesh are not loaded: they come from its `Refiner`.
pub fn load_patch(
    cache: &TileCache,
    georeference: &Georeference,
    tree: &HeightTree,
    key: TileKey,
) -> Result<Patch, MissingTile> {
    if tree.uses_bisection() {
        nested::load_patch(cache, georeference, tree, key)
    } else {
        tin::load_patch(cache, georeference, tree, key)
    }
}
