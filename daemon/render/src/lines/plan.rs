//! Selects the meshes of every layer that has lines.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use terrain::scene_data::{Dataset, LayerTiles};
use terrain::tile::DEEPEST_LEVEL;

use crate::draw_list::terrain_plan::TerrainPlan;
use crate::layers::style::LayerStyle;
use crate::lines::contour_source::ContourLines;
use crate::lines::cover::Cover;
use crate::lines::tile_builder::{TILE_SIDE_PX, Veils};
use crate::lines::vector_source::VectorLines;
use crate::params::{EdgeStyle, RenderParams};
use crate::streaming::assets::asset::Assets;
use crate::streaming::assets::tile_mesh::TileMeshSource;
use crate::tile_meshes::selection::{MeshQuery, MeshSelector, SelectedMesh};

/// Tiles this far beside a view are selected too, since their lines may reach into it.
const MARGIN_PX: u32 = 64;

/// The lines of one layer, on all datasets.
pub struct LayerLines {
    /// The layer's index in the render parameters.
    pub layer_index: usize,
    pub meshes: Vec<SelectedMesh>,
}

/// Returns the layers that have lines to draw, from the bottom up. Those of hidden layers are kept loaded.
pub fn select_lines(plan: &mut TerrainPlan, selector: &mut MeshSelector, assets: &Assets) -> Vec<LayerLines> {
    let scene = plan.scene.clone();
    let params = plan.params.clone();
    let mut layers = Vec::new();
    for (layer_index, layer) in params.layers.iter().enumerate() {
        let mut meshes = Vec::new();
        for (dataset_index, dataset) in scene.data.datasets.iter().enumerate() {
            let Some(source) = source_of(&params, layer_index, dataset) else { continue };
            let query = MeshQuery {
                name: (&layer.name, "lines"),
                dataset_index,
                source,
                max_tile_px: TILE_SIDE_PX * params.thresholds.texture_px.max(1.0),
                finest_level: DEEPEST_LEVEL,
                // The layer fades out over a factor of two round its limit.
                max_pixel_m: layer.pixel_range_m[1] * SQRT_2,
                margin_px: MARGIN_PX,
            };
            meshes.append(&mut selector.select(query, plan, assets));
        }
        if layer.opacity > 0.0 && !meshes.is_empty() {
            layers.push(LayerLines { layer_index, meshes });
        }
    }
    layers
}

fn source_of(params: &RenderParams, layer_index: usize, dataset: &Dataset) -> Option<Arc<dyn TileMeshSource>> {
    let layer = &params.layers[layer_index];
    let veils = || Veils {
        covers: Cover::uppermost_of(&params.layers[layer_index + 1..], dataset),
        fades_at_edge: params.edge == EdgeStyle::Fade,
    };
    match (&layer.style, dataset.layer(&layer.name)) {
        (&LayerStyle::Contours { style, interval_m }, _) if style.is_visible() => {
            Some(Arc::new(ContourLines { style, interval_m, veils: veils() }))
        }
        (LayerStyle::SourceColours, Some(LayerTiles::Vectors { id, features })) if features.has_strokes() => {
            Some(Arc::new(VectorLines { features_id: *id, features: features.clone(), veils: veils() }))
        }
        _ => None,
    }
}
