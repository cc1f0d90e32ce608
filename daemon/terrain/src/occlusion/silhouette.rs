//! Finds the triangles of a mesh that face an eye, and adds the mesh's silhouette edges, its *ridges*, to a horizon.
//!
//! The loops have no branch that depends on the ground, since none could be predicted.

use std::cell::RefCell;

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};
use multiversion::multiversion;

use super::horizon_buffer::{HorizonBuffer, MARGIN_COLUMNS, Occludee, RidgeEnd};
use super::horizon_plane::HorizonSpan;
use crate::patch::{Cluster, Mesh, Morph, Patch, Vertex};

/// The triangles of a mesh that may face the eye.
pub(super) struct FrontFaces {
    /// For each cluster, a bit for each of its triangles.
    pub masks: Vec<u32>,
    /// The bounds of each triangle whose bit is set.
    pub occludees: Vec<Occludee>,
}

/// An array with room for any 16-bit index, so that none has to be checked. Only the part in use takes memory.
type PerVertex<T> = Box<[T; 1 << 16]>;

/// The highest ridge that leaves a vertex's column toward one side.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct ColumnExit {
    height: f32,
    depth_m: f32,
}

impl ColumnExit {
    const NONE: Self = Self { height: f32::NEG_INFINITY, depth_m: f32::NEG_INFINITY };
}

/// The indices of a vertex's two `ColumnExit`s.
const LEFTWARD: usize = 0;
const RIGHTWARD: usize = 1;

/// The working memory for one mesh, which each thread reuses.
struct Scratch {
    /// The column and the height on the plane. They are NaN for a vertex that is not on it.
    points: PerVertex<[f32; 2]>,
    /// The ground depth.
    depths_m: PerVertex<f32>,
    occludees: PerVertex<Occludee>,
    /// A hashed set of the edges that leave the vertex round a back face. An edge sets the bit of its other end's index,
    /// modulo 64.
    back_edges: PerVertex<u64>,
    exits: PerVertex<[ColumnExit; 2]>,
    /// The left and the right vertex of each ridge.
    ridges: Vec<[u16; 2]>,
}

impl Scratch {
    fn new() -> Self {
        fn zeroed<T: Pod>() -> PerVertex<T> {
            vec![T::zeroed(); 1 << 16].try_into().unwrap_or_else(|_| unreachable!("it has that length"))
        }
        Self {
            points: zeroed(),
            depths_m: zeroed(),
            occludees: zeroed(),
            back_edges: zeroed(),
            exits: zeroed(),
            ridges: Vec::new(),
        }
    }
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::new(Scratch::new());
}

impl HorizonBuffer {
    /// Adds a mesh's ridges. `offset` is from the eye to the patch's origin, and `lift_scale` is the
    /// exaggeration less one.
    pub(super) fn add_mesh(
        &mut self,
        patch: &Patch,
        mesh: &Mesh,
        morph: Option<&Morph>,
        offset: Vec3,
        lift_scale: f32,
    ) {
        SCRATCH.with_borrow_mut(|scratch| {
            project_vertices(self, scratch, mesh, &patch.drawn_vertices(mesh, morph), offset, lift_scale);
            self.add_projected_mesh(scratch, mesh, patch.triangles_of(mesh));
        });
    }

    /// Does what `add_mesh` does, and returns the front faces, to be tested against the finished horizon.
    pub(super) fn add_mesh_keeping_front_faces(
        &mut self,
        patch: &Patch,
        mesh: &Mesh,
        morph: Option<&Morph>,
        offset: Vec3,
        lift_scale: f32,
    ) -> FrontFaces {
        SCRATCH.with_borrow_mut(|scratch| {
            let triangles = patch.triangles_of(mesh);
            project_vertices(self, scratch, mesh, &patch.drawn_vertices(mesh, morph), offset, lift_scale);
            let masks = self.add_projected_mesh(scratch, mesh, triangles);
            FrontFaces { occludees: bound_front_faces(self, scratch, mesh, triangles, &masks), masks }
        })
    }

