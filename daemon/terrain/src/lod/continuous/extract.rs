//! Walks a refined mesh of the bisection, morphs its vertices, and makes a patch of triangle strips for each tile.

use foldhash::HashMap;
use glam::IVec2;

use super::error_metric::{ErrorMetric, MeshVertex, VertexError};
use super::mesh::{ContinuousMesh, MeshTile, ResidualError};
use super::mesh_interface::{BisectionMesh, HypotenuseMidpoint};
use super::morph_band::MorphBand;
use super::tiling::{SIDE_CORNERS, Tiling, child_corners, full_detail_accuracy, side_has_ground};
use crate::geo::world::SurfacePoint;
use crate::geometry::triangle_strip::RESTART;
use crate::lod::bisection::{grid_position, hypotenuse_cells, size_class, tile_triangles, wind_counter_clockwise};
use crate::patch::{OutlineEdges, Patch, Triangulation, Vertex};
use crate::tile::{EMPTY_RANGE, TileKey};

impl ContinuousMesh {
    /// Extracts the patches of a refined mesh, or returns `None` if it has more than `max_triangles`.
    pub fn new(
        source: &impl BisectionMesh,
        metric: &ErrorMetric,
        tiling: &Tiling,
        band: MorphBand,
        max_triangles: usize,
    ) -> Option<Self> {
        let eye = metric.eye();
        let exaggeration = metric.exaggeration;
        let world = metric.georeference.world;
        let eye_coordinates = world.to_coordinates(eye);
        let root = metric.tree.shape.root();
        let mut extractor = MeshExtractor {
            source,
            metric,
            tiling,
            band,
            max_triangles,
            // All the patches have their origin at the eye, so that single precision is finest there.
            surface_point: world.surface_point(eye_coordinates.x, eye_coordinates.y),
            base_m: eye_coordinates.z / exaggeration,
            residual_errors: Vec::new(),
            vertex_indices: HashMap::default(),
            tile: TileGeometry::new(root),
            mesh: Self { threshold_px: band.mean_px().into(), exaggeration, eye, ..Self::default() },
        };
        let unmorphed =
            |vertex: MeshVertex| MorphedVertex { vertex, height_m: vertex.stored.height_m.into(), index: 0 };
        extractor.visit_tile(root, source.corners().map(unmorphed));
        (extractor.mesh.triangle_count <= max_triangles).then_some(extractor.mesh)
    }
}

/// A corner of a triangle on the way down.
#[derive(Clone, Copy)]
struct MorphedVertex {
    vertex: MeshVertex,
    /// The height with the morph, and without exaggeration.
    height_m: f64,
    /// The index among the vertices of the tile at hand, once it has been added to them.
    index: u32,
}

/// The midpoint of a triangle's hypotenuse.
struct MorphedMidpoint {
    vertex: MorphedVertex,
    /// Whether the triangle is split there.
    is_split: bool,
}

/// What has been extracted of one tile.
struct TileGeometry {
    key: TileKey,
    vertices: Vec<Vertex>,
    triangles: Vec<[u32; 3]>,
    /// The lowest and the highest morphed height.
    range_m: [f32; 2],
    /// The largest size class of any triangle's apex. An apex's hypotenuse is longer than its triangle's.
    max_apex_size_class: usize,
}

impl TileGeometry {
    fn new(key: TileKey) -> Self {
        Self { key, vertices: Vec::new(), triangles: Vec::new(), range_m: EMPTY_RANGE, max_apex_size_class: 0 }
    }
}

struct MeshExtractor<'a, M> {
    source: &'a M,
    metric: &'a ErrorMetric<'a>,
    tiling: &'a Tiling,
    band: MorphBand,
    max_triangles: usize,
    /// The patches' origin lies `base_m` over this point, before exaggeration.
    surface_point: SurfacePoint,
    base_m: f64,
    /// A stack with the errors of the tile at hand on top of those of its ancestors.
    residual_errors: Vec<ResidualError>,
    /// The index of each vertex of the tile at hand, by its position.
    vertex_indices: HashMap<IVec2, u32>,
    tile: TileGeometry,
    mesh: ContinuousMesh,
}

