//! Runs tile selection on one dataset, and answers its questions about what is resident from the tile table.

use std::sync::Arc;

use smallvec::SmallVec;
use terrain::camera::view::View;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::impostor::ImpostorCoverage;
use terrain::lod::continuous::ContinuousMesh;
use terrain::lod::draw::TileHandle;
use terrain::lod::selection_query::{OcclusionSettings, SelectionQuery};
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::scene_data::overlap::TileCover;
use terrain::select::{ResidentTiles, Selection, TileRequest, TileResource, select, select_requests};
use terrain::tile::TileKey;

use crate::params::{Culling, RenderParams};
use crate::streaming::assets::asset::{Asset, Assets, SkirtEdges};
use crate::streaming::assets::tile_asset_ids::TileAssets;
use crate::streaming::index::tile_table::{GeometryRecord, SurfaceTextures, TextureRecord, TileTable};
use crate::streaming::residency::Handle;

/// The error of occluders where only tiles are culled. Finer ones would cost the CPU more time than they save a GPU.
const TILE_OCCLUDER_PX: f64 = 14.0;

/// One dataset as a selection sees it.
pub struct DatasetTiles<'a> {
    pub ids: TileAssets<'a>,
    pub assets: &'a Assets,
    pub params: &'a RenderParams,
    /// The mesh to draw, if the dataset is continuous and has one yet.
    pub continuous_mesh: Option<&'a ContinuousMesh>,
    /// The land that is left to impostors.
    pub coverage: Option<&'a ImpostorCoverage>,
    table: &'a TileTable,
    params_hash: u64,
}

impl<'a> DatasetTiles<'a> {
    pub(super) fn new(ids: TileAssets<'a>, assets: &'a Assets, params: &'a RenderParams, table: &'a TileTable) -> Self {
        let params_hash = params.surface_hash();
        table.clear_stale_flags(assets.removed_count(), params_hash);
        Self { ids, assets, params, continuous_mesh: None, coverage: None, table, params_hash }
    }

    /// Returns the query for some views. Tiles that are hidden by less than `slack_px` count as visible.
    pub fn query(&self, views: &'a [View], slack_px: f64) -> SelectionQuery<'a> {
        let dataset = self.ids.dataset;
        let params = self.params;
        SelectionQuery {
            tree: &dataset.tree,
            georeference: &dataset.georeference,
            exaggeration: params.exaggeration,
            thresholds: params.thresholds,
            views,
            occlusion: match params.culling {
                Culling::Off => None,
                Culling::Tiles => Some(OcclusionSettings { slack_px, occluder_px: TILE_OCCLUDER_PX }),
                Culling::Triangles => Some(OcclusionSettings { slack_px, occluder_px: 0.0 }),
            },
            lowest_m: f64::from(self.ids.data.range_m()[0]) * params.exaggeration,
        }
    }

    pub fn select(&self, query: SelectionQuery) -> Selection {
        let selection = select(query, self, &mut self.table.nodes.borrow_mut());
        self.table.note_request_count(selection.requests.len());
        selection
    }

    /// Selects only to learn what to load, and makes no draws.
    pub fn select_requests(&self, query: SelectionQuery) -> Vec<TileRequest> {
        let requests = select_requests(query, self, &mut self.table.nodes.borrow_mut());
        self.table.note_request_count(requests.len());
        requests
    }

    #[inline(always)]
    fn geometry_record(&self, tile: TileHandle) -> GeometryRecord {
        self.table.geometry.with(tile, |record| *record.get_or_insert_with(|| self.look_up_geometry(tile.key)))
    }

    #[cold]
    fn look_up_geometry(&self, key: TileKey) -> GeometryRecord {
        let handle = |id| self.assets.handle(id);
        GeometryRecord {
            patch: self.ids.patch_id(key).map(handle),
            range_pyramid: self.ids.range_pyramid_id(key).map(handle),
            overlap_skirt: self.ids.overlap_skirt_id(key).map(handle),
            cover: self.ids.cover(key),
        }
    }

    #[inline]
    fn with_surface_assets<T>(&self, tile: TileHandle, read: impl FnOnce(&[Handle]) -> T) -> T {
        let look_up = || self.look_up_surface_assets(tile.key);
        self.table.surface_assets.with(tile, |handles| read(handles.get_or_insert_with(look_up)))
    }

    #[cold]
    fn look_up_surface_assets(&self, key: TileKey) -> SmallVec<[Handle; 4]> {
        self.ids.surface_ids(key).into_iter().map(|id| self.assets.handle(id)).collect()
    }

    #[cold]
    fn look_up_is_resident(&self, resource: TileResource, tile: TileHandle) -> bool {
        match resource {
            TileResource::Patch => self.patch(tile).is_some(),
            TileResource::RangePyramid => self.range_pyramid(tile).is_some(),
            TileResource::Surface => {
                self.with_surface_assets(tile, |handles| handles.iter().all(|&handle| self.assets.contains(handle)))
            }
        }
    }

    /// Calls `visit` for each asset that makes up a resource of a tile.
    #[inline(always)]
    pub fn for_each_handle(&self, resource: TileResource, tile: TileHandle, mut visit: impl FnMut(Handle)) {
        match resource {
            TileResource::Patch => {
                let record = self.geometry_record(tile);
                if let Some(patch) = record.patch {
                    visit(patch);
                }
                if let Some(skirt) = record.overlap_skirt {
                    visit(skirt);
                }
            }
            TileResource::RangePyramid => {
                if let Some(pyramid) = self.geometry_record(tile).range_pyramid {
                    visit(pyramid);
                }
            }
            TileResource::Surface => self.with_surface_assets(tile, |handles| {
                for &handle in handles {
                    visit(handle);
                }
            }),
        }
    }

    /// Whether a later dataset cuts into the tile.
    pub fn is_masked(&self, tile: TileHandle) -> bool {
        self.geometry_record(tile).cover != TileCover::Clear
    }

    /// Returns the skirt that joins the tile to other datasets, if it has one and that is resident.
    pub fn overlap_skirt(&self, tile: TileHandle) -> Option<&'a SkirtEdges> {
        match self.assets.get(self.geometry_record(tile).overlap_skirt?)? {
            Asset::OverlapSkirt(edges) => Some(edges),
            _ => None,
        }
    }

