//! The assets that selections ask for, in the order in which they are to be loaded.

use std::sync::Arc;

use terrain::lod::draw::TileHandle;
use terrain::select::{Selection, TileRequest, TileResource};

use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::{AssetId, Assets};
use crate::streaming::index::resident_tiles::DatasetTiles;
use crate::streaming::residency::{Handle, HandleSet, Priority};
use crate::streaming::threads::refine_worker::MeshRequest;

#[derive(Clone, Copy)]
pub struct AssetRequest {
    pub asset: Handle,
    pub dataset: u16,
    pub priority: Priority,
}

/// An asset that will be needed soon. It is named by its id, so it can be kept and sent between threads.
#[derive(Clone, Copy)]
pub struct PredictedRequest {
    id: AssetId,
    /// In the index that it was selected from.
    handle: Handle,
    dataset: u16,
}

/// Remembers which handles of one asset index stand for those of another, so that each id is hashed only once.
#[derive(Default)]
pub struct HandleMap(Vec<Option<Handle>>);

impl HandleMap {
    fn translate(&mut self, want: &PredictedRequest, assets: &Assets) -> Handle {
        let index = want.handle.index();
        if index >= self.0.len() {
            self.0.resize(index + 1, None);
        }
        *self.0[index].get_or_insert_with(|| assets.handle(want.id))
    }
}

/// The assets to have resident, front to back. An asset may be listed more than once.
pub struct AssetRequests {
    pub scene: Arc<PreparedScene>,
    pub assets: Vec<AssetRequest>,
    pub meshes: Vec<MeshRequest>,
}

impl AssetRequests {
    pub fn new(scene: &Arc<PreparedScene>) -> Self {
        Self { scene: scene.clone(), assets: Vec::new(), meshes: Vec::new() }
    }

    pub fn add_selection(&mut self, tiles: &DatasetTiles, dataset: usize, selection: &Selection) {
        self.add_uses(tiles, dataset, &selection.requests);
        if !selection.is_complete {
            for draw in &selection.draws {
                self.add(tiles, dataset, (TileResource::Patch, draw.source), Priority::Fallback);
                self.add(tiles, dataset, (TileResource::Surface, draw.surface), Priority::Fallback);
            }
        }
    }

    pub fn add_uses(&mut self, tiles: &DatasetTiles, dataset: usize, uses: &[TileRequest]) {
        self.assets.reserve(2 * uses.len());
        for used in uses {
            self.add(
                tiles,
                dataset,
                (used.resource, used.tile),
                if used.is_required { Priority::Required } else { Priority::Standby },
            );
        }
    }

    #[inline(always)]
    fn add(&mut self, tiles: &DatasetTiles, dataset: usize, (part, tile): (TileResource, TileHandle), rank: Priority) {
        tiles.for_each_handle(part, tile, |asset| {
            self.assets.push(AssetRequest { asset, dataset: dataset as u16, priority: rank })
        });
    }

    /// `known` must have served only these two indices, and since neither has last invalidated its handles.
    pub fn add_predicted(&mut self, wants: &[PredictedRequest], assets: &Assets, known: &mut HandleMap) {
        let resolve = |want: &PredictedRequest| AssetRequest {
            asset: known.translate(want, assets),
            dataset: want.dataset,
            priority: Priority::Predicted,
        };
        self.assets.extend(wants.iter().map(resolve));
    }

    pub fn needed(&self) -> impl Iterator<Item = &AssetRequest> {
        self.assets.iter().filter(|want| want.priority == Priority::Required)
    }

    /// What is needed, once each, as something that can wait.
    pub fn to_predicted(&self, assets: &Assets) -> Vec<PredictedRequest> {
        let mut seen = HandleSet::default();
        let unique = self.needed().filter(|want| seen.insert(want.asset));
        unique
            .map(|want| PredictedRequest { id: assets.key(want.asset), handle: want.asset, dataset: want.dataset })
            .collect()
    }
}
