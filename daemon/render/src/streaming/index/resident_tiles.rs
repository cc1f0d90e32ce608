//! Remembers, for each tile that selections have visited, the handles of its assets. A frame then finds out what is
//! resident by indexing arrays, and hashes only for the tiles that are new to it.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Weak};

use smallvec::SmallVec;
use terrain::camera::view::View;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::impostor::ImpostorCoverage;
use terrain::lod::continuous::ContinuousMesh;
use terrain::lod::draw::TileHandle;
use terrain::lod::query::{OcclusionSettings, SelectionQuery};
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::scene_data::overlap::{OutlinePoint, TileCover};
use terrain::select::{NodeCache, ResidentTiles, Selection, TileRequest, TileResource, select, select_requests};
use terrain::tile::TileKey;

use crate::params::{Culling, RenderParams};
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::{Asset, Assets};
use crate::streaming::assets::tile_assets::TileAssets;
use crate::streaming::residency::Handle;

/// The tables start afresh when they have this many times the tiles that a selection uses. A lower ratio saves memory,
/// and brings the one slow frame that fills them again more often.
const MOST_GROWTH: usize = 16;
/// Below this many tiles they never do.
const FEW_TILES: usize = 16_384;

/// Where only tiles are culled, finer occluders would cost the CPU more time than they save a GPU.
const OCCLUDER_PX: f64 = 14.0;

#[derive(Clone, Copy)]
struct PatchRecord {
    patch: Option<Handle>,
    ranges: Option<Handle>,
    curtain: Option<Handle>,
    cover: TileCover,
}

/// A surface texture as a plan wants it.
#[derive(Clone, Copy)]
pub struct SurfaceRequest {
    /// In the surface cache.
    pub handle: Handle,
    /// The hash of its recipe.
    pub signature: u64,
}

#[derive(Clone, Copy)]
pub struct SurfaceTextures {
    /// For each side of a swipe line. Without one, both are the same.
    pub sides: [SurfaceRequest; 2],
    /// In the surface cache too, if there are shadows.
    pub horizon: Option<Handle>,
}

/// What depends on the render parameters.
#[derive(Clone, Copy, Default)]
struct StyleRecord {
    /// The `surface_hash` of the parameters that the rest holds for.
    params_hash: u64,
    /// With the generation of the surface cache that its handles are of.
    textures: Option<(u32, SurfaceTextures)>,
}

/// What a walk asks of each tile. It is small, so that the answers for all tiles stay in the CPU's cache.
#[derive(Clone, Copy, Default)]
struct TileFlags {
    /// By `Part`: it has been found to be resident.
    has_part: [bool; 3],
    is_hidden: Option<bool>,
    has_finer_surface: Option<bool>,
}

/// One value for each `Tile::index`.
struct ByTile<T>(RefCell<Vec<T>>);

impl<T> Default for ByTile<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T: Default> ByTile<T> {
    #[inline(always)]
    fn with<U>(&self, tile: TileHandle, update: impl FnOnce(&mut T) -> U) -> U {
        let (mut values, index) = (self.0.borrow_mut(), tile.index as usize);
        if index >= values.len() {
            Self::grow(&mut values, index + 1);
        }
        update(&mut values[index])
    }

    #[cold]
    fn grow(values: &mut Vec<T>, length: usize) {
        values.resize_with(length, T::default);
    }
}

/// Of one dataset.
#[derive(Default)]
struct TileTable {
    nodes: RefCell<NodeCache>,
    patches: ByTile<Option<PatchRecord>>,
    surfaces: ByTile<Option<SmallVec<[Handle; 4]>>>,
    styles: ByTile<StyleRecord>,
    answers: ByTile<TileFlags>,
    /// The assets' `removed_count` and the parameters' `surface_hash` that the answers hold for.
    answered_for: Cell<(u64, u64)>,
    /// The most uses that a selection has had.
    most_uses: Cell<usize>,
}

/// The resident assets, with a table for each dataset of each scene that has been selected from.
#[derive(Default)]
pub struct AssetIndex {
    pub assets: Assets,
    tables: Vec<(Weak<PreparedScene>, Vec<TileTable>)>,
}

impl AssetIndex {
    /// Must be called before `dataset`.
    pub fn add_scene(&mut self, scene: &Arc<PreparedScene>) {
        if self.tables_of(scene).is_none() {
            let tables = scene.data.datasets.iter().map(|_| TileTable::default()).collect();
            self.tables.push((Arc::downgrade(scene), tables));
        }
    }

