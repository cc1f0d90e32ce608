//! The part of a dataset's quadtree that selections have visited, with all that does not depend on the views.
//!
//! Nodes lie in one array and refer to each other by index, so a walk searches no map and samples no map projection. A
//! node repeats what a walk needs of its patch, since patches lie scattered over the heap and each would cost several
//! cache misses.

use std::sync::{Arc, Weak};

use foldhash::HashMap;
use glam::{BVec2, DVec2, DVec3};

use super::ResidentTiles;
use crate::cache_hint::{prefetch, prefetch_shared};
use crate::lod::draw::TileHandle;
use crate::lod::nested::MorphBasis;
use crate::lod::query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::lod::tin::RangePyramid;
use crate::occlusion::OpeningCache;
use crate::patch::{MeshSummary, Patch};
use crate::tile::{Accuracy, HeightTree, TileKey};

/// What tells the range of the heights under a tile.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RangeSource {
    /// The tile is void, or lies beside the raster.
    Nothing,
    Manifest,
    Pyramid,
    Patch,
}

pub(super) struct Node {
    key: TileKey,
    parent: u32,
    /// The index of the first of four, once they have been visited.
    children: Option<u32>,
    was_refined: bool,
    pub range_source: RangeSource,
    /// The stored tile that holds it has a void.
    pub has_voids: bool,
    /// Whether it touches the raster's first column and row, and its last.
    pub at_edges: [BVec2; 2],
    /// Once its source has been read.
    pub range_m: Option<[f32; 2]>,
    /// Of its finest mesh, from the manifest or once its patch has been read. `None` if it has no mesh.
    pub finest: Option<Accuracy>,
    /// With the range of heights that it was made for.
    footprint: Option<([f32; 2], TileBounds)>,
    patch: Option<(Weak<Patch>, PatchHeader)>,
    last_mesh: Option<KnownMesh>,
}

/// What a draw repeats of its patch.
#[derive(Clone, Copy, Debug)]
pub struct PatchHeader {
    pub serial: u64,
    pub origin: DVec3,
    pub is_strip: bool,
}

impl PatchHeader {
    pub(super) fn new(patch: &Patch, exaggeration: f64) -> Self {
        Self { serial: patch.serial, origin: patch.origin(exaggeration), is_strip: !patch.strips.is_empty() }
    }
}

/// One of a patch's meshes, with all that tells whether it is still the one to draw.
#[derive(Clone, Copy)]
struct KnownMesh {
    number: u16,
    is_finest: bool,
    summary: MeshSummary,
    /// Of the mesh before it.
    coarser: Option<Accuracy>,
}

/// An ancestor's part that stands in for a missing tile.
struct Fallback {
    ancestor_serial: u64,
    part: Arc<Patch>,
    is_in_use: bool,
}

#[derive(Default)]
pub struct NodeCache {
    nodes: Vec<Node>,
    /// The footprints, patch headers, morph bases and openings are of this exaggeration.
    exaggeration: f64,
    /// By node, each with the serial of the nested patch that it is of. It may be shorter than the nodes.
    morph_bases: Vec<Option<(u64, MorphBasis)>>,
    fallbacks: HashMap<TileKey, Fallback>,
    pub(super) openings: OpeningCache,
    /// How many draws and uses the last selection had, so that the next can reserve room for its own.
    pub(super) last_counts: [usize; 2],
}

impl Node {
    fn new(tree: &HeightTree, key: TileKey, parent: u32) -> Self {
        let (first, last) = tree.shape.tile_extent(key);
        let holder = tree.nodes.get(&key.ancestor(0)).filter(|_| tree.shape.has_tile(key));
        let stored = holder.filter(|_| key.level >= 0);
        let range_source = match holder {
            None => RangeSource::Nothing,
            Some(_) if key.level >= 0 => RangeSource::Manifest,
            Some(_) if RangePyramid::covers(tree, key) => RangeSource::Pyramid,
            Some(_) => RangeSource::Patch,
        };
        Self {
            key,
            parent,
            children: None,
            was_refined: false,
            range_source,
            has_voids: holder.is_some_and(|node| node.has_voids),
            at_edges: [first.cmpeq(DVec2::ZERO), last.cmpeq(tree.shape.cells())],
            range_m: stored.map(|node| node.range_m),
            finest: stored.map(|node| node.finest_accuracy),
            footprint: None,
            patch: None,
            last_mesh: None,
        }
    }
}