    /// Returns the tile's textures. Once `look_up` has found them, it is called again only when the parameters or the
    /// surface cache's `generation` have changed.
    pub fn surface_textures(
        &self,
        tile: TileHandle,
        generation: u32,
        look_up: impl FnOnce() -> Option<SurfaceTextures>,
    ) -> Option<SurfaceTextures> {
        let params_hash = self.params_hash;
        self.table.textures.with(tile, |record| {
            if record.is_none_or(|record| record.params_hash != params_hash || record.generation != generation) {
                *record = look_up().map(|textures| TextureRecord { params_hash, generation, textures });
            }
            record.map(|record| record.textures)
        })
    }
}

impl ResidentTiles for DatasetTiles<'_> {
    #[inline(always)]
    fn has(&self, resource: TileResource, tile: TileHandle) -> bool {
        self.table.flags.with(tile, |flags| {
            let is_resident = &mut flags.is_resident[resource as usize];
            if !*is_resident {
                *is_resident = self.look_up_is_resident(resource, tile);
            }
            *is_resident
        })
    }

    /// A patch counts as resident only together with its overlap skirt.
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>> {
        let GeometryRecord { patch, overlap_skirt, .. } = self.geometry_record(tile);
        match self.assets.get(patch?)? {
            Asset::Patch(patch) if overlap_skirt.is_none_or(|skirt| self.assets.contains(skirt)) => Some(patch),
            _ => None,
        }
    }

    fn continuous_mesh(&self) -> Option<&ContinuousMesh> {
        self.continuous_mesh
    }

    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid> {
        match self.assets.get(self.geometry_record(tile).range_pyramid?)? {
            Asset::RangePyramid(pyramid) => Some(pyramid),
            _ => None,
        }
    }

    #[inline]
    fn has_finer_surface(&self, tile: TileHandle) -> bool {
        let look_up = || self.ids.has_finer_surface(self.params, tile.key);
        self.table.flags.with(tile, |flags| *flags.has_finer_surface.get_or_insert_with(look_up))
    }

    #[inline]
    fn is_hidden(&self, tile: TileHandle) -> bool {
        let look_up = || self.ids.cover(tile.key) == TileCover::Hidden;
        self.table.flags.with(tile, |flags| *flags.is_hidden.get_or_insert_with(look_up))
    }

    fn meets_other_dataset(&self, key: TileKey) -> bool {
        self.ids.cover(key) != TileCover::Clear || self.ids.overlap_skirt_id(key).is_some()
    }

    fn is_in_impostors(&self, bounds: &OrientedBox) -> bool {
        self.coverage.is_some_and(|coverage| coverage.covers(bounds))
    }
}
