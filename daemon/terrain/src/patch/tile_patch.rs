//! The patch itself: a tile's meshes with the vertices and indices that they share.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::{DVec3, Vec2, Vec3};

use super::border_edges::{SideEdgeFinder, SideEdges, find_outline};
use super::cluster::Cluster;
use super::lod_mesh::{Mesh, MeshSummary, OutlineEdges, Triangulation};
use super::morph::{Morph, MorphData};
use super::vertex::Vertex;
use crate::geo::world::SurfacePoint;
use crate::geometry::triangle_strip;

/// A tile's meshes in the world, ready to draw.
#[derive(Clone, Debug)]
pub struct Patch {
    /// No two patches that a process makes have the same serial number, so caches can use it as a key.
    pub serial: u64,
    /// The patch's origin lies `base_m` over this point, before exaggeration.
    pub(crate) surface_point: SurfacePoint,
    pub(crate) base_m: f64,
    /// The lowest and the highest height of the source under the tile.
    pub range_m: [f32; 2],
    /// The meshes from coarse to fine. There is none if the tile is all void.
    pub meshes: Vec<Mesh>,
    /// There is one summary for each mesh.
    pub summaries: Vec<MeshSummary>,
    /// A coarser mesh's vertices come first, so that it reads no others.
    pub vertices: Vec<Vertex>,
    /// The triangles of all the meshes. They wind counter-clockwise, seen from above.
    pub triangles: Vec<[u16; 3]>,
    /// The same triangles as strips. Only meshes of the bisection have them.
    pub strips: Vec<u16>,
    /// Only a nested patch has this.
    pub morph_data: Option<Box<MorphData>>,
    /// The fractions of the tile's width and height that lie on the raster.
    pub(crate) covered_fraction: Vec2,
}

impl Patch {
    /// Makes a patch with no meshes yet. Its origin lies `base_m` over `surface_point`.
    pub(crate) fn new(
        surface_point: SurfacePoint,
        base_m: f64,
        range_m: [f32; 2],
        covered_fraction: Vec2,
        vertices: Vec<Vertex>,
    ) -> Self {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        Self {
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
            surface_point,
            base_m,
            range_m,
            meshes: Vec::new(),
            summaries: Vec::new(),
            vertices,
            triangles: Vec::new(),
            strips: Vec::new(),
            morph_data: None,
            covered_fraction,
        }
    }

    /// Gives a new patch its meshes, from coarse to fine. Those with no triangles are left out.
    pub(crate) fn with_meshes(mut self, triangulations: Vec<Triangulation>, outline_edges: OutlineEdges) -> Self {
        self.triangles.reserve_exact(triangulations.iter().map(|mesh| mesh.triangles.len()).sum());
        let mut side_edge_finder = SideEdgeFinder::new(&self.vertices, self.covered_fraction.x);
        for Triangulation { triangles, vertices, accuracy } in triangulations {
            if triangles.is_empty() {
                continue;
            }
            let outline = match outline_edges {
                OutlineEdges::Listed => find_outline(&triangles, self.vertices.len()),
                OutlineEdges::Omitted => Vec::new(),
            };
            let SideEdges { edges: mut border_edges, side_ends } = side_edge_finder.find(&triangles, outline.len());
            border_edges.extend(outline);
            self.meshes.push(Mesh {
                vertices,
                triangles: self.triangles.len()..self.triangles.len() + triangles.len(),
                strip: 0..0,
                clusters: triangles.chunks(Cluster::TRIANGLES).map(|run| Cluster::new(run, &self.vertices)).collect(),
                accuracy,
                border_edges: border_edges.into(),
                side_ends,
            });
            self.triangles.extend(triangles);
        }
        self.update_summaries();
        self
    }

    /// Adds a triangle strip to each mesh.
    pub(crate) fn with_strips(mut self) -> Self {
        for mesh in &mut self.meshes {
            let start = self.strips.len();
            triangle_strip::append(&mut self.triangles[mesh.triangles.clone()], &mut self.strips);
            mesh.strip = start..self.strips.len();
        }
        self.update_summaries();
        self
    }

    fn update_summaries(&mut self) {
        self.summaries = self.meshes.iter().map(Mesh::summary).collect();
        // A finer mesh may happen to have a longer edge, but selection's search needs errors that never rise.
        for finer in (1..self.summaries.len()).rev() {
            let longest_edge_cells = self.summaries[finer].accuracy.longest_edge_cells;
            let coarser = &mut self.summaries[finer - 1].accuracy;
            coarser.longest_edge_cells = coarser.longest_edge_cells.max(longest_edge_cells);
        }
    }

