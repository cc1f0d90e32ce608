//! Makes a tile's patch for the nested method: its levels become meshes from coarse to fine, and its vertices are
//! packed for the morphing vertex shader.

use glam::{DVec2, DVec3, Vec2};

use super::lod_chain::{CORNER_COUNT, ChainVertex, EXACT_TOLERANCE, LodChain};
use crate::geo::georeference::Georeference;
use crate::geo::world::SurfacePoint;
use crate::lod::bisection::{ErrorGridChain, QuantizedError, grid_position};
use crate::patch::{MAX_LEVELS, MorphData, MorphLevel, PackedVertex, Patch, PatchBuilder, Triangulation, UV_BITS};
use crate::tile::{Accuracy, Deviation, EMPTY_RANGE, HeightTree, TileKey, widen_range};
use crate::tile_cache::{MissingTile, TileCache};

/// A level with more vertices than this is left to the tile's children.
const MAX_VERTICES: usize = 24_000;

/// Loads the patch of a tile that has a node, or that lies within a level-0 tile that has one.
pub fn load_patch(
    cache: &TileCache,
    georeference: &Georeference,
    tree: &HeightTree,
    key: TileKey,
) -> Result<Patch, MissingTile> {
    let chain = LodChain::extract(georeference, tree, key, &ErrorGridChain::load(cache, tree, key)?);
    let meshes = NestedMeshes::new(&chain, tree, key);
    let range_m = meshes.source_range_m(tree, key);

    let NestedMeshes { mut builder, vertices, levels } = meshes;
    builder.has_voids = tree.nodes.get(&key.ancestor(0)).is_some_and(|node| node.has_voids);
    let mut patch = builder.build(georeference, key, range_m).with_strips();
    patch.morph_data = Some(Box::new(pack(&patch, georeference, key, &vertices, levels)));
    Ok(patch)
}

/// A vertex of the patch before it is packed.
struct MorphVertex {
    /// The position in cells from the tile's origin.
    position: DVec2,
    /// The height in the first mesh that has the vertex, and in the two coarser levels.
    heights_m: [f32; 3],
    first_mesh: usize,
}

impl MorphVertex {
    /// Returns the most that the vertex moves while a mesh is drawn, for a change of the tolerance by that mesh's own.
    fn morph_rate_m(&self, mesh: usize) -> f32 {
        let [finest, coarser, coarsest] = self.heights_m;
        match mesh - self.first_mesh {
            0 => (coarser - finest).abs().max((coarsest - coarser).abs() / 2.0),
            1 => (coarser - finest).abs() / 2.0,
            _ => 0.0,
        }
    }
}

/// A tile's levels from coarse to fine, with each one's vertices after those of the level before.
#[derive(Default)]
struct NestedMeshes {
    builder: PatchBuilder,
    /// There is one for each of the builder's points.
    vertices: Vec<MorphVertex>,
    /// There is one for each of the builder's meshes.
    levels: Vec<MorphLevel>,
}

impl NestedMeshes {
    fn new(chain: &LodChain, tree: &HeightTree, key: TileKey) -> Self {
        let mut new_vertices_by_level: [Vec<usize>; MAX_LEVELS] = Default::default();
        for (index, vertex) in chain.vertices.iter().enumerate().skip(CORNER_COUNT) {
            new_vertices_by_level[vertex.coarsest_level].push(index);
        }

        let mut meshes = Self::default();
        let mut patch_indices = vec![0u16; chain.vertices.len()];
        for (level, new_vertices) in new_vertices_by_level.iter().enumerate().rev() {
            let is_too_large = meshes.vertices.len() + new_vertices.len() > MAX_VERTICES && !meshes.levels.is_empty();
            if is_too_large || chain.triangles[level].is_empty() {
                break;
            }
            // A corner may lie within one of the level's larger triangles, so each level has its own copy.
            let corners = (0..CORNER_COUNT).filter(|&corner| !chain.vertices[corner].heights_m[0].is_nan());
            for index in corners.chain(new_vertices.iter().copied()) {
                patch_indices[index] = meshes.vertices.len() as u16;
                meshes.add_vertex(&chain.vertices[index], level, tree, key);
            }
            let renumber = |triangle: &[u32; 3]| triangle.map(|index| patch_indices[index as usize]);
            meshes.add_mesh(chain.triangles[level].iter().map(renumber).collect(), level, chain.finest_tolerance, tree);
        }
        meshes
    }

    fn add_vertex(&mut self, vertex: &ChainVertex, level: usize, tree: &HeightTree, key: TileKey) {
        let position = grid_position(tree.shape, vertex.position) - key.origin();
        let heights_m = [0, 1, 2].map(|coarser| vertex.heights_m[level + coarser]);
        self.builder.points.push(position.extend(heights_m[0].into()));
        self.vertices.push(MorphVertex { position, heights_m, first_mesh: self.levels.len() });
    }

