//! The assets that selections ask for, in the order in which they are to be loaded.

use std::sync::Arc;

use terrain::lod::draw::TileHandle;
use terrain::select::{Selection, TileRequest, TileResource};

use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::{AssetId, Assets};
use crate::streaming::assets::tile_mesh::{HashedSource, TileMeshSource};
use crate::streaming::continuous_mesh_request::MeshRequest;
use crate::streaming::index::resident_tiles::DatasetTiles;
use crate::streaming::residency::{Handle, HandleSet, Priority};

/// An asset to load if it is not resident, and to keep if it is.
#[derive(Clone, Copy)]
pub struct AssetRequest {
    pub asset: Handle,
    /// The index of the dataset in the scene.
    pub dataset: u16,
    pub priority: Priority,
}

/// An asset that will be needed soon. It is named by its id, so it can be kept and sent between threads.
#[derive(Clone, Copy)]
pub struct PredictedRequest {
    id: AssetId,
    /// The asset's handle in the index that it was selected from.
    handle: Handle,
    dataset: u16,
}

/// Remembers which handles of one asset index stand for those of another, so that each id is hashed only once.
#[derive(Default)]
pub struct HandleMap(Vec<Option<Handle>>);

impl HandleMap {
    fn translate(&mut self, request: &PredictedRequest, assets: &Assets) -> Handle {
        let index = request.handle.index();
        if index >= self.0.len() {
            self.0.resize(index + 1, None);
        }
        *self.0[index].get_or_insert_with(|| assets.handle(request.id))
    }
}

/// All that one plan or one prediction asks for.
pub struct AssetRequests {
    pub scene: Arc<PreparedScene>,
    /// They run from front to back. An asset may be listed more than once.
    pub assets: Vec<AssetRequest>,
    /// There is one for each continuous dataset.
    pub meshes: Vec<MeshRequest>,
    /// These build the tile meshes among the assets.
    pub mesh_sources: Vec<HashedSource>,
}

impl AssetRequests {
    pub fn new(scene: &Arc<PreparedScene>) -> Self {
        Self { scene: scene.clone(), assets: Vec::new(), meshes: Vec::new(), mesh_sources: Vec::new() }
    }

    /// Returns what builds one of the assets, if that is a tile mesh.
    pub fn mesh_source_of(&self, id: AssetId) -> Option<Arc<dyn TileMeshSource>> {
        let AssetId::TileMesh { content_hash, .. } = id else { return None };
        Some(self.mesh_sources.iter().find(|listed| listed.content_hash == content_hash)?.source.clone())
    }

    /// Adds what a selection asks for, and the ancestors that it draws while that is missing.
    pub fn add_selection(&mut self, tiles: &DatasetTiles, dataset: usize, selection: &Selection) {
        self.add_tiles(tiles, dataset, &selection.requests);
        if !selection.is_complete {
            for draw in &selection.draws {
                self.add(tiles, dataset, TileResource::Patch, draw.source, Priority::Fallback);
                self.add(tiles, dataset, TileResource::Surface, draw.surface, Priority::Fallback);
            }
        }
    }

    pub fn add_tiles(&mut self, tiles: &DatasetTiles, dataset: usize, requests: &[TileRequest]) {
        self.assets.reserve(2 * requests.len());
        for request in requests {
            let priority = if request.is_required { Priority::Required } else { Priority::Standby };
            self.add(tiles, dataset, request.resource, request.tile, priority);
        }
    }

    #[inline(always)]
    fn add(
        &mut self,
        tiles: &DatasetTiles,
        dataset: usize,
        resource: TileResource,
        tile: TileHandle,
        priority: Priority,
    ) {
        let dataset = dataset as u16;
        tiles.for_each_handle(resource, tile, |asset| self.assets.push(AssetRequest { asset, dataset, priority }));
    }

    /// Adds requests that were selected from another index.
    ///
    /// `handles` must have served only these two indices, and only since either last invalidated its handles.
    pub fn add_predicted(&mut self, requests: &[PredictedRequest], assets: &Assets, handles: &mut HandleMap) {
        self.assets.extend(requests.iter().map(|request| AssetRequest {
            asset: handles.translate(request, assets),
            dataset: request.dataset,
            priority: Priority::Predicted,
        }));
    }

    pub fn required(&self) -> impl Iterator<Item = &AssetRequest> {
        self.assets.iter().filter(|request| request.priority == Priority::Required)
    }

    /// Returns the required assets, once each, as requests that can wait.
    pub fn to_predicted(&self, assets: &Assets) -> Vec<PredictedRequest> {
        let mut seen = HandleSet::default();
        let mut predicted = Vec::new();
        for &AssetRequest { asset, dataset, .. } in self.required() {
            if seen.insert(asset) {
                predicted.push(PredictedRequest { id: assets.key(asset), handle: asset, dataset });
            }
        }
        predicted
    }
}