impl<M: BisectionMesh> MeshExtractor<'_, M> {
    fn visit_tile(&mut self, key: TileKey, corners: [MorphedVertex; 4]) {
        let ancestor_error_count = self.residual_errors.len();
        if self.tiling.split_tiles.contains(&key) {
            self.visit_children(key, &corners);
        } else {
            self.extract_tile(key, corners);
        }
        self.residual_errors.truncate(ancestor_error_count);
    }

    /// Visits the children that have ground, from front to back.
    fn visit_children(&mut self, key: TileKey, corners: &[MorphedVertex; 4]) {
        let centre = self.midpoint(tile_triangles(key)[0].map(|corner| &corners[corner])).vertex;
        let mut sides = [centre; 4];
        for (side, [from, to]) in sides.iter_mut().zip(SIDE_CORNERS) {
            if side_has_ground(centre.vertex.stored, [from, to]) {
                *side = self.midpoint([&corners[from], &centre, &corners[to]]).vertex;
            }
        }
        let mut order = [0, 1, 2, 3];
        order.sort_by_key(|&i| self.metric.centre(&corners[i].vertex).distance_squared(self.mesh.eye).to_bits());
        for i in order {
            if centre.vertex.stored.ground_quadrants >> i & 1 != 0 {
                self.visit_tile(key.children()[i], child_corners(i, corners, &sides, centre));
            }
        }
    }

    fn extract_tile(&mut self, key: TileKey, corners: [MorphedVertex; 4]) {
        self.tile = TileGeometry::new(key);
        self.vertex_indices.clear();
        let corners = corners.map(|corner| self.add_vertex(corner));
        for triangle in tile_triangles(key) {
            self.visit_triangle(triangle.map(|corner| &corners[corner]));
        }
        self.finish_tile();
    }

    /// Finds and morphs the midpoint of a triangle's hypotenuse, and records whatever error it leaves.
    #[inline(always)]
    fn midpoint(&mut self, triangle: [&MorphedVertex; 3]) -> MorphedMidpoint {
        let [from, _, to] = triangle;
        let HypotenuseMidpoint { vertex, is_split } =
            self.source.hypotenuse_midpoint(triangle.map(|corner| &corner.vertex));
        let fraction = if is_split { self.band.morph_fraction(vertex.error_px) } else { 0.0 };
        if fraction < 1.0 && vertex.error_m != VertexError::default() {
            let weight = self.band.mean_px() / vertex.error_px.max(self.band.low_px);
            let VertexError { vertical_m, world_m } = vertex.error_m;
            self.residual_errors.push(ResidualError {
                centre: (self.metric.centre(&vertex) - self.mesh.eye).as_vec3(),
                radius_m: vertex.radius_m,
                error_m: VertexError { vertical_m: vertical_m * weight, world_m: world_m * weight },
            });
        }
        // Each vertex adds a fraction of its own step from the unmorphed hypotenuse, so that all levels' morphs add up.
        let stored_m = |vertex: &MeshVertex| f64::from(vertex.stored.height_m);
        let step_m = stored_m(&vertex) - (stored_m(&from.vertex) + stored_m(&to.vertex)) / 2.0;
        let height_m = (from.height_m + to.height_m) / 2.0 + f64::from(fraction) * step_m;
        MorphedMidpoint { vertex: MorphedVertex { vertex, height_m, index: 0 }, is_split }
    }

    /// Adds a vertex to the tile at hand unless it is there already, and returns it with its index.
    #[inline(always)]
    fn add_vertex(&mut self, morphed: MorphedVertex) -> MorphedVertex {
        let MorphedVertex { vertex, height_m, .. } = &morphed;
        let tile = &mut self.tile;
        let next_index = tile.vertices.len() as u32;
        let index = *self.vertex_indices.entry(vertex.position).or_insert(next_index);
        if index == next_index {
            let in_tile = grid_position(self.metric.tree.shape, vertex.position) - tile.key.origin();
            let uv = (in_tile / tile.key.side_cells()).as_vec2();
            tile.vertices.push(Vertex::new(vertex.surface_point, *height_m, self.surface_point, self.base_m, uv));
            tile.range_m = [tile.range_m[0].min(*height_m as f32), tile.range_m[1].max(*height_m as f32)];
        }
        MorphedVertex { index, ..morphed }
    }

    /// Adds a triangle to the tile at hand, or else those of its children that have ground.
    fn visit_triangle(&mut self, triangle: [&MorphedVertex; 3]) {
        let [from, apex, to] = triangle;
        let is_smallest = (to.vertex.position - from.vertex.position).abs() == IVec2::ONE;
        // A mesh that is over the limit is thrown away, so from there on nothing is split.
        if !is_smallest && self.mesh.triangle_count <= self.max_triangles {
            let MorphedMidpoint { vertex: middle, is_split } = self.midpoint(triangle);
            if is_split {
                let middle = self.add_vertex(middle);
                for child in [[from, &middle, apex], [apex, &middle, to]] {
                    if middle.vertex.stored.has_ground_in(child.map(|corner| corner.vertex.position)) {
                        self.visit_triangle(child);
                    }
                }
                return;
            }
        }
        let positions = triangle.map(|corner| corner.vertex.position);
        self.tile.triangles.push(wind_counter_clockwise(triangle.map(|corner| corner.index), positions));
        self.tile.max_apex_size_class = self.tile.max_apex_size_class.max(size_class(apex.vertex.position));
        self.mesh.triangle_count += 1;
    }

    /// Makes the patches of the tile at hand.
    fn finish_tile(&mut self) {
        let tree = self.metric.tree;
        let key = self.tile.key;
        let range_m = self.mesh_and_source_range_m();
        let has_voids = tree.nodes.get(&key.ancestor(0)).is_some_and(|node| node.has_voids);
        let has_outline = has_voids || tree.shape.is_at_edge(key);
        let diagonal_cells = key.side_cells() * std::f64::consts::SQRT_2;
        let longest_edge_cells = hypotenuse_cells(self.tile.max_apex_size_class).min(diagonal_cells);

        if self.metric.georeference.is_mirrored(key) {
            for triangle in &mut self.tile.triangles {
                triangle.swap(1, 2);
            }
        }
        let vertices = std::mem::take(&mut self.tile.vertices);
        for IndexedMesh { vertices, triangles } in split_for_16_bit_indices(vertices, &self.tile.triangles) {
            if triangles.is_empty() {
                continue;
            }
            let accuracy = full_detail_accuracy(tree, key);
            let triangulation = Triangulation { triangles, vertices: 0..vertices.len(), accuracy };
            let outline_edges = if has_outline { OutlineEdges::Listed } else { OutlineEdges::Omitted };
            let patch =
                Patch::new(self.surface_point, self.base_m, range_m, tree.shape.covered_fraction(key), vertices)
                    .with_meshes(vec![triangulation], outline_edges)
                    .with_strips();
            let residual_errors = self.residual_errors.clone();
            self.mesh.tiles.push(MeshTile { key, patch: patch.into(), longest_edge_cells, residual_errors });
        }
    }

    /// Returns a range that holds the heights of the tile at hand, and those of the source under it.
    fn mesh_and_source_range_m(&self) -> [f32; 2] {
        let tree = self.metric.tree;
        let [low, high] = self.tile.range_m;
        let Some(node) = tree.nodes.get(&self.tile.key.ancestor(0)) else { return [low, high] };
        let errors_m = self.residual_errors.iter().map(|residual| residual.error_m.vertical_m);
        let max_error_m = errors_m.fold(tree.tolerance_m, f32::max);
        let source_low = node.range_m[0].max(low - max_error_m);
        let source_high = node.range_m[1].min(high + max_error_m);
        [low.min(source_low), high.max(source_high)]
    }
}