    fn tables_of(&self, scene: &Arc<PreparedScene>) -> Option<&[TileTable]> {
        Some(&self.tables.iter().find(|(own, _)| own.as_ptr() == Arc::as_ptr(scene))?.1)
    }

    pub fn dataset<'a>(
        &'a self,
        scene: &'a Arc<PreparedScene>,
        index: usize,
        params: &'a RenderParams,
    ) -> DatasetTiles<'a> {
        let (table, params_hash) =
            (&self.tables_of(scene).expect("the scene has been added")[index], params.surface_hash());
        let (old_removed, old_params_hash) = table.answered_for.replace((self.assets.removed_count(), params_hash));
        let answers = &mut *table.answers.0.borrow_mut();
        if old_removed != self.assets.removed_count() {
            answers.iter_mut().for_each(|answers| answers.has_part = [false; 3]);
        }
        if old_params_hash != params_hash {
            answers.iter_mut().for_each(|answers| answers.has_finer_surface = None);
        }
        let ids = TileAssets::new(scene, index);
        DatasetTiles { ids, assets: &self.assets, params, continuous_mesh: None, coverage: None, table, params_hash }
    }

    /// Drops what has piled up for tiles that are long out of view. Returns whether that has invalidated all handles.
    pub fn collect_garbage(&mut self) -> bool {
        self.tables.retain(|(scene, _)| scene.strong_count() > 0);
        let tables = || self.tables.iter().flat_map(|(_, tables)| tables);
        let most = FEW_TILES.max(MOST_GROWTH * tables().map(|table| table.most_uses.get()).sum::<usize>());
        let node_count: usize = tables().map(|table| table.nodes.borrow().node_count()).sum();
        // A tile has a few assets, and each reload leaves those of the old scene behind.
        let is_overgrown = node_count > most || self.assets.absent_count() > 4 * most;
        if is_overgrown {
            self.tables.clear();
            self.assets.forget_absent();
        }
        is_overgrown
    }
}

/// One dataset as a selection sees it.
pub struct DatasetTiles<'a> {
    pub ids: TileAssets<'a>,
    pub assets: &'a Assets,
    pub params: &'a RenderParams,
    /// The mesh of a continuous dataset.
    pub continuous_mesh: Option<&'a ContinuousMesh>,
    pub coverage: Option<&'a ImpostorCoverage>,
    table: &'a TileTable,
    params_hash: u64,
}

impl<'a> DatasetTiles<'a> {
    /// Tiles that are hidden by less than `slack_px` count as visible.
    pub fn query(&self, views: &'a [View], slack_px: f64) -> SelectionQuery<'a> {
        let (TileAssets { dataset, data: stage, .. }, params) = (self.ids, self.params);
        SelectionQuery {
            tree: &dataset.tree,
            georeference: &dataset.placement,
            exaggeration: params.exaggeration,
            thresholds: params.thresholds,
            views,
            occlusion: match params.culling {
                Culling::Off => None,
                Culling::Tiles => Some(OcclusionSettings { slack_px, occluder_px: OCCLUDER_PX }),
                Culling::Triangles => Some(OcclusionSettings { slack_px, occluder_px: 0.0 }),
            },
            lowest_m: f64::from(stage.range_m()[0]) * params.exaggeration,
        }
    }

    pub fn select(&self, query: SelectionQuery) -> Selection {
        let selection = select(query, self, &mut self.table.nodes.borrow_mut());
        self.table.most_uses.update(|most| most.max(selection.requests.len()));
        selection
    }

    pub fn select_uses(&self, query: SelectionQuery) -> Vec<TileRequest> {
        let uses = select_requests(query, self, &mut self.table.nodes.borrow_mut());
        self.table.most_uses.update(|most| most.max(uses.len()));
        uses
    }

    #[inline(always)]
    fn patch_record(&self, tile: TileHandle) -> PatchRecord {
        self.table.patches.with(tile, |record| *record.get_or_insert_with(|| self.look_up_patch(tile.key)))
    }

    #[cold]
    fn look_up_patch(&self, key: TileKey) -> PatchRecord {
        let ids = [self.ids.patch_id(key), self.ids.range_pyramid_id(key), self.ids.overlap_skirt_id(key)];
        let [patch, ranges, curtain] = ids.map(|id| Some(self.assets.handle(id?)));
        PatchRecord { patch, ranges, curtain, cover: self.ids.cover(key) }
    }

    #[inline]
    fn with_surface_handles<T>(&self, tile: TileHandle, read: impl FnOnce(&[Handle]) -> T) -> T {
        self.table.surfaces.with(tile, |handles| read(handles.get_or_insert_with(|| self.look_up_surface(tile.key))))
    }

    #[cold]
    fn look_up_surface(&self, key: TileKey) -> SmallVec<[Handle; 4]> {
        self.ids.surface_ids(key).into_iter().map(|id| self.assets.handle(id)).collect()
    }

    #[cold]
    fn look_up_part(&self, part: TileResource, tile: TileHandle) -> bool {
        match part {
            TileResource::Patch => self.patch(tile).is_some(),
            TileResource::RangePyramid => self.range_pyramid(tile).is_some(),
            TileResource::Surface => {
                self.with_surface_handles(tile, |all| all.iter().all(|&one| self.assets.contains(one)))
            }
        }
    }

    /// Calls `visit` for each asset of a part of a tile.
    #[inline(always)]
    pub fn for_each_handle(&self, part: TileResource, tile: TileHandle, visit: impl FnMut(Handle)) {
        match part {
            TileResource::Patch => {
                let PatchRecord { patch, curtain, .. } = self.patch_record(tile);
                patch.into_iter().chain(curtain).for_each(visit);
            }
            TileResource::RangePyramid => self.patch_record(tile).ranges.into_iter().for_each(visit),
            TileResource::Surface => self.with_surface_handles(tile, |handles| handles.iter().copied().for_each(visit)),
        }
    }

    /// Whether a later dataset cuts into the tile.
    pub fn is_masked(&self, tile: TileHandle) -> bool {
        self.patch_record(tile).cover != TileCover::Clear
    }

    /// What joins the tile to other datasets, if that is resident.
    pub fn overlap_skirt(&self, tile: TileHandle) -> Option<&'a Arc<[[OutlinePoint; 2]]>> {
        match self.assets.get(self.patch_record(tile).curtain?)? {
            Asset::OverlapSkirt(posts) => Some(posts),
            _ => None,
        }
    }

