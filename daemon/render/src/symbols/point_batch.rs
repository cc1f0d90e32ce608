//! Makes the symbols of a vector layer's points on one dataset.

use std::sync::Arc;

use glam::{DVec2, Vec2, Vec3};
use terrain::geo::georeference::Georeference;
use terrain::geometry::morton::morton_code;
use terrain::layers::vector_features::GeometryType;
use terrain::layers::vector_raster::{FeatureStyle, StyledFeatures};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_symbols::{Anchor, Icon, ShapePaint, SymbolBatch, SymbolBatchBuilder, ground_heights};

use crate::prepared_scene::PreparedScene;

/// Up to this many points are drawn in the file's order. More are sorted by place, so that runs of them can be culled.
const MAX_UNSORTED_POINTS: usize = 20_000;
/// The side of the grid of places that they are sorted in.
const SORTING_GRID_SIDE: f64 = 256.0;
/// The ground is sampled at a point, and at two steps from it that give its slope.
const SAMPLE_STEPS_CELLS: [DVec2; 3] = [DVec2::ZERO, DVec2::new(0.5, 0.0), DVec2::new(0.0, 0.5)];

/// All that a batch of points is made from.
pub struct PointJob {
    pub scene: Arc<PreparedScene>,
    pub dataset: usize,
    pub features: Arc<StyledFeatures>,
    /// There is one for each of `StyledFeatures::icons`.
    pub icons: Vec<Option<Icon>>,
    pub pixel_scale: f32,
}

struct StyledPoint<'a> {
    grid_position: DVec2,
    style: &'a FeatureStyle,
}

impl PointJob {
    /// It waits for the heights. A point with no ground under it is left out.
    pub fn run(&self, cache: &TileCache) -> Result<Arc<SymbolBatch>, MissingTile> {
        let points = self.points();
        let samples = |point: &StyledPoint| SAMPLE_STEPS_CELLS.map(|step| point.grid_position + step);
        let positions: Vec<DVec2> = points.iter().flat_map(samples).collect();
        let heights = ground_heights(cache, &self.scene.data, self.dataset, &positions)?;

        let georeference = &self.scene.data.datasets[self.dataset].georeference;
        let mut builder = SymbolBatchBuilder::new(self.pixel_scale);
        for (point, heights) in points.iter().zip(heights.as_chunks().0) {
            let Some(anchor) = anchor(georeference, point.grid_position, heights) else { continue };
            let FeatureStyle { fill, line, width_px, radius_px, icon, .. } = *point.style;
            let paint = ShapePaint { fill, outline: line, outline_px: width_px };
            match icon.and_then(|index| self.icons.get(index as usize)?.as_ref()) {
                Some(icon) => builder.add_icon(&anchor, icon, Vec2::ZERO, 2.0 * radius_px, &paint),
                None => builder.add_disc(&anchor, Vec2::ZERO, radius_px, &paint),
            }
        }
        Ok(builder.finish())
    }

    /// Returns the points in the order in which they are drawn.
    fn points(&self) -> Vec<StyledPoint<'_>> {
        let mut points = Vec::new();
        for (feature, style) in self.features.features().features.iter().zip(self.features.styles()) {
            if feature.geometry_type == GeometryType::Points {
                points
                    .extend(feature.parts.iter().flatten().map(|&grid_position| StyledPoint { grid_position, style }));
            }
        }
        if points.len() > MAX_UNSORTED_POINTS {
            let scale = SORTING_GRID_SIDE / self.scene.data.datasets[self.dataset].tree.shape.cells().max_element();
            points.sort_by_cached_key(|point| morton_code((point.grid_position * scale).as_ivec2()));
        }
        points
    }
}

/// Takes the heights at `SAMPLE_STEPS_CELLS` from the position.
fn anchor(georeference: &Georeference, grid_position: DVec2, heights_m: &[Option<f64>; 3]) -> Option<Anchor> {
    let surface = georeference.surface_point(grid_position);
    let ground_m = heights_m[0]?;
    let tangent = |index: usize| {
        let neighbour = georeference.surface_point(grid_position + SAMPLE_STEPS_CELLS[index]);
        neighbour.at_height(heights_m[index].unwrap_or(ground_m)) - surface.at_height(ground_m)
    };
    let normal = tangent(1).cross(tangent(2));
    let ground_normal: Option<Vec3> = (normal * normal.dot(surface.up)).try_normalize().map(|unit| unit.as_vec3());
    Some(Anchor { ground_normal, ..Anchor::on_ground(surface, ground_m) })
}
