//! A tile's meshes in the world, ready to draw.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::{Pod, Zeroable};
use foldhash::HashSet;
use glam::{DVec3, Vec2, Vec3, Vec4};

use crate::geo::world::SurfacePoint;
use crate::geometry::frustum::Frustum;
use crate::geometry::triangle_strip;
use crate::lod::nested::MorphData;
use crate::patch::Morph;
use crate::tile::Accuracy;

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Vertex {
    /// From the patch's origin, without exaggeration.
    pub position: Vec3,
    /// What each further unit of exaggeration adds.
    pub lift: Vec3,
    /// The place within the tile, from 0 to 1.
    pub uv: Vec2,
}

impl Vertex {
    /// From the eye, as terrain.wgsl works it out. `offset` is of the patch's origin.
    #[inline(always)]
    pub fn eye_relative(&self, offset: Vec3, stretch: f32) -> Vec3 {
        self.position + self.lift * stretch + offset
    }

    pub fn lerp(self, other: Self, share: f32) -> Self {
        Self {
            position: self.position.lerp(other.position, share),
            lift: self.lift.lerp(other.lift, share),
            uv: self.uv.lerp(other.uv, share),
        }
    }
}

/// The box of a run of a mesh's triangles, so that a view which cuts through a tile draws only its own part.
#[derive(Clone, Debug)]
pub struct Cluster {
    /// The middle and the half size, of the vertices' positions and of their lifts.
    boxes: [[Vec3; 2]; 2],
}

impl Cluster {
    /// A mesh's last cluster may have fewer. One word has a bit for each.
    pub const TRIANGLES: usize = 32;

    pub(crate) fn new(triangles: &[[u16; 3]], vertices: &[Vertex]) -> Self {
        let (mut low, mut high) = ([Vec4::MAX; 2], [Vec4::MIN; 2]);
        for &vertex in triangles.as_flattened() {
            let numbers: &[f32; 8] = bytemuck::cast_ref(&vertices[usize::from(vertex)]);
            for (i, part) in [Vec4::from_slice(numbers), Vec4::from_slice(&numbers[3..])].into_iter().enumerate() {
                (low[i], high[i]) = (low[i].min(part), high[i].max(part));
            }
        }
        Self { boxes: [0, 1].map(|i| [(low[i] + high[i]) / 2.0, (high[i] - low[i]) / 2.0].map(Vec4::truncate)) }
    }

    /// The middle and the half size. `offset` is of the patch's origin from the eye, and `stretch` the exaggeration
    /// less one.
    #[inline]
    pub fn eye_relative_box(&self, offset: Vec3, stretch: f32) -> [Vec3; 2] {
        let [[middle, half], [lift, lift_half]] = self.boxes;
        [middle + lift * stretch + offset, half + lift_half * stretch.abs() + offset.abs().max_element() * 1e-6]
    }

    #[inline]
    pub fn intersects_frustum(&self, frustum: &Frustum, offset: Vec3, stretch: f32) -> bool {
        frustum.intersects_box(self.eye_relative_box(offset, stretch))
    }
}

/// One of a patch's meshes.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// Among the patch's.
    pub vertices: Range<usize>,
    pub triangles: Range<usize>,
    pub strip: Range<usize>,
    pub clusters: Vec<Cluster>,
    pub accuracy: Accuracy,
    /// Those of each side in turn, and then those of the outline.
    pub(crate) border_edges: Box<[[u16; 2]]>,
    /// Where each side's edges end among those.
    side_ends: [u32; 4],
}

impl Mesh {
    /// The edges on the tile's first column, last column, first row or last row, in ascending order.
    pub fn side_edges(&self, side: usize) -> &[[u16; 2]] {
        let start = if side == 0 { 0 } else { self.side_ends[side - 1] };
        &self.border_edges[start as usize..self.side_ends[side] as usize]
    }

    /// The edges with ground only on their left, if the tile has a void or lies at the raster's edge.
    pub fn outline_edges(&self) -> &[[u16; 2]] {
        &self.border_edges[self.side_ends[3] as usize..]
    }
}

/// What each frame reads of a mesh. A patch's summaries lie together, so that choosing one takes few cache lines.
#[derive(Clone, Copy, Debug)]
pub struct MeshSummary {
    pub accuracy: Accuracy,
    /// Among the patch's `index_bytes`: its strip if it has one, and else its triangles.
    pub first_index: u32,
    pub index_count: u32,
    pub triangle_count: u32,
}

#[derive(Clone, Debug)]
pub struct Patch {
    /// No two patches that a process makes have the same, so caches can go by it.
    pub serial: u64,
    pub(crate) site: SurfacePoint,
    pub(crate) base_m: f64,
    /// Of the source under the tile.
    pub range_m: [f32; 2],
    /// From coarse to fine. None if the tile is all void.
    pub meshes: Vec<Mesh>,
    /// One for each mesh.
    pub summaries: Vec<MeshSummary>,
    /// A coarser mesh's come first, so that it reads no others.
    pub vertices: Vec<Vertex>,
    /// Counter-clockwise seen from above.
    pub triangles: Vec<[u16; 3]>,
    /// The same triangles, if they come from the bisection.
    pub strips: Vec<u16>,
    pub morph_data: Option<Box<MorphData>>,
    /// As `Shape::reach`.
    pub(crate) covered_fraction: Vec2,
}

