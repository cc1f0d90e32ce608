//! The part of a dataset's quadtree that selections have visited, with all that does not depend on the views.
//!
//! Nodes lie in one array and refer to each other by index, so a walk searches no map and samples no map projection.

use std::sync::{Arc, Weak};

use foldhash::HashMap;

use super::cached_node::{CachedBounds, CachedNode, CachedPatch, PatchHeader, RangeSource};
use super::residency::ResidentTiles;
use crate::cpu_prefetch::{prefetch, prefetch_shared};
use crate::lod::draw::TileHandle;
use crate::lod::interface::TileLod;
use crate::lod::mesh_choice_cache::{CachedMorphBasis, MeshCache};
use crate::lod::selection_query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::occlusion::OpeningCache;
use crate::patch::Patch;
use crate::tile::{HeightTree, TileKey};

const ROOT_INDEX: u32 = 0;

/// An ancestor's part that stands in for a missing tile.
struct Fallback {
    /// The serial number of the patch that the part was clipped from.
    ancestor_serial: u64,
    part: Arc<Patch>,
    /// The current selection has asked for it.
    is_in_use: bool,
}

/// What selection keeps of one dataset from frame to frame. It changes no result.
#[derive(Default)]
pub struct NodeCache {
    nodes: Vec<CachedNode>,
    /// The exaggeration that the bounds, patch headers, morph bases and openings were made for.
    exaggeration: f64,
    /// This is indexed like `nodes`, but may be shorter.
    morph_bases: Vec<Option<CachedMorphBasis>>,
    fallbacks: HashMap<TileKey, Fallback>,
    pub(super) openings: OpeningCache,
    /// The sizes of the last selection, by which the next reserves its memory.
    pub(super) last_draw_count: usize,
    pub(super) last_request_count: usize,
}

impl NodeCache {
    /// Returns the number of nodes. It only grows, so the owner replaces the cache when that is far more than one
    /// selection visits.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// Drops what a new exaggeration makes stale, and the fallbacks that the last selection did not use.
    pub(super) fn begin_selection(&mut self, query: &SelectionQuery, tile_lod: Option<&dyn TileLod>) {
        if self.nodes.is_empty() {
            self.nodes.push(CachedNode::new(query.tree, tile_lod, query.tree.shape.root(), ROOT_INDEX));
        }
        if self.exaggeration != query.exaggeration {
            self.exaggeration = query.exaggeration;
            self.openings = OpeningCache::default();
            self.morph_bases.clear();
            for node in &mut self.nodes {
                node.bounds = None;
                node.patch = None;
            }
        }
        self.fallbacks.retain(|_, fallback| std::mem::replace(&mut fallback.is_in_use, false));
    }

    #[inline]
    fn handle(&self, index: u32) -> TileHandle {
        TileHandle { index, key: self.nodes[index as usize].key }
    }

    #[inline]
    pub(super) fn root(&self) -> TileHandle {
        self.handle(ROOT_INDEX)
    }

    #[inline]
    pub(super) fn node(&self, tile: TileHandle) -> &CachedNode {
        &self.nodes[tile.index as usize]
    }

    #[inline]
    fn node_mut(&mut self, tile: TileHandle) -> &mut CachedNode {
        &mut self.nodes[tile.index as usize]
    }

    /// Returns a tile's children, row by row. Some may be void or lie beside the raster.
    #[inline]
    pub(super) fn children(
        &mut self,
        tree: &HeightTree,
        tile_lod: Option<&dyn TileLod>,
        tile: TileHandle,
    ) -> [TileHandle; 4] {
        let first = self.node(tile).first_child.unwrap_or_else(|| self.add_children(tree, tile_lod, tile));
        let [a, b, c, d] = tile.key.children();
        let child = |quadrant: u32, key| TileHandle { index: first + quadrant, key };
        [child(0, a), child(1, b), child(2, c), child(3, d)]
    }

    /// Returns the index of the first child.
    #[cold]
    fn add_children(&mut self, tree: &HeightTree, tile_lod: Option<&dyn TileLod>, tile: TileHandle) -> u32 {
        let first = self.nodes.len() as u32;
        self.nodes.extend(tile.key.children().map(|key| CachedNode::new(tree, tile_lod, key, tile.index)));
        self.node_mut(tile).first_child = Some(first);
        first
    }

    /// Returns the tile of `level` that holds this one: itself if it is at least that coarse, and at most the root.
    #[inline]
    pub(super) fn ancestor(&self, mut tile: TileHandle, level: i8) -> TileHandle {
        while tile.key.level < level && tile.index != ROOT_INDEX {
            tile = self.handle(self.node(tile).parent);
        }
        tile
    }

    /// Descends from the root to a tile, adding the nodes on the way.
    pub(super) fn find(&mut self, tree: &HeightTree, tile_lod: Option<&dyn TileLod>, key: TileKey) -> TileHandle {
        let mut tile = self.root();
        while tile.key.level > key.level {
            let next = key.ancestor(tile.key.level - 1);
            let quadrant = next.x % 2 + 2 * (next.y % 2);
            tile = self.children(tree, tile_lod, tile)[quadrant as usize];
        }
        tile
    }

    /// Records whether the walk goes on to a tile's children. That only guides the next walk's memory prefetches.
    #[inline]
    pub(super) fn note_refined(&mut self, tile: TileHandle, is_refined: bool) {
        self.node_mut(tile).was_refined = is_refined;
    }