    /// Returns the masks of `FrontFaces`.
    fn add_projected_mesh(&mut self, scratch: &mut Scratch, mesh: &Mesh, triangles: &[[u16; 3]]) -> Vec<u32> {
        scratch.back_edges[mesh.vertices.clone()].fill(0);
        scratch.exits[mesh.vertices.clone()].fill([ColumnExit::NONE; 2]);
        let front_masks = classify_faces(scratch, triangles);
        find_ridges(scratch, mesh, triangles, &front_masks);
        rasterize_ridges(self, scratch);
        front_masks
    }
}

/// Fills `points` and `depths_m` for a mesh's vertices.
#[inline]
fn project_vertices(
    horizon: &HorizonBuffer,
    scratch: &mut Scratch,
    mesh: &Mesh,
    vertices: &[Vertex],
    offset: Vec3,
    lift_scale: f32,
) {
    // As parameters, the slices are known not to overlap, which lets the loop be vectorized.
    #[multiversion(targets("x86_64+avx2+fma"))]
    fn project(
        horizon: &HorizonBuffer,
        vertices: &[Vertex],
        offset: Vec3,
        lift_scale: f32,
        points: &mut [[f32; 2]],
        depths_m: &mut [f32],
    ) {
        for ((vertex, point), depth_m) in vertices.iter().zip(points).zip(depths_m) {
            let projected = horizon.plane.project(vertex.eye_relative(offset, lift_scale));
            *point = [projected.x, projected.y];
            *depth_m = projected.z;
        }
    }
    let points = &mut scratch.points[mesh.vertices.clone()];
    let depths_m = &mut scratch.depths_m[mesh.vertices.clone()];
    project(horizon, vertices, offset, lift_scale, points, depths_m);
}

/// Returns the masks of the triangles that may face the eye, and fills `back_edges` from those that face away.
#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn classify_faces(scratch: &mut Scratch, triangles: &[[u16; 3]]) -> Vec<u32> {
    let points = &*scratch.points;
    let back_edges = &mut *scratch.back_edges;
    let point = |vertex: u16| Vec2::from(points[usize::from(vertex)]);
    let mut front_masks = Vec::with_capacity(triangles.len() / Cluster::TRIANGLES + 1);
    for cluster in triangles.chunks(Cluster::TRIANGLES) {
        let mut front_mask = 0;
        let mut back_mask = 0;
        for (bit, &[a, b, c]) in cluster.iter().enumerate() {
            let u = point(b) - point(a);
            let v = point(c) - point(a);
            let area = u.perp_dot(v);
            // A sliver may be turned over by the rasterizer's rounding. An area of NaN counts as facing the eye too.
            let rounding = 2.0 * MARGIN_COLUMNS * (u.abs() + v.abs()).element_sum();
            let surely_faces_away = area < -rounding;
            front_mask |= u32::from(!surely_faces_away) << bit;
            back_mask |= u32::from(area < 0.0) << bit;
        }
        for [a, b, c] in set_bits(back_mask).map(|bit| cluster[bit]) {
            back_edges[usize::from(a)] |= 1 << (b % 64);
            back_edges[usize::from(b)] |= 1 << (c % 64);
            back_edges[usize::from(c)] |= 1 << (a % 64);
        }
        front_masks.push(front_mask);
    }
    front_masks
}

