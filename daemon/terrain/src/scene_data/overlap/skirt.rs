//! Traces a dataset's outline where it lies over an earlier dataset, for the skirt that closes the step between the two.

use glam::{DVec2, DVec3, Vec2};

use super::dataset_overlaps::{Overlaps, texture_rect};
use crate::geo::world::SurfacePoint;
use crate::geometry::rect::{grid_points, intersects};
use crate::patch::find_outline;
use crate::scene_data::{Dataset, HeightSampler, SceneData, ground_point_on};
use crate::source_tin::SourceMesh;
use crate::tile::TileKey;
use crate::tile_cache::{MissingTile, TileCache};

/// The greatest distance between the points of a skirt. Closer ones follow the ground better, and make more triangles.
const POINT_SPACING_TEXELS: f64 = 2.0;

/// A point of a dataset's outline, with the heights on both sides of it.
#[derive(Clone, Copy, Debug)]
pub struct OutlinePoint {
    pub surface_point: SurfacePoint,
    /// The lower and the higher of the two datasets' heights, without exaggeration.
    pub range_m: [f64; 2],
    /// The position within the tile, from 0 to 1.
    pub uv: Vec2,
}

impl OutlinePoint {
    /// Returns the skirt's foot and top. They reach farther by a margin, since both datasets' meshes stray a little.
    pub fn skirt_ends(&self, exaggeration: f64, margin_m: f64) -> [DVec3; 2] {
        let [low_m, high_m] = self.range_m.map(|height_m| height_m * exaggeration);
        [self.surface_point.at_height(low_m - 2.0 * margin_m), self.surface_point.at_height(high_m + margin_m)]
    }
}

impl Overlaps {
    /// Whether a tile may have some outline over an earlier dataset. It reads no payload.
    pub fn has_overlap_skirt(&self, scene: &SceneData, key: TileKey) -> bool {
        let tree = &scene.datasets[self.dataset].tree;
        let may_lack_ground = |position: DVec2| {
            !tree.shape.contains(position)
                || tree.nodes.get(&tree.shape.tile_at(position, key.level.max(0))).is_none_or(|node| node.has_voids)
        };
        let rect = texture_rect(key);
        self.earlier.iter().any(|other| intersects(other.rect, rect))
            && grid_points(rect, 3).into_iter().any(may_lack_ground)
    }

    /// Returns the segments of the outline in a tile that lie over an earlier dataset, and under no later one.
    pub fn overlap_skirt(
        &self,
        scene: &SceneData,
        tile_cache: &TileCache,
        key: TileKey,
    ) -> Result<Vec<[OutlinePoint; 2]>, MissingTile> {
        let dataset = &scene.datasets[self.dataset];
        let source_mesh = SourceMesh::load(tile_cache, &dataset.tree, key)?;
        let detail_cells = if source_mesh.is_some() { 0.0 } else { key.texel_cells() };
        let sampler = HeightSampler::new(tile_cache, &dataset.tree, detail_cells);
        let mut tracer = OutlineTracer { scene, tile_cache, dataset: self.dataset, key, sampler };
        let candidate_edges = match &source_mesh {
            Some(mesh) => outer_edges(mesh, key),
            None => cell_edges(dataset, key),
        };
        let mut segments = Vec::new();
        for edge in candidate_edges {
            if tracer.sampler.is_on_outline(edge)? {
                tracer.trace(edge, &mut segments)?;
            }
        }
        Ok(segments)
    }
}

/// Looks up the heights along the outline in one tile.
struct OutlineTracer<'a> {
    scene: &'a SceneData,
    tile_cache: &'a TileCache,
    /// The index of the tile's dataset in the scene.
    dataset: usize,
    key: TileKey,
    sampler: HeightSampler<'a>,
}

impl OutlineTracer<'_> {
    /// Cuts an edge of the outline into short segments, and appends those that need a skirt at both ends.
    fn trace(&mut self, [from, to]: [DVec2; 2], segments: &mut Vec<[OutlinePoint; 2]>) -> Result<(), MissingTile> {
        let step_count = (from.distance(to) / self.key.texel_cells() / POINT_SPACING_TEXELS).ceil();
        let mut previous = None;
        for step in 0..=step_count as u32 {
            let point = self.outline_point(from.lerp(to, f64::from(step) / step_count))?;
            if let (Some(start), Some(end)) = (previous, point) {
                segments.push([start, end]);
            }
            previous = point;
        }
        Ok(())
    }

    /// Returns `None` where no earlier dataset lies under the outline, or a later one hides it.
    fn outline_point(&mut self, position: DVec2) -> Result<Option<OutlinePoint>, MissingTile> {
        let datasets = &self.scene.datasets;
        let dataset = &datasets[self.dataset];
        let coordinates = dataset.georeference.coordinates(position);
        let detail_m = self.key.texel_cells() * f64::from(dataset.tree.cell_m);
        let later = ground_point_on(&datasets[self.dataset + 1..], self.tile_cache, coordinates, detail_m)?;
        let earlier = ground_point_on(&datasets[..self.dataset], self.tile_cache, coordinates, detail_m)?;
        let own_height_m = self.sampler.height(position)?;
        let (None, Some(earlier), Some(own_height_m)) = (later, earlier, own_height_m) else { return Ok(None) };
        Ok(Some(OutlinePoint {
            surface_point: dataset.georeference.surface_point(position),
            range_m: [own_height_m.min(earlier.height_m), own_height_m.max(earlier.height_m)],
            uv: ((position - self.key.origin()) / self.key.side_cells()).as_vec2(),
        }))
    }
}

/// Returns the four edges of each of a tile's cells, each with its cell on its left.
fn cell_edges(dataset: &Dataset, key: TileKey) -> Vec<[DVec2; 2]> {
    let [first, last] = dataset.tree.shape.tile_extent(key);
    let spacing_cells = key.texel_cells().max(key.side_cells().min(1.0));
    let counts = ((last - first) / spacing_cells).ceil().as_uvec2();
    let corner = |x: u32, y: u32| (first + DVec2::new(x.into(), y.into()) * spacing_cells).min(last);
    let mut edges = Vec::with_capacity(4 * counts.element_product() as usize);
    for y in 0..counts.y {
        for x in 0..counts.x {
            let [a, b, c, d] = [corner(x, y), corner(x + 1, y), corner(x + 1, y + 1), corner(x, y + 1)];
            edges.extend([[a, b], [b, c], [c, d], [d, a]]);
        }
    }
    edges
}

/// Returns the edges that bound a tile's part of the source's own TIN, each with the ground on its left.
fn outer_edges(mesh: &SourceMesh, key: TileKey) -> Vec<[DVec2; 2]> {
    let position = |vertex: u16| key.origin() + mesh.points[usize::from(vertex)].truncate();
    find_outline(&mesh.triangles, mesh.points.len()).into_iter().map(|edge| edge.map(position)).collect()
}