    /// `look_up` is called only when the parameters or the surface cache's `generation` have changed.
    pub fn surface_textures(
        &self,
        tile: TileHandle,
        generation: u32,
        look_up: impl FnOnce() -> Option<SurfaceTextures>,
    ) -> Option<SurfaceTextures> {
        self.table.styles.with(tile, |style| {
            if style.params_hash != self.params_hash || style.textures.is_none_or(|(own, _)| own != generation) {
                style.params_hash = self.params_hash;
                style.textures = look_up().map(|textures| (generation, textures));
            }
            Some(style.textures?.1)
        })
    }
}

impl ResidentTiles for DatasetTiles<'_> {
    #[inline(always)]
    fn has(&self, part: TileResource, tile: TileHandle) -> bool {
        self.table.answers.with(tile, |answers| {
            let has_part = &mut answers.has_part[part as usize];
            *has_part = *has_part || self.look_up_part(part, tile);
            *has_part
        })
    }

    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>> {
        let PatchRecord { patch, curtain, .. } = self.patch_record(tile);
        match self.assets.get(patch?)? {
            Asset::Patch(patch) if curtain.is_none_or(|curtain| self.assets.contains(curtain)) => Some(patch),
            _ => None,
        }
    }

    fn continuous_mesh(&self) -> Option<&ContinuousMesh> {
        self.continuous_mesh
    }

    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid> {
        match self.assets.get(self.patch_record(tile).ranges?)? {
            Asset::RangePyramid(ranges) => Some(ranges),
            _ => None,
        }
    }

    #[inline]
    fn has_finer_surface(&self, tile: TileHandle) -> bool {
        let look_up = || self.ids.has_finer_surface(self.params, tile.key);
        self.table.answers.with(tile, |answers| *answers.has_finer_surface.get_or_insert_with(look_up))
    }

    #[inline]
    fn is_hidden(&self, tile: TileHandle) -> bool {
        let look_up = || self.ids.cover(tile.key) == TileCover::Hidden;
        self.table.answers.with(tile, |answers| *answers.is_hidden.get_or_insert_with(look_up))
    }

    fn meets_other_dataset(&self, key: TileKey) -> bool {
        self.ids.cover(key) != TileCover::Clear || self.ids.overlap_skirt_id(key).is_some()
    }

    fn is_in_impostors(&self, bounds: &OrientedBox) -> bool {
        self.coverage.is_some_and(|coverage| coverage.covers(bounds))
    }
}
