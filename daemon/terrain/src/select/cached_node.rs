//! What a `NodeCache` keeps of one tile.
//!
//! A node repeats what a walk needs of its patch, since patches lie scattered over the heap and each would cost several
//! CPU cache misses.

use std::sync::Weak;

use glam::DVec3;

use crate::lod::interface::TileLod;
use crate::lod::mesh_choice_cache::CachedMesh;
use crate::lod::tile_bounds::TileBounds;
use crate::occlusion::RasterEdges;
use crate::patch::Patch;
use crate::tile::{Accuracy, HeightTree, TileKey};

/// Where the range of the heights under a tile comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RangeSource {
    /// The tile is void, or lies beside the raster.
    Nothing,
    /// The tile is stored, so the tree has its range.
    Manifest,
    /// The `RangePyramid` of the tile's ancestor at level 0 has it.
    Pyramid,
    /// Only the tile's own patch has it.
    Patch,
}

pub(super) struct CachedNode {
    pub key: TileKey,
    /// The index of the parent's node. The root is its own parent.
    pub parent: u32,
    /// The index of the first of four children, once they have been visited.
    pub first_child: Option<u32>,
    /// The last walk that reached this node went on to its children.
    pub was_refined: bool,
    pub range_source: RangeSource,
    /// The stored tile that holds this one has a void.
    pub has_voids: bool,
    /// The raster's edges that the tile touches.
    pub raster_edges: RasterEdges,
    /// The lowest and the highest height, once `range_source` has been read.
    pub range_m: Option<[f32; 2]>,
    /// The accuracy of the finest mesh, from the tree or once the patch has been read. A tile without a mesh has none.
    pub finest_accuracy: Option<Accuracy>,
    pub bounds: Option<CachedBounds>,
    pub patch: Option<CachedPatch>,
    pub last_mesh: Option<CachedMesh>,
}

pub(super) struct CachedBounds {
    /// The range of heights that the bounds were made for.
    pub range_m: [f32; 2],
    pub bounds: TileBounds,
}

pub(super) struct CachedPatch {
    /// The reference is weak, so that the patch can be evicted.
    pub patch: Weak<Patch>,
    pub header: PatchHeader,
}

/// What a draw repeats of its patch. The fields are as in `Draw`.
#[derive(Clone, Copy, Debug)]
pub(super) struct PatchHeader {
    pub serial: u64,
    pub origin: DVec3,
    pub is_strip: bool,
}

impl CachedNode {
    pub fn new(tree: &HeightTree, tile_lod: Option<&dyn TileLod>, key: TileKey, parent: u32) -> Self {
        // For a tile of level 0 or above, this is the tile's own node.
        let stored_ancestor = if tree.shape.has_tile(key) { tree.nodes.get(&key.ancestor(0)) } else { None };
        let range_source = match stored_ancestor {
            None => RangeSource::Nothing,
            Some(_) if key.level >= 0 => RangeSource::Manifest,
            Some(_) if tile_lod.is_some_and(|lod| lod.is_in_range_pyramid(key)) => RangeSource::Pyramid,
            Some(_) => RangeSource::Patch,
        };
        let stored = if key.level >= 0 { stored_ancestor } else { None };
        Self {
            key,
            parent,
            first_child: None,
            was_refined: false,
            range_source,
            has_voids: stored_ancestor.is_some_and(|node| node.has_voids),
            raster_edges: RasterEdges::of_tile(tree.shape, key),
            range_m: stored.map(|node| node.range_m),
            finest_accuracy: stored.map(|node| node.finest_accuracy),
            bounds: None,
            patch: None,
            last_mesh: None,
        }
    }
}

impl PatchHeader {
    pub fn new(patch: &Patch, exaggeration: f64) -> Self {
        Self { serial: patch.serial, origin: patch.origin(exaggeration), is_strip: !patch.strips.is_empty() }
    }
}
