//! One version of everything that comes from the sources, as the frame loop and the API use it.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use glam::DVec2;
use terrain::scene_data::SceneData;
use terrain::tile::Digest;
use terrain::tile_cache::TileCache;
use terrain_bake::{LayerContent, WorldFrame};
use terrain_render::{OverlayRow, PreparedScene};

use crate::world_reference::DEFAULT_WORLD;

/// The baked datasets and layers. It never changes; a reload makes a new one.
pub struct LoadedData {
    pub prepared: Arc<PreparedScene>,
    /// Where the tiles are read from. It is `None` until the sources have first been looked at.
    pub tile_cache: Option<Arc<TileCache>>,
    /// Two versions have the same id only if they have the same heights in the same places.
    pub heights_id: u64,
    /// The world's coordinates, or `None` without datasets.
    pub world_frame: Option<WorldFrame>,
    /// The first dataset's middle in degrees, for the sun.
    pub lon_lat: Option<DVec2>,
    /// The layers by name. One that has never been baked is missing.
    pub layers: BTreeMap<String, LayerData>,
    /// In a cluster, the name by which all nodes know this data.
    pub data_version: Option<Digest>,
    /// While these are held, the cache keeps their tiles.
    pub held_bakes: Vec<Arc<dyn Any + Send + Sync>>,
}

#[derive(Clone)]
pub struct LayerData {
    pub content: LayerContent,
    /// The legend of a vector layer. The other kinds' legends follow from their ramps.
    pub legend_rows: Vec<OverlayRow>,
}

impl Default for LoadedData {
    fn default() -> Self {
        Self {
            prepared: PreparedScene::new(
                SceneData {
                    world: DEFAULT_WORLD,
                    datasets: Vec::new(),
                    has_shadows: false,
                    has_ambient_occlusion: false,
                },
                Arc::default(),
            ),
            tile_cache: None,
            heights_id: 0,
            world_frame: None,
            lon_lat: None,
            layers: BTreeMap::new(),
            data_version: None,
            held_bakes: Vec::new(),
        }
    }
}

impl LoadedData {
    /// Returns whether both have datasets, in coordinates that mean the same.
    pub fn is_in_world_of(&self, other: &Self) -> bool {
        match (&self.world_frame, &other.world_frame) {
            (Some(a), Some(b)) => a.agrees_with(b),
            _ => false,
        }
    }

    pub fn scene_data(&self) -> &SceneData {
        &self.prepared.data
    }
}
