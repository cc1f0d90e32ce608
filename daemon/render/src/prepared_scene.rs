//! The loaded datasets and layers, together with how the datasets overlap, which is worked out once for them.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use terrain::edge::SideBoundsCache;
use terrain::scene_data::overlap::Overlaps;
use terrain::scene_data::{Dataset, SceneData};
use terrain_water::geography::Geography;

use crate::hash::hash_of;

/// One immutable generation of loaded data, ready to be planned and drawn.
pub struct PreparedScene {
    pub data: SceneData,
    /// The seas of the datasets, and the backdrop round them.
    pub geography: Arc<Geography>,
    /// There is one for each dataset.
    pub(crate) overlaps: Vec<DatasetOverlaps>,
}

/// How one dataset meets the others.
pub(crate) struct DatasetOverlaps {
    pub overlaps: Overlaps,
    /// A hash of all that the overlaps depend on. Masks, overlap skirts and edges are identified by it.
    pub hash: u64,
    /// The tiles along the outline that plans have looked at.
    pub side_bounds: Mutex<SideBoundsCache>,
    /// The map by which lines fade toward the edge, once a loader has needed it.
    pub fade_map: OnceLock<Vec<u8>>,
}

impl PreparedScene {
    pub fn new(data: SceneData, geography: Arc<Geography>) -> Arc<Self> {
        let overlaps = (0..data.datasets.len()).map(|index| DatasetOverlaps::new(&data, index)).collect();
        Arc::new(Self { data, geography, overlaps })
    }
}

impl DatasetOverlaps {
    fn new(data: &SceneData, index: usize) -> Self {
        let overlaps = Overlaps::new(data, index);
        let mut others = Vec::new();
        for other in overlaps.other_datasets() {
            let is_earlier = other < index;
            others.push((is_earlier, geometry_identity(&data.datasets[other])));
        }
        let hash = hash_of(&(geometry_identity(&data.datasets[index]), others));
        Self { overlaps, hash, side_bounds: Mutex::default(), fade_map: OnceLock::new() }
    }
}

/// Returns a value that is equal only for datasets with the same surface in the same place.
fn geometry_identity(dataset: &Dataset) -> impl Hash {
    let source_tins = dataset.tree.source_tins().map(|index| hash_of(index.payloads));
    (dataset.georeference_id, dataset.tree.root().map(|root| root.grid), source_tins)
}