/// A mesh's triangles, and the vertices that they use.
pub(crate) type Triangulation = (Vec<[u16; 3]>, Range<usize>, Accuracy);

impl Patch {
    /// Its origin is at a height over a site.
    pub(crate) fn new(
        (site, base_m): (SurfacePoint, f64),
        range_m: [f32; 2],
        reach: Vec2,
        vertices: Vec<Vertex>,
    ) -> Self {
        let (meshes, summaries, triangles, strips, nest) = Default::default();
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        let serial = NEXT_SERIAL.fetch_add(1, Ordering::Relaxed);
        Self {
            serial,
            site,
            base_m,
            range_m,
            meshes,
            summaries,
            vertices,
            triangles,
            strips,
            morph_data: nest,
            covered_fraction: reach,
        }
    }

    /// For one that has its vertices, and no meshes yet.
    pub(crate) fn with_meshes(self, given: Vec<Triangulation>, has_outline: bool) -> Self {
        let vertices = &self.vertices;
        // For each vertex, a bit for each side that it is on.
        let on_sides = vertices.iter().map(|vertex| {
            let Vec2 { x, y } = vertex.uv;
            u8::from(x == 0.0)
                | u8::from(x >= self.covered_fraction.x) << 1
                | u8::from(y == 0.0) << 2
                | u8::from(y == 1.0) << 3
        });
        let on_sides: Vec<u8> = on_sides.collect();
        let along = |vertex: u16, side: usize| vertices[usize::from(vertex)].uv[usize::from(side < 2)];
        let (mut all, mut meshes) = (Vec::with_capacity(given.iter().map(|mesh| mesh.0.len()).sum()), Vec::new());
        let mut sides: [Vec<[u16; 2]>; 4] = Default::default();
        for (triangles, used, accuracy) in given.into_iter().filter(|mesh| !mesh.0.is_empty()) {
            let at_sides =
                triangles.iter().filter(|triangle| triangle.iter().any(|&vertex| on_sides[usize::from(vertex)] != 0));
            for [from, to] in at_sides.flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
                let shared = on_sides[usize::from(from)] & on_sides[usize::from(to)];
                if shared != 0 {
                    let side = shared.trailing_zeros() as usize;
                    sides[side].push(if along(from, side) < along(to, side) { [from, to] } else { [to, from] });
                }
            }
            let outline = if has_outline { find_outline(&triangles, vertices.len()) } else { Vec::new() };
            let mut border_edges = Vec::with_capacity(sides.iter().map(Vec::len).sum::<usize>() + outline.len());
            let side_ends = [0, 1, 2, 3].map(|side| {
                sides[side].sort_unstable_by(|a, b| along(a[0], side).total_cmp(&along(b[0], side)));
                border_edges.append(&mut sides[side]);
                border_edges.len() as u32
            });
            border_edges.extend(outline);
            meshes.push(Mesh {
                vertices: used,
                triangles: all.len()..all.len() + triangles.len(),
                strip: 0..0,
                clusters: triangles.chunks(Cluster::TRIANGLES).map(|run| Cluster::new(run, vertices)).collect(),
                accuracy,
                border_edges: border_edges.into(),
                side_ends,
            });
            all.extend(triangles);
        }
        Self { meshes, triangles: all, ..self }.summarized()
    }

    pub(crate) fn with_strips(mut self) -> Self {
        for mesh in &mut self.meshes {
            let start = self.strips.len();
            triangle_strip::append(&mut self.triangles[mesh.triangles.clone()], &mut self.strips);
            mesh.strip = start..self.strips.len();
        }
        self.summarized()
    }

    fn summarized(self) -> Self {
        let summary = |Mesh { triangles, strip, accuracy, .. }: &Mesh| {
            let indices = if strip.is_empty() { 3 * triangles.start..3 * triangles.end } else { strip.clone() };
            let (first_index, index_count) = (indices.start as u32, indices.len() as u32);
            MeshSummary { accuracy: *accuracy, first_index, index_count, triangle_count: triangles.len() as u32 }
        };
        let mut summaries: Vec<_> = self.meshes.iter().map(summary).collect();
        // A finer mesh may happen to have a longer edge. Selection searches on errors that never rise.
        for finer in (1..summaries.len()).rev() {
            let longest_edge = summaries[finer].accuracy.longest_edge_cells;
            let coarser = &mut summaries[finer - 1].accuracy;
            coarser.longest_edge_cells = coarser.longest_edge_cells.max(longest_edge);
        }
        Self { summaries, ..self }
    }

    pub fn origin(&self, exaggeration: f64) -> DVec3 {
        self.site.at_height(self.base_m * exaggeration)
    }

    pub fn vertices_of(&self, mesh: &Mesh) -> &[Vertex] {
        &self.vertices[mesh.vertices.clone()]
    }

    pub fn drawn_vertex(&self, number: u16, morph: Option<&Morph>) -> Vertex {
        morph.map_or(self.vertices[usize::from(number)], |morph| morph.vertex(self, number.into()))
    }

    /// All of a mesh's.
    pub fn drawn_vertices(&self, mesh: &Mesh, morph: Option<&Morph>) -> Cow<'_, [Vertex]> {
        let morphed = |morph: &Morph| mesh.vertices.clone().map(|number| morph.vertex(self, number)).collect();
        morph.map_or(self.vertices_of(mesh).into(), morphed)
    }

    pub fn triangles_of(&self, mesh: &Mesh) -> &[[u16; 3]] {
        &self.triangles[mesh.triangles.clone()]
    }

    /// Its vertices as the GPU takes them: packed ones if it is nested.
    pub fn vertex_bytes(&self) -> &[u8] {
        self.morph_data
            .as_ref()
            .map_or(bytemuck::cast_slice(&self.vertices), |nest| bytemuck::cast_slice(&nest.vertices))
    }

    /// Its indices as the GPU takes them: strips if it has them, and else triangles.
    pub fn index_bytes(&self) -> &[u8] {
        if self.strips.is_empty() { bytemuck::cast_slice(&self.triangles) } else { bytemuck::cast_slice(&self.strips) }
    }

    /// What it takes of the host's memory.
    pub fn bytes(&self) -> usize {
        let of_mesh = |mesh: &Mesh| {
            size_of::<(Mesh, MeshSummary)>() + size_of_val(&mesh.clusters[..]) + size_of_val(&*mesh.border_edges)
        };
        size_of_val(&self.vertices[..])
            + size_of_val(&self.triangles[..])
            + size_of_val(&self.strips[..])
            + self.morph_data.as_ref().map_or(0, |nest| size_of::<MorphData>() + size_of_val(&nest.vertices[..]))
            + self.meshes.iter().map(of_mesh).sum::<usize>()
    }

    /// No point of the source under the tile is nearer to `eye` than this.
    pub fn clearance_m(&self, eye: DVec3, exaggeration: f64) -> f64 {
        let (offset, stretch) = ((self.origin(exaggeration) - eye).as_vec3(), (exaggeration - 1.0) as f32);
        let distance = |cluster: &Cluster| {
            let [middle, half] = cluster.eye_relative_box(offset, stretch);
            f64::from((middle.abs() - half).max(Vec3::ZERO).length())
        };
        let of = |mesh: &Mesh| {
            mesh.clusters.iter().map(distance).fold(f64::MAX, f64::min)
                - f64::from(mesh.accuracy.deviation.vertical_m) * exaggeration
        };
        // A little is left for the curve of the world, and for a coarser mesh that comes nearer.
        self.meshes.last().map_or(0.0, |mesh| 0.9 * of(mesh).max(0.0))
    }

    /// A mesh's point at a place within the tile, from the patch's origin. `None` over a void.
    pub fn point_at(&self, (mesh, morph): (&Mesh, Option<&Morph>), uv: Vec2, stretch: f32) -> Option<Vec3> {
        self.triangles_of(mesh).iter().find_map(|triangle| {
            let [a, b, c] = triangle.map(|vertex| self.vertices[usize::from(vertex)].uv - uv);
            let areas = Vec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
            let shares = areas / areas.element_sum();
            let point = || {
                (0..3)
                    .map(|i| self.drawn_vertex(triangle[i], morph).eye_relative(Vec3::ZERO, stretch) * shares[i])
                    .sum()
            };
            (shares.min_element() >= -1e-5).then(point)
        })
    }
}

fn edges(triangles: &[[u16; 3]]) -> impl Iterator<Item = [u16; 2]> {
    triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
}

/// The edges that no other triangle runs along the other way.
pub(crate) fn find_outline(triangles: &[[u16; 3]], vertices: usize) -> Vec<[u16; 2]> {
    // Round an inner vertex, the edges that leave lead to the same vertices as those that arrive come from.
    let mut balance = vec![0i32; vertices];
    for [from, to] in edges(triangles) {
        balance[usize::from(from)] += i32::from(to).wrapping_pow(3) % 65_521;
        balance[usize::from(to)] -= i32::from(from).wrapping_pow(3) % 65_521;
    }
    let outer = || edges(triangles).filter(|edge| edge.iter().any(|&vertex| balance[usize::from(vertex)] != 0));
    let all: HashSet<[u16; 2]> = outer().collect();
    outer().filter(|&[from, to]| !all.contains(&[to, from])).collect()
}