impl NodeCache {
    /// It only grows, so its owner replaces it when this is far more than one selection visits.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn begin_selection(&mut self, query: &SelectionQuery) {
        if self.nodes.is_empty() {
            self.nodes.push(Node::new(query.tree, query.tree.shape.root(), 0));
        }
        if self.exaggeration != query.exaggeration {
            self.exaggeration = query.exaggeration;
            self.openings = OpeningCache::default();
            self.morph_bases.clear();
            for node in &mut self.nodes {
                (node.footprint, node.patch) = (None, None);
            }
        }
        self.fallbacks.retain(|_, fallback| std::mem::take(&mut fallback.is_in_use));
    }

    #[inline]
    fn tile(&self, index: u32) -> TileHandle {
        TileHandle { index, key: self.nodes[index as usize].key }
    }

    #[inline]
    pub(super) fn root(&self) -> TileHandle {
        self.tile(0)
    }

    #[inline]
    pub(super) fn node(&self, tile: TileHandle) -> &Node {
        &self.nodes[tile.index as usize]
    }

    /// In reading order. Some may be void or lie beside the raster.
    #[inline]
    pub(super) fn children(&mut self, tree: &HeightTree, tile: TileHandle) -> [TileHandle; 4] {
        let first = self.node(tile).children.unwrap_or_else(|| self.add_children(tree, tile));
        let [a, b, c, d] = tile.key.children();
        let child = |number: u32, key| TileHandle { index: first + number, key };
        [child(0, a), child(1, b), child(2, c), child(3, d)]
    }

    #[cold]
    fn add_children(&mut self, tree: &HeightTree, tile: TileHandle) -> u32 {
        let first = self.nodes.len() as u32;
        self.nodes.extend(tile.key.children().map(|key| Node::new(tree, key, tile.index)));
        self.nodes[tile.index as usize].children = Some(first);
        first
    }

    /// It only guides `prefetch_children`.
    #[inline]
    pub(super) fn note_refined(&mut self, tile: TileHandle, is_refined: bool) {
        self.nodes[tile.index as usize].was_refined = is_refined;
    }

    /// Asks the CPU for the nodes of the tile's children, if the last walk went on to them.
    #[inline]
    pub(super) fn prefetch_children(&self, tile: TileHandle) {
        let node = self.node(tile);
        if let Some(first) = node.children.filter(|_| node.was_refined) {
            self.nodes[first as usize..][..4].iter().for_each(prefetch);
        }
    }

    /// The tile's patch, if the last walk has ended at the tile.
    #[inline]
    fn likely_patch(&self, tile: TileHandle) -> Option<&Weak<Patch>> {
        let node = self.node(tile);
        node.patch.as_ref().filter(|_| !node.was_refined).map(|(patch, _)| patch)
    }

    /// Asks the CPU for what drawing the tile will touch. Only a nested patch is read in each frame.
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

    /// The same for the levels of a nested patch, some time after `prefetch_patch`.
    pub(super) fn prefetch_levels(&self, tile: TileHandle) {
        if let Some(patch) = self.likely_patch(tile).and_then(Weak::upgrade) {
            prefetch(&patch.summaries[..]);
            patch.morph_data.as_deref().inspect(|nest| prefetch(*nest));
        }
    }

    /// The tile of `level` that holds this one: itself if it is at least that coarse, and at most the root.
    #[inline]
    pub(super) fn ancestor(&self, mut tile: TileHandle, level: i8) -> TileHandle {
        while tile.key.level < level && tile.index != 0 {
            tile = self.tile(self.node(tile).parent);
        }
        tile
    }

    pub(super) fn find(&mut self, tree: &HeightTree, key: TileKey) -> TileHandle {
        let mut tile = self.root();
        while tile.key.level > key.level {
            let next = key.ancestor(tile.key.level - 1);
            tile = self.children(tree, tile)[(next.x % 2 + 2 * (next.y % 2)) as usize];
        }
        tile
    }

    #[inline]
    pub(super) fn tile_bounds(&mut self, query: &SelectionQuery, tile: TileHandle, range_m: [f32; 2]) -> &TileBounds {
        let known = &mut self.nodes[tile.index as usize].footprint;
        if known.as_ref().is_some_and(|(made_for_m, _)| *made_for_m != range_m) {
            *known = None;
        }
        let make = || (range_m, TileBounds::new(query.georeference, tile.key, range_m, query.exaggeration));
        &known.get_or_insert_with(make).1
    }

    /// For a tile whose range comes from a pyramid, which must be resident. `None` if the tile is void.
    #[inline]
    pub(super) fn pyramid_range_m(&mut self, tile: TileHandle, resident: &impl ResidentTiles) -> Option<[f32; 2]> {
        if self.node(tile).range_m.is_none() {
            let range_m = resident.range_pyramid(self.ancestor(tile, 0))?.range_m(tile.key);
            self.nodes[tile.index as usize].range_m = range_m;
        }
        self.node(tile).range_m
    }

    /// Returns the tile's node with what its patch tells. The patch must be resident.
    #[inline]
    pub(super) fn node_with_patch(&mut self, tile: TileHandle, resident: &impl ResidentTiles) -> &Node {
        if self.node(tile).patch.is_none() {
            self.read_patch(tile, resident);
        }
        self.node(tile)
    }

    /// The patch must be resident.
    #[inline]
    pub(super) fn patch(
        &mut self,
        tile: TileHandle,
        resident: &impl ResidentTiles,
    ) -> Option<(Arc<Patch>, PatchHeader)> {
        let known = self.node(tile).patch.as_ref().and_then(|(patch, header)| Some((patch.upgrade()?, *header)));
        known.or_else(|| self.read_patch(tile, resident))
    }

    /// A patch that is loaded again has another serial, and is the same in all else.
    #[cold]
    fn read_patch(&mut self, tile: TileHandle, resident: &impl ResidentTiles) -> Option<(Arc<Patch>, PatchHeader)> {
        let (patch, node) = (resident.patch(tile)?, &mut self.nodes[tile.index as usize]);
        let header = PatchHeader::new(patch, self.exaggeration);
        node.patch = Some((Arc::downgrade(patch), header));
        if node.range_source != RangeSource::Manifest {
            node.finest = patch.summaries.last().map(|finest| finest.accuracy);
        }
        if node.range_source == RangeSource::Patch {
            node.range_m = node.finest.map(|_| patch.range_m);
        }
        Some((patch.clone(), header))
    }

    /// The number and the summary of the coarsest mesh of the tile's patch that is not too coarse, or else of its finest.
    #[inline]
    pub(super) fn choose_mesh(
        &mut self,
        tile: TileHandle,
        patch: &Patch,
        is_too_coarse: impl Fn(Accuracy) -> bool,
    ) -> Option<(usize, MeshSummary)> {
        let last = &mut self.nodes[tile.index as usize].last_mesh;
        let still_holds = |mesh: &KnownMesh| {
            (mesh.is_finest || !is_too_coarse(mesh.summary.accuracy)) && mesh.coarser.is_none_or(&is_too_coarse)
        };
        if !last.as_ref().is_some_and(still_holds) {
            let (_, others) = patch.summaries.split_last()?;
            let number = others.partition_point(|mesh| is_too_coarse(mesh.accuracy));
            *last = Some(KnownMesh {
                number: number as u16,
                is_finest: number == others.len(),
                summary: patch.summaries[number],
                coarser: others[..number].last().map(|mesh| mesh.accuracy),
            });
        }
        last.map(|mesh| (mesh.number.into(), mesh.summary))
    }

    pub(super) fn morph_basis(
        &mut self,
        tile: TileHandle,
        patch: &Patch,
        make: impl FnOnce() -> MorphBasis,
    ) -> &MorphBasis {
        self.morph_bases.resize(self.nodes.len(), None);
        let known = &mut self.morph_bases[tile.index as usize];
        known.take_if(|(serial, _)| *serial != patch.serial);
        &known.get_or_insert_with(|| (patch.serial, make())).1
    }

    /// The part of `ancestor` that stands in for a tile. It is kept for as long as each selection asks for it.
    pub(super) fn fallback(&mut self, key: TileKey, ancestor: &Patch, make: impl FnOnce() -> Patch) -> Arc<Patch> {
        let known = self.fallbacks.remove(&key).filter(|known| known.ancestor_serial == ancestor.serial);
        let part = known.map_or_else(|| Arc::new(make()), |known| known.part);
        self.fallbacks.insert(key, Fallback { ancestor_serial: ancestor.serial, part: part.clone(), is_in_use: true });
        part
    }
}
