//! One generation of everything that comes from files, as the frame loop and the API use it.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use glam::DVec2;
use terrain::geo::world::World;
use terrain::scene_data::SceneData;
use terrain::tile::Digest;
use terrain_bake::{LayerContent, WorldFrame};
use terrain_render::{OverlayRow, PreparedScene};

pub const NO_WORLD: World = World::Flat { unit_m: 1.0 };

pub struct LoadedData {
    pub prepared: Arc<PreparedScene>,
    /// `None` without datasets.
    pub world_frame: Option<WorldFrame>,
    /// Of the first dataset's middle, for the sun.
    pub lon_lat: Option<DVec2>,
    /// By name. A layer that has never been baked is missing.
    pub layers: BTreeMap<String, LayerData>,
    /// In a cluster, the name by which all nodes know it.
    pub data_version: Option<Digest>,
    /// While these are held, the cache keeps the tiles.
    pub held_bakes: Vec<Arc<dyn Any + Send + Sync>>,
}

#[derive(Clone)]
pub struct LayerData {
    pub content: LayerContent,
    /// The legend of a vector layer.
    pub legend_rows: Vec<OverlayRow>,
}

impl Default for LoadedData {
    fn default() -> Self {
        let prepared = PreparedScene::new(SceneData { world: NO_WORLD, datasets: Vec::new(), has_shadows: false });
        Self {
            prepared,
            world_frame: None,
            lon_lat: None,
            layers: BTreeMap::new(),
            data_version: None,
            held_bakes: Vec::new(),
        }
    }
}

impl LoadedData {
    /// Whether both have datasets, in coordinates that mean the same.
    pub fn is_in_world_of(&self, other: &Self) -> bool {
        self.world_frame.as_ref().zip(other.world_frame.as_ref()).is_some_and(|(own, its)| own.agrees_with(its))
    }

    pub fn scene_data(&self) -> &SceneData {
        &self.prepared.data
    }
}