    /// Returns the point in the world that the vertices are offsets from.
    pub fn origin(&self, exaggeration: f64) -> DVec3 {
        self.surface_point.at_height(self.base_m * exaggeration)
    }

    /// Returns a mesh's vertices, without any morph.
    pub fn vertices_of(&self, mesh: &Mesh) -> &[Vertex] {
        &self.vertices[mesh.vertices.clone()]
    }

    /// Returns a mesh's triangles. Their indices count from the patch's first vertex.
    pub fn triangles_of(&self, mesh: &Mesh) -> &[[u16; 3]] {
        &self.triangles[mesh.triangles.clone()]
    }

    /// Returns a vertex as it is drawn, with the morph if there is one.
    pub fn drawn_vertex(&self, index: u16, morph: Option<&Morph>) -> Vertex {
        match morph {
            Some(morph) => self.morphed_vertex(index.into(), morph),
            None => self.vertices[usize::from(index)],
        }
    }

    /// Returns all of a mesh's vertices as they are drawn.
    pub fn drawn_vertices(&self, mesh: &Mesh, morph: Option<&Morph>) -> Cow<'_, [Vertex]> {
        match morph {
            Some(morph) => mesh.vertices.clone().map(|index| self.morphed_vertex(index, morph)).collect(),
            None => self.vertices_of(mesh).into(),
        }
    }

    /// A morphed position already has the exaggeration, so the vertex has no lift.
    #[inline(always)]
    fn morphed_vertex(&self, index: usize, morph: &Morph) -> Vertex {
        let position = self.morph_data.as_ref().map_or(Vec3::ZERO, |data| morph.position(&data.vertices[index]));
        Vertex { position, lift: Vec3::ZERO, uv: self.vertices[index].uv }
    }

    /// Returns the vertices as the GPU takes them: packed ones if the patch is nested.
    pub fn vertex_bytes(&self) -> &[u8] {
        match &self.morph_data {
            Some(data) => bytemuck::cast_slice(&data.vertices),
            None => bytemuck::cast_slice(&self.vertices),
        }
    }

    /// Returns the indices as the GPU takes them: strips if the patch has them, and else triangles.
    pub fn index_bytes(&self) -> &[u8] {
        if self.strips.is_empty() { bytemuck::cast_slice(&self.triangles) } else { bytemuck::cast_slice(&self.strips) }
    }

    /// Returns the host memory that the patch takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.vertices[..])
            + size_of_val(&self.triangles[..])
            + size_of_val(&self.strips[..])
            + self.morph_data.as_ref().map_or(0, |data| size_of::<MorphData>() + size_of_val(&data.vertices[..]))
            + self.meshes.iter().map(Mesh::bytes).sum::<usize>()
    }

    /// Returns a lower bound on the distance from `eye` to the source under the tile.
    pub fn clearance_m(&self, eye: DVec3, exaggeration: f64) -> f64 {
        let Some(finest) = self.meshes.last() else { return 0.0 };
        let origin = (self.origin(exaggeration) - eye).as_vec3();
        let lift_scale = (exaggeration - 1.0) as f32;
        let distance_m = |cluster: &Cluster| {
            let [centre, half_size] = cluster.eye_relative_box(origin, lift_scale);
            f64::from((centre.abs() - half_size).max(Vec3::ZERO).length())
        };
        let to_mesh_m = finest.clusters.iter().map(distance_m).fold(f64::MAX, f64::min);
        let to_source_m = to_mesh_m - f64::from(finest.accuracy.deviation.vertical_m) * exaggeration;
        // A tenth is left for the curve of the world, and for a coarser mesh that comes nearer.
        0.9 * to_source_m.max(0.0)
    }

    /// Returns a mesh's point at a position within the tile, as an offset from the patch's origin, or `None` over a
    /// void. `lift_scale` is the exaggeration less one.
    pub fn point_at(&self, mesh: &Mesh, morph: Option<&Morph>, uv: Vec2, lift_scale: f32) -> Option<Vec3> {
        for triangle in self.triangles_of(mesh) {
            let [a, b, c] = triangle.map(|index| self.vertices[usize::from(index)].uv - uv);
            let areas = Vec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
            let weights = areas / areas.element_sum();
            if weights.min_element() >= -1e-5 {
                let corner = |i: usize| self.drawn_vertex(triangle[i], morph).eye_relative(Vec3::ZERO, lift_scale);
                return Some((0..3).map(|i| corner(i) * weights[i]).sum());
            }
        }
        None
    }
}
