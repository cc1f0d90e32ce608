//! Tells where another dataset carries the ground on, so that a dataset's outline is no edge there.

use glam::DVec2;

use crate::scene_data::overlap::Overlaps;
use crate::scene_data::{Dataset, HeightSampler, SceneData};
use crate::tile_cache::{MissingTile, TileCache};

/// The ground of the datasets that one dataset overlaps or touches.
pub(super) struct NeighbouringGround<'a> {
    dataset: &'a Dataset,
    others: Vec<OtherDataset<'a>>,
}

struct OtherDataset<'a> {
    dataset: &'a Dataset,
    sampler: HeightSampler<'a>,
}

impl<'a> NeighbouringGround<'a> {
    /// Ground that is smaller than `detail_cells` of the dataset may be missed.
    pub fn new(scene: &'a SceneData, overlaps: &Overlaps, cache: &'a TileCache, detail_cells: f64) -> Self {
        let dataset = &scene.datasets[overlaps.dataset_index()];
        let to_other = |index: usize| {
            let other = &scene.datasets[index];
            let detail_cells = detail_cells * f64::from(dataset.tree.cell_m / other.tree.cell_m);
            OtherDataset { dataset: other, sampler: HeightSampler::new(cache, &other.tree, detail_cells) }
        };
        Self { dataset, others: overlaps.other_datasets().map(to_other).collect() }
    }

    /// Whether another dataset has ground at a position in this one's grid.
    pub fn covers(&mut self, position: DVec2) -> Result<bool, MissingTile> {
        for other in &mut self.others {
            let coordinates = self.dataset.georeference.coordinates(position);
            if let Some(there) = other.dataset.georeference.grid_position(coordinates)
                && other.sampler.height(there)?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
