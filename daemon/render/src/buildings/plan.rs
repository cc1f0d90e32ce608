//! Selects the meshes of every layer that has buildings.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use terrain::scene_data::LayerTiles;
use terrain::tile::{DEEPEST_LEVEL, TILE_CELLS};

use crate::buildings::source::LayerBuildings;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::streaming::assets::asset::Assets;
use crate::tile_meshes::selection::{MeshQuery, MeshSelector, SelectedMesh};

/// The most pixels that a tile's side spans, at a geometry threshold of one pixel.
const TILE_SIDE_PX: f64 = 512.0;
/// No tile is narrower than this, since a nearer eye would see the same triangles.
const MIN_TILE_SIDE_M: f64 = 250.0;

/// The buildings of one layer, on all datasets.
pub struct SelectedBuildings {
    /// The layer's index in the render parameters.
    pub layer_index: usize,
    pub meshes: Vec<SelectedMesh>,
}

/// Returns the layers that have buildings to draw, from the bottom up. Those of hidden layers are kept loaded.
pub fn select_buildings(
    plan: &mut TerrainPlan,
    selector: &mut MeshSelector,
    assets: &Assets,
) -> Vec<SelectedBuildings> {
    let scene = plan.scene.clone();
    let params = plan.params.clone();
    let mut layers = Vec::new();
    for (layer_index, layer) in params.layers.iter().enumerate() {
        let mut meshes = Vec::new();
        for (dataset_index, dataset) in scene.data.datasets.iter().enumerate() {
            let Some(LayerTiles::Vectors { id, features }) = dataset.layer(&layer.name) else { continue };
            if features.max_extrusion_m() <= 0.0 {
                continue;
            }
            let level_0_side_m = f64::from(TILE_CELLS) * f64::from(dataset.tree.cell_m);
            let finest_level = ((MIN_TILE_SIDE_M / level_0_side_m).log2().ceil() as i8).max(DEEPEST_LEVEL);
            let query = MeshQuery {
                name: (&layer.name, "buildings"),
                dataset_index,
                source: Arc::new(LayerBuildings { features_id: *id, features: features.clone(), finest_level }),
                max_tile_px: TILE_SIDE_PX * params.thresholds.geometry_px.max(1.0),
                finest_level,
                // The layer fades out over a factor of two round its limit.
                max_pixel_m: layer.pixel_range_m[1] * SQRT_2,
                margin_px: 0,
            };
            meshes.append(&mut selector.select(query, plan, assets));
        }
        if layer.opacity > 0.0 && !meshes.is_empty() {
            layers.push(SelectedBuildings { layer_index, meshes });
        }
    }
    layers
}