struct IndexedMesh {
    vertices: Vec<Vertex>,
    triangles: Vec<[u16; 3]>,
}

/// Cuts a mesh into runs of triangles that each have few enough vertices for 16-bit indices.
fn split_for_16_bit_indices(vertices: Vec<Vertex>, triangles: &[[u32; 3]]) -> Vec<IndexedMesh> {
    if vertices.len() < usize::from(RESTART) {
        let triangles = triangles.iter().map(|triangle| triangle.map(|index| index as u16)).collect();
        return vec![IndexedMesh { vertices, triangles }];
    }
    triangles.chunks(usize::from(RESTART) / 3 - 1).map(|run| copy_run(&vertices, run)).collect()
}

/// Copies some triangles with only the vertices that they use.
fn copy_run(all_vertices: &[Vertex], run: &[[u32; 3]]) -> IndexedMesh {
    let mut vertices = Vec::new();
    let mut new_indices = HashMap::default();
    let mut new_index = |old_index: u32| {
        *new_indices.entry(old_index).or_insert_with(|| {
            vertices.push(all_vertices[old_index as usize]);
            vertices.len() as u16 - 1
        })
    };
    let triangles = run.iter().map(|triangle| triangle.map(&mut new_index)).collect();
    IndexedMesh { vertices, triangles }
}