    /// Asks the CPU for the nodes of the tile's children, if the last walk went on to them.
    #[inline]
    pub(super) fn prefetch_children(&self, tile: TileHandle) {
        let node = self.node(tile);
        if node.was_refined
            && let Some(first) = node.first_child
        {
            for child in &self.nodes[first as usize..][..4] {
                prefetch(child);
            }
        }
    }

    /// Returns the tile's patch, if the last walk ended at the tile.
    #[inline]
    fn likely_patch(&self, tile: TileHandle) -> Option<&Weak<Patch>> {
        let node = self.node(tile);
        if node.was_refined { None } else { node.patch.as_ref().map(|cached| &cached.patch) }
    }

    /// Asks the CPU for what drawing the tile will touch. Only a nested patch is read in each frame; of any other, only
    /// the reference counts are.
    #[inline]
    pub(super) fn prefetch_patch(&self, tile: TileHandle) {
        let Some(patch) = self.likely_patch(tile) else { return };
        match self.morph_bases.get(tile.index as usize) {
            None => prefetch_shared(patch, 0),
            Some(basis) => {
                prefetch_shared(patch, size_of::<Patch>());
                prefetch(basis);
            }
        }
    }

    /// Asks the CPU for the levels of a nested patch. It reads the patch, so it should come a while after
    /// `prefetch_patch`.
    pub(super) fn prefetch_levels(&self, tile: TileHandle) {
        let Some(patch) = self.likely_patch(tile).and_then(Weak::upgrade) else { return };
        prefetch(&patch.summaries[..]);
        if let Some(morph_data) = patch.morph_data.as_deref() {
            prefetch(morph_data);
        }
    }

    /// Returns a tile's bounds for a range of heights. They are worked out again only if the range has changed.
    #[inline]
    pub(super) fn tile_bounds(&mut self, query: &SelectionQuery, tile: TileHandle, range_m: [f32; 2]) -> &TileBounds {
        let cached = &mut self.node_mut(tile).bounds;
        if cached.as_ref().is_some_and(|cached| cached.range_m != range_m) {
            *cached = None;
        }
        let compute = || CachedBounds {
            range_m,
            bounds: TileBounds::new(query.georeference, tile.key, range_m, query.exaggeration),
        };
        &cached.get_or_insert_with(compute).bounds
    }

    /// Returns the range of heights of a tile whose `RangePyramid` is resident, or `None` if the tile is void.
    #[inline]
    pub(super) fn pyramid_range_m(&mut self, tile: TileHandle, resident: &impl ResidentTiles) -> Option<[f32; 2]> {
        if self.node(tile).range_m.is_none() {
            let pyramid = resident.range_pyramid(self.ancestor(tile, 0))?;
            self.node_mut(tile).range_m = pyramid.range_m(tile.key);
        }
        self.node(tile).range_m
    }

    /// Returns the tile's node with what its patch tells. The patch must be resident.
    #[inline]
    pub(super) fn node_with_patch(&mut self, tile: TileHandle, resident: &impl ResidentTiles) -> &CachedNode {
        if self.node(tile).patch.is_none() {
            self.read_patch(tile, resident);
        }
        self.node(tile)
    }

    /// Returns a tile's patch, which must be resident.
    #[inline]
    pub(super) fn patch(
        &mut self,
        tile: TileHandle,
        resident: &impl ResidentTiles,
    ) -> Option<(Arc<Patch>, PatchHeader)> {
        if let Some(cached) = &self.node(tile).patch
            && let Some(patch) = cached.patch.upgrade()
        {
            return Some((patch, cached.header));
        }
        self.read_patch(tile, resident)
    }

    /// Copies what a walk needs of a patch into its node. A patch that is loaded again has another serial number, and is
    /// the same in all else.
    #[cold]
    fn read_patch(&mut self, tile: TileHandle, resident: &impl ResidentTiles) -> Option<(Arc<Patch>, PatchHeader)> {
        let patch = resident.patch(tile)?;
        let header = PatchHeader::new(patch, self.exaggeration);
        let node = self.node_mut(tile);
        node.patch = Some(CachedPatch { patch: Arc::downgrade(patch), header });
        if node.range_source != RangeSource::Manifest {
            node.finest_accuracy = patch.summaries.last().map(|finest| finest.accuracy);
        }
        if node.range_source == RangeSource::Patch {
            node.range_m = node.finest_accuracy.is_some().then_some(patch.range_m);
        }
        Some((patch.clone(), header))
    }

    /// Lends the LOD method what is kept of its choices for a tile.
    #[inline]
    pub(super) fn mesh_cache(&mut self, tile: TileHandle) -> MeshCache<'_> {
        let index = tile.index as usize;
        MeshCache { last_mesh: &mut self.nodes[index].last_mesh, morph_bases: &mut self.morph_bases, index }
    }

    /// Returns the part of `ancestor` that stands in for a tile. It is kept for as long as each selection asks for it.
    pub(super) fn fallback(&mut self, key: TileKey, ancestor: &Patch, clip: impl FnOnce() -> Patch) -> Arc<Patch> {
        let part = match self.fallbacks.remove(&key) {
            Some(fallback) if fallback.ancestor_serial == ancestor.serial => fallback.part,
            _ => Arc::new(clip()),
        };
        self.fallbacks.insert(key, Fallback { ancestor_serial: ancestor.serial, part: part.clone(), is_in_use: true });
        part
    }
}