/// Fills `ridges`. A ridge runs to the left round a front face, and to the right round a back face.
#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn find_ridges(scratch: &mut Scratch, mesh: &Mesh, triangles: &[[u16; 3]], front_masks: &[u32]) {
    let points = &*scratch.points;
    let back_edges = &*scratch.back_edges;
    let ridges = &mut scratch.ridges;
    let is_left_of = |a: u16, b: u16| points[usize::from(a)][0] < points[usize::from(b)][0];
    ridges.resize(3 * triangles.len() + 1, [0; 2]);
    let mut ridge_count = 0;
    for (cluster, &front_mask) in triangles.chunks(Cluster::TRIANGLES).zip(front_masks) {
        // Both ends of a ridge are corners of a back face, and most triangles have no two such corners.
        let mut candidate_mask = 0;
        for (bit, triangle) in cluster.iter().enumerate() {
            let [a, b, c] = triangle.map(|vertex| back_edges[usize::from(vertex)] != 0);
            candidate_mask |= u32::from(a & b | b & c | c & a) << bit;
        }
        for [a, b, c] in set_bits(front_mask & candidate_mask).map(|bit| cluster[bit]) {
            // Each edge is written, and is overwritten by the next unless it is a ridge.
            let mut push_if_ridge = |from: u16, to: u16| {
                ridges[ridge_count] = [to, from];
                let is_ridge = back_edges[usize::from(to)] >> (from % 64) & u64::from(is_left_of(to, from));
                ridge_count += is_ridge as usize;
            };
            push_if_ridge(a, b);
            push_if_ridge(b, c);
            push_if_ridge(c, a);
        }
    }
    ridges.truncate(ridge_count);
    // The mesh's border counts as a ridge too, since the ground may go on rising in a tile that is not drawn.
    ridges.extend(mesh.border_edges.iter().map(|&[a, b]| if is_left_of(a, b) { [a, b] } else { [b, a] }));
}

/// Raises the horizon to the `ridges`.
#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn rasterize_ridges(horizon: &mut HorizonBuffer, scratch: &mut Scratch) {
    let points = &*scratch.points;
    let depths_m = &*scratch.depths_m;
    let exits = &mut *scratch.exits;
    for ridge in &scratch.ridges {
        let [left, right] = ridge.map(usize::from);
        let left_point = Vec2::from(points[left]);
        let right_point = Vec2::from(points[right]);
        let depth_m = depths_m[left].max(depths_m[right]);
        let Some([left_end, right_end]) = horizon.add_ridge(left_point, right_point, depth_m) else { continue };
        raise_vertex_column(horizon, &mut exits[left], RIGHTWARD, left_end, left_point.y, depth_m);
        raise_vertex_column(horizon, &mut exits[right], LEFTWARD, right_end, right_point.y, depth_m);
    }
}

/// Records that a ridge leaves a vertex's column in `direction`. No one ridge crosses that column, so it is raised only
/// as far as this one and the highest that leaves the other way do together.
#[inline(always)]
fn raise_vertex_column(
    horizon: &mut HorizonBuffer,
    exits: &mut [ColumnExit; 2],
    direction: usize,
    end: RidgeEnd,
    vertex_height: f32,
    depth_m: f32,
) {
    let exit = ColumnExit { height: end.exit_height, depth_m };
    exits[direction] = if exit.height > exits[direction].height { exit } else { exits[direction] };
    let opposite = exits[1 - direction];
    horizon.add_column(end.column, vertex_height.min(exit.height).min(opposite.height), depth_m.max(opposite.depth_m));
}

/// Returns the bounds of each triangle whose bit is set in `front_masks`.
#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn bound_front_faces(
    horizon: &HorizonBuffer,
    scratch: &mut Scratch,
    mesh: &Mesh,
    triangles: &[[u16; 3]],
    front_masks: &[u32],
) -> Vec<Occludee> {
    let used = mesh.vertices.clone();
    let vertices = scratch.points[used.clone()].iter().zip(&scratch.depths_m[used.clone()]);
    for ((&[column, height], &depth_m), occludee) in vertices.zip(&mut scratch.occludees[used]) {
        *occludee = horizon.occludee(HorizonSpan::of_point(Vec3::new(column, height, depth_m)));
    }
    let vertex_occludees = &*scratch.occludees;
    let of_vertex = |vertex: u16| vertex_occludees[usize::from(vertex)];
    let mut occludees = Vec::with_capacity(triangles.len());
    for (cluster, &front_mask) in triangles.chunks(Cluster::TRIANGLES).zip(front_masks) {
        for [a, b, c] in set_bits(front_mask).map(|bit| cluster[bit]) {
            occludees.push(Occludee::union([of_vertex(a), of_vertex(b), of_vertex(c)]));
        }
    }
    occludees
}

/// Returns the indices of the bits that are set, from the lowest up.
#[inline(always)]
pub fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