    fn add_mesh(
        &mut self,
        triangles: Vec<[u16; 3]>,
        level: usize,
        finest_tolerance: QuantizedError,
        tree: &HeightTree,
    ) {
        let tolerance_m = f64::from(finest_tolerance.cells() * tree.cell_m) * (level as f64).exp2();
        let has_every_sample = level == 0 && finest_tolerance == EXACT_TOLERANCE;
        let vertical_m = tree.tolerance_m + if has_every_sample { 0.0 } else { tolerance_m as f32 };

        let morph_rates_m: Vec<f32> =
            self.vertices.iter().map(|vertex| vertex.morph_rate_m(self.levels.len())).collect();
        let mut longest_squared = 0f32;
        let mut max_length_times_rate = Vec2::ZERO;
        for triangle in &triangles {
            let [a, b, c] = triangle.map(|index| self.builder.points[usize::from(index)].as_vec3());
            let edges_squared = [b - a, c - b, a - c].map(|edge| edge.truncate().length_squared());
            let edge_squared = edges_squared.into_iter().fold(0.0, f32::max);
            let rise_m = a.z.max(b.z).max(c.z) - a.z.min(b.z).min(c.z);
            let morph_rate_m: f32 = triangle.iter().map(|&index| morph_rates_m[usize::from(index)]).sum();
            longest_squared = longest_squared.max(edge_squared);
            let lengths_m = Vec2::new(edge_squared.sqrt() * tree.cell_m, rise_m);
            max_length_times_rate = max_length_times_rate.max(lengths_m * morph_rate_m);
        }
        // A corner with the weight `w` at some point is at most `1 - w` of an edge away, and `w (1 - w)` is at most
        // 1/4.
        let uneven_morph_m = max_length_times_rate.as_dvec2() / 4.0 / tolerance_m;

        let accuracy =
            Accuracy { deviation: Deviation::vertical(vertical_m), longest_edge_cells: longest_squared.sqrt() };
        self.builder.meshes.push(Triangulation { triangles, vertices: 0..self.vertices.len(), accuracy });
        self.levels.push(MorphLevel { tolerance_m, uneven_morph_m });
    }

    /// Returns the range of the source under the tile: the stored one, or else what the finest mesh and its error
    /// allow.
    fn source_range_m(&self, tree: &HeightTree, key: TileKey) -> [f32; 2] {
        if key.level >= 0
            && let Some(node) = tree.nodes.get(&key)
        {
            return node.range_m;
        }
        let Some(finest) = self.builder.meshes.last() else { return [0.0; 2] };
        let heights_m = finest.triangles.as_flattened().iter().map(|&i| self.vertices[usize::from(i)].heights_m[0]);
        widen_range(EMPTY_RANGE, heights_m, finest.accuracy.deviation.vertical_m)
    }
}

/// Returns the least power of two in which a length of `max_m` fits an `i16`.
fn packing_unit_m(max_m: f64) -> f64 {
    (max_m.max(1e-6) / f64::from(i16::MAX)).log2().ceil().exp2()
}

/// Packs the vertices of a patch into 16-bit integers.
fn pack(
    patch: &Patch,
    georeference: &Georeference,
    key: TileKey,
    vertices: &[MorphVertex],
    levels: Vec<MorphLevel>,
) -> MorphData {
    let [first, last] = georeference.shape.tile_extent(key);
    let points: Vec<SurfacePoint> =
        vertices.iter().map(|vertex| georeference.surface_point(first + vertex.position)).collect();
    let ground_offset = |point: &SurfacePoint| -> DVec3 { point.ground - patch.surface_point.ground };
    let height_offset_m = |height_m: f32| f64::from(height_m) - patch.base_m;

    let max_ground_offset_m = points.iter().map(|point| ground_offset(point).abs().max_element()).fold(0.0, f64::max);
    let all_heights_m = vertices.iter().flat_map(|vertex| vertex.heights_m);
    let max_height_offset_m = all_heights_m.map(|height_m| height_offset_m(height_m).abs()).fold(0.0, f64::max);
    let ground_unit_m = packing_unit_m(max_ground_offset_m);
    let height_unit_m = packing_unit_m(max_height_offset_m);

    let pack_vertex = |(vertex, point): (&MorphVertex, &SurfacePoint)| {
        let uv = (vertex.position / (last - first) * f64::from(1 << UV_BITS)).round().as_u16vec2();
        let mesh = vertex.first_mesh as u16;
        PackedVertex {
            ground: (ground_offset(point) / ground_unit_m).round().as_i16vec3().into(),
            heights: vertex.heights_m.map(|height_m| (height_offset_m(height_m) / height_unit_m).round() as i16),
            uv_and_mesh: [uv.x | mesh << 14, uv.y | (mesh >> 2) << 14],
        }
    };

    // The shader takes the up vector to change linearly across the tile.
    let up_gradient = georeference.world.up_gradient(patch.surface_point);
    let up_error =
        |point: &SurfacePoint| (patch.surface_point.up + up_gradient * ground_offset(point)).distance(point.up);
    let max_up_error = points.iter().map(up_error).fold(0.0, f64::max);
    MorphData {
        vertices: vertices.iter().zip(&points).map(pack_vertex).collect(),
        levels: levels.into_iter().collect(),
        ground_unit_m,
        height_unit_m,
        up_gradient,
        up_error_m: max_up_error * (patch.base_m.abs() + max_height_offset_m),
    }
}
