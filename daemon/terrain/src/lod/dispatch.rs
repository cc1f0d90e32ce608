//! Picks the implementation of the LOD method that a dataset was baked for.

use super::continuous::ContinuousMethod;
use super::interface::{DrawMethod, PatchSource};
use super::nested::NestedMethod;
use super::tin::TinMethod;
use crate::geo::georeference::Georeference;
use crate::patch::Patch;
use crate::tile::{Digest, HeightTree, LodMethod, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// Returns the method by which a dataset is drawn.
pub fn draw_method(tree: &HeightTree) -> Box<dyn DrawMethod + '_> {
    match &tree.method {
        LodMethod::Tin { kind, source_tins, .. } => Box::new(TinMethod { tree, forced_kind: *kind, source_tins }),
        LodMethod::Nested { error_grids } => Box::new(NestedMethod { tree, error_grids }),
        LodMethod::Continuous { error_grids, vertex_file } => {
            Box::new(ContinuousMethod { error_grids, vertex_file: *vertex_file })
        }
    }
}

/// Returns the vertex file from which a dataset's mesh is refined, or `None` if its patches are loaded tile by tile.
pub fn vertex_file(tree: &HeightTree) -> Option<Digest> {
    match draw_method(tree).patch_source() {
        PatchSource::PerTile(_) => None,
        PatchSource::WholeDataset { vertex_file } => Some(vertex_file),
    }
}

/// Loads the patch of a tile that has a node, or that lies within a level-0 tile that has one.
///
/// # Panics
///
/// It panics for a dataset with a vertex file, whose patches come from a `Refiner`.
pub fn load_patch(
    cache: &TileCache,
    georeference: &Georeference,
    tree: &HeightTree,
    key: TileKey,
) -> Result<Patch, MissingTile> {
    let method = draw_method(tree);
    let tile_lod = method.patch_source().tile_lod().expect("the dataset's patches are loaded tile by tile");
    tile_lod.load_patch(cache, georeference, key)
}
