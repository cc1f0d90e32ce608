//! Builds the mesh of a layer's buildings in one tile, on a loader thread.

use std::sync::Arc;

use glam::DVec2;
use terrain::layers::building_mesh::{Building, BuildingMesh, outline_samples};
use terrain::layers::vector_features::Feature;
use terrain::layers::vector_raster::StyledFeatures;
use terrain::scene_data::HeightSampler;
use terrain::tile_cache::TileCache;

use crate::error::Result;
use crate::hash::hash_of;
use crate::streaming::assets::tile_mesh::{MeshRow, SceneTile, TileMesh, TileMeshSource};

/// A tile leaves out the buildings that are smaller than this share of its side. Their draped footprints show instead.
const MIN_SHARE_OF_TILE: f64 = 1.0 / 384.0;
/// The ground is sampled at least this many times across a footprint, or else at each cell.
const SAMPLES_ACROSS_FOOTPRINT: f64 = 128.0;

/// Where the indices follow the vertices in a mesh's rows.
pub struct BuildingLayout {
    pub vertex_bytes: u64,
    pub index_count: u32,
    pub is_opaque: bool,
}

/// The buildings of one layer on one dataset.
pub struct LayerBuildings {
    pub features_id: u64,
    pub features: Arc<StyledFeatures>,
    /// Tiles are not refined below this level, so it leaves no building out.
    pub finest_level: i8,
}

impl TileMeshSource for LayerBuildings {
    fn id(&self) -> u64 {
        hash_of(&("buildings", self.features_id))
    }

    fn touches(&self, tile: SceneTile) -> bool {
        self.features.filled_in(tile.dataset().tree.shape.tile_extent(tile.key)).next().is_some()
    }

    fn build(&self, cache: &TileCache, tile: SceneTile) -> Result<TileMesh> {
        let dataset = tile.dataset();
        let extent = dataset.tree.shape.tile_extent(tile.key);
        let origin = dataset.georeference.surface_point(extent[0].midpoint(extent[1]));
        let mut mesh = BuildingMesh::new(&dataset.georeference, extent, origin.ground);
        for index in self.large_enough_in(tile) {
            let footprint = &self.features.features().features[index];
            let style = &self.features.styles()[index];
            let spacing_cells = (diagonal_cells(footprint) / SAMPLES_ACROSS_FOOTPRINT).max(1.0);
            if let Some(ground_m) = ground_range_m(cache, tile, footprint, spacing_cells)? {
                // Between samples of a coarser level, the ground is taken to be no steeper than 45 degrees.
                let ground_error_m = (spacing_cells - 1.0) as f32 * dataset.tree.cell_m;
                mesh.add(&Building {
                    footprint,
                    ground_m,
                    ground_error_m,
                    height_m: style.extrusion_m,
                    colour: style.fill,
                });
            }
        }
        let layout = BuildingLayout {
            vertex_bytes: size_of_val(mesh.vertices.as_slice()) as u64,
            index_count: mesh.indices.len() as u32,
            is_opaque: mesh.vertices.iter().all(|vertex| vertex.colour[3] == u8::MAX),
        };
        Ok(TileMesh::new(origin, 0.0, rows_of(&mesh), layout))
    }

    fn headroom_m(&self) -> f32 {
        self.features.max_extrusion_m()
    }
}

impl LayerBuildings {
    /// Returns the indices of the tile's buildings, the last first. Of two level roofs, the one drawn first shows.
    fn large_enough_in(&self, tile: SceneTile) -> Vec<usize> {
        let tree = &tile.dataset().tree;
        let min_cells =
            if tile.key.level > self.finest_level { tile.key.side_cells() * MIN_SHARE_OF_TILE } else { 0.0 };
        let is_large_enough = |&index: &usize| {
            let height_cells = f64::from(self.features.styles()[index].extrusion_m / tree.cell_m);
            height_cells > 0.0
                && diagonal_cells(&self.features.features().features[index]).max(height_cells) >= min_cells
        };
        let mut indices: Vec<usize> =
            self.features.filled_in(tree.shape.tile_extent(tile.key)).filter(is_large_enough).collect();
        indices.sort_unstable_by(|a, b| b.cmp(a));
        indices
    }
}

fn diagonal_cells(footprint: &Feature) -> f64 {
    footprint.bounds[0].distance(footprint.bounds[1])
}

/// Returns the lowest and the highest ground along a footprint's outline. It is `None` if there is none, or if the
/// building stands on a later dataset, which has its own copy of the layer.
fn ground_range_m(
    cache: &TileCache,
    tile: SceneTile,
    footprint: &Feature,
    spacing_cells: f64,
) -> Result<Option<[f32; 2]>> {
    let Some(outline) = footprint.parts.first() else { return Ok(None) };
    let mut sampler = HeightSampler::new(cache, &tile.dataset().tree, spacing_cells);
    let mut range_m: Option<[f32; 2]> = None;
    let mut is_own = false;
    for position in outline_samples(outline, spacing_cells) {
        if let Some(height_m) = sampler.height(position)? {
            let height_m = height_m as f32;
            range_m = Some(range_m.map_or([height_m; 2], |[low, high]| [low.min(height_m), high.max(height_m)]));
            is_own = is_own || !is_under_later_dataset(cache, tile, position)?;
        }
    }
    Ok(range_m.filter(|_| is_own))
}

fn is_under_later_dataset(cache: &TileCache, tile: SceneTile, position: DVec2) -> Result<bool> {
    let coordinates = tile.dataset().georeference.coordinates(position);
    for later in &tile.scene.data.datasets[tile.dataset_index + 1..] {
        if let Some(position) = later.georeference.grid_position(coordinates)
            && HeightSampler::new(cache, &later.tree, 1.0).height(position)?.is_some()
        {
            return Ok(true);
        }
    }
    Ok(false)
}

fn rows_of(mesh: &BuildingMesh) -> Vec<MeshRow> {
    if mesh.indices.is_empty() {
        return Vec::new();
    }
    let mut words = [bytemuck::cast_slice(&mesh.vertices), mesh.indices.as_slice()].concat();
    words.resize(words.len().next_multiple_of(size_of::<MeshRow>() / size_of::<u32>()), 0);
    words.as_chunks().0.to_vec()
}
