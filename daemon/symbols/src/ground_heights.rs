//! The heights at which symbols stand on the ground.

use glam::DVec2;
use terrain::scene_data::{HeightSampler, SceneData};
use terrain::tile_cache::{MissingTile, TileCache};

/// Returns the height of the source surface at positions in one dataset's grid. There is none in a void, beside the
/// raster, or where a later dataset shows. It reads each tile once, and may wait for the disk.
pub fn ground_heights(
    cache: &TileCache,
    data: &SceneData,
    dataset_index: usize,
    positions: &[DVec2],
) -> Result<Vec<Option<f64>>, MissingTile> {
    let dataset = &data.datasets[dataset_index];
    let later_datasets = &data.datasets[dataset_index + 1..];
    let mut order: Vec<usize> = (0..positions.len()).collect();
    order.sort_by_cached_key(|&index| {
        let key = dataset.tree.shape.tile_at(positions[index], 0);
        [key.y, key.x]
    });

    let mut heights = vec![None; positions.len()];
    let mut sampler = HeightSampler::new(cache, &dataset.tree, 1.0);
    for &index in &order {
        heights[index] = sampler.height(positions[index])?;
    }
    for later in later_datasets {
        let mut sampler = HeightSampler::new(cache, &later.tree, 1.0);
        for &index in &order {
            if heights[index].is_some()
                && let Some(position) =
                    later.georeference.grid_position(dataset.georeference.coordinates(positions[index]))
                && sampler.height(position)?.is_some()
            {
                heights[index] = None;
            }
        }
    }
    Ok(heights)
}
