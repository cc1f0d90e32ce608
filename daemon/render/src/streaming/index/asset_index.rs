//! The resident assets, with a tile table for each dataset of each scene that has been selected from.

use std::sync::{Arc, Weak};

use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::Assets;
use crate::streaming::assets::tile_asset_ids::TileAssets;
use crate::streaming::index::resident_tiles::DatasetTiles;
use crate::streaming::index::tile_table::TileTable;

/// The tables start afresh when they have this many times the tiles that a selection asks for. A lower ratio saves
/// memory, and brings the one slow frame that fills them again more often.
const MAX_TABLE_GROWTH: usize = 16;
/// The tables may always have this many tiles.
const MIN_TILE_LIMIT: usize = 16_384;
/// A tile has a few assets, and each reload leaves the handles of the old scene's behind.
const MAX_ABSENT_ASSETS_PER_TILE: usize = 4;

struct SceneTables {
    scene: Weak<PreparedScene>,
    /// There is one for each dataset.
    tables: Vec<TileTable>,
}

/// What one thread knows of the resident assets. The frame thread has one, and the prefetcher a copy.
#[derive(Default)]
pub struct AssetIndex {
    pub assets: Assets,
    scenes: Vec<SceneTables>,
}

impl AssetIndex {
    /// Makes tables for a scene, unless it has them. It must be called before `dataset`.
    pub fn add_scene(&mut self, scene: &Arc<PreparedScene>) {
        if self.tables_of(scene).is_none() {
            let tables = scene.data.datasets.iter().map(|_| TileTable::default()).collect();
            self.scenes.push(SceneTables { scene: Arc::downgrade(scene), tables });
        }
    }

    fn tables_of(&self, scene: &Arc<PreparedScene>) -> Option<&[TileTable]> {
        let found = self.scenes.iter().find(|known| known.scene.as_ptr() == Arc::as_ptr(scene))?;
        Some(&found.tables)
    }

    /// Returns the scene's dataset with that index, ready to be selected from.
    pub fn dataset<'a>(
        &'a self,
        scene: &'a Arc<PreparedScene>,
        index: usize,
        params: &'a RenderParams,
    ) -> DatasetTiles<'a> {
        let table = &self.tables_of(scene).expect("the scene has been added")[index];
        DatasetTiles::new(TileAssets::new(scene, index), &self.assets, params, table)
    }

    /// Drops what has piled up for tiles that are long out of view. Returns whether that has invalidated all handles.
    pub fn collect_garbage(&mut self) -> bool {
        self.scenes.retain(|known| known.scene.strong_count() > 0);
        let mut request_count = 0;
        let mut tile_count = 0;
        for table in self.scenes.iter().flat_map(|known| &known.tables) {
            request_count += table.peak_request_count.get();
            tile_count += table.nodes.borrow().node_count();
        }
        let max_tiles = MIN_TILE_LIMIT.max(MAX_TABLE_GROWTH * request_count);
        let is_too_large =
            tile_count > max_tiles || self.assets.absent_count() > MAX_ABSENT_ASSETS_PER_TILE * max_tiles;
        if is_too_large {
            self.scenes.clear();
            self.assets.forget_absent();
        }
        is_too_large
    }
}
