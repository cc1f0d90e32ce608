//! Finds the ridges of a mesh as an eye sees it, and the triangles that face that eye.
//!
//! The loops have no branch that depends on the ground, since none could be predicted.

use std::cell::RefCell;

use glam::{Vec2, Vec3};
use multiversion::multiversion;

use super::horizon_buffer::{HorizonBuffer, MARGIN, Place, place_of};
use crate::patch::{Cluster, Mesh, Morph, Patch, Vertex};

/// The triangles of a mesh that may face the eye.
#[derive(Default)]
pub struct Fronts {
    /// A bit for each triangle of each cluster.
    pub masks: Vec<u32>,
    /// One for each bit that is set.
    pub places: Vec<Place>,
}

/// With room for any vertex's number, so that none has to be checked. Only the part in use takes memory.
type ByVertex<T> = Box<[T; 1 << 16]>;

/// What is known of a mesh's vertices.
struct Knots {
    /// NaN for one that is not on the plane.
    points: ByVertex<[f32; 2]>,
    reaches: ByVertex<f32>,
    places: ByVertex<Place>,
    /// For each edge that leaves it round a triangle that faces away, the bit that the other end's number picks.
    backs: ByVertex<u64>,
    /// The height and the reach of the ridges that leave its column to the left and to the right.
    exits: ByVertex<[[f32; 2]; 2]>,
    ridges: Vec<[u16; 2]>,
}

fn zeros<T: bytemuck::Pod>() -> ByVertex<T> {
    vec![T::zeroed(); 1 << 16].try_into().unwrap_or_else(|_| unreachable!("it has that length"))
}

thread_local! {
    static KNOTS: RefCell<Knots> =
        Knots { points: zeros(), reaches: zeros(), places: zeros(), backs: zeros(), exits: zeros(), ridges: Vec::new() }.into();
}

impl HorizonBuffer {
    /// Adds a mesh's ridges. `offset` is of the patch's origin from the eye, and `stretch` the exaggeration less one.
    pub fn add_mesh(&mut self, patch: &Patch, mesh: (&Mesh, Option<&Morph>), offset: Vec3, stretch: f32) {
        KNOTS.with_borrow_mut(|knots| self.add_with(knots, patch, mesh, (offset, stretch)));
    }

    /// The same, for a mesh whose triangles are to be tested against the horizon afterwards.
    pub fn add_and_place(
        &mut self,
        patch: &Patch,
        mesh: (&Mesh, Option<&Morph>),
        offset: Vec3,
        stretch: f32,
    ) -> Fronts {
        KNOTS.with_borrow_mut(|knots| {
            let masks = self.add_with(knots, patch, mesh, (offset, stretch));
            Fronts { places: place_fronts(self, knots, mesh.0, patch.triangles_of(mesh.0), &masks), masks }
        })
    }

    /// Returns the masks of `Fronts`.
    fn add_with(
        &mut self,
        knots: &mut Knots,
        patch: &Patch,
        (mesh, morph): (&Mesh, Option<&Morph>),
        placing: (Vec3, f32),
    ) -> Vec<u32> {
        let used = mesh.vertices.clone();
        let vertices = patch.drawn_vertices(mesh, morph);
        project(self, &vertices, placing, &mut knots.points[used.clone()], &mut knots.reaches[used.clone()]);
        knots.backs[used.clone()].fill(0);
        knots.exits[used].fill([[f32::NEG_INFINITY; 2]; 2]);
        let masks = face(knots, patch.triangles_of(mesh));
        add_ridges(self, knots, mesh, patch.triangles_of(mesh), &masks);
        masks
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn project(
    horizon: &HorizonBuffer,
    vertices: &[Vertex],
    (offset, stretch): (Vec3, f32),
    points: &mut [[f32; 2]],
    reaches: &mut [f32],
) {
    for ((vertex, point), reach) in vertices.iter().zip(points).zip(reaches) {
        let at = horizon.plane.project(vertex.eye_relative(offset, stretch));
        (*point, *reach) = ([at.x, at.y], at.z);
    }
}

#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn face(knots: &mut Knots, triangles: &[[u16; 3]]) -> Vec<u32> {
    let (points, backs) = (&*knots.points, &mut *knots.backs);
    let mut masks = Vec::with_capacity(triangles.len() / Cluster::TRIANGLES + 1);
    for cluster in triangles.chunks(Cluster::TRIANGLES) {
        let (mut mask, mut back) = (0, 0);
        for (bit, &[a, b, c]) in cluster.iter().enumerate() {
            let [a, b, c] = [points[usize::from(a)], points[usize::from(b)], points[usize::from(c)]];
            let (u, v) = (Vec2::from(b) - Vec2::from(a), Vec2::from(c) - Vec2::from(a));
            // A sliver may be turned over by the rasterizer's rounding.
            let (area, slack) = (u.perp_dot(v), 2.0 * MARGIN * (u.abs() + v.abs()).element_sum());
            (mask, back) = (mask | u32::from(!area.lt(&-slack)) << bit, back | u32::from(area < 0.0) << bit);
        }
        for [a, b, c] in set_bits(back).map(|bit| cluster[bit]) {
            backs[usize::from(a)] |= 1 << (b % 64);
            backs[usize::from(b)] |= 1 << (c % 64);
            backs[usize::from(c)] |= 1 << (a % 64);
        }
        masks.push(mask);
    }
    masks
}

#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn place_fronts(
    horizon: &HorizonBuffer,
    knots: &mut Knots,
    mesh: &Mesh,
    triangles: &[[u16; 3]],
    masks: &[u32],
) -> Vec<Place> {
    let used = mesh.vertices.clone();
    let vertices = knots.points[used.clone()].iter().zip(&knots.reaches[used.clone()]);
    for ((&[x, y], &reach), place) in vertices.zip(&mut knots.places[used]) {
        *place = horizon.place_between([x, x], y, reach);
    }
    let (places, mut fronts) = (&*knots.places, Vec::with_capacity(triangles.len()));
    for (cluster, &mask) in triangles.chunks(Cluster::TRIANGLES).zip(masks) {
        for [a, b, c] in set_bits(mask).map(|bit| cluster[bit]) {
            fronts.push(place_of([places[usize::from(a)], places[usize::from(b)], places[usize::from(c)]]));
        }
    }
    fronts
}

#[multiversion(targets("x86_64+avx2+fma+bmi1+bmi2"))]
fn add_ridges(horizon: &mut HorizonBuffer, knots: &mut Knots, mesh: &Mesh, triangles: &[[u16; 3]], masks: &[u32]) {
    let (points, backs, ridges, mut count) = (&*knots.points, &*knots.backs, &mut knots.ridges, 0);
    ridges.resize(3 * triangles.len() + 1, [0; 2]);
    // A ridge runs to the left round a triangle that faces the eye, and to the right round one that faces away.
    for (cluster, &mask) in triangles.chunks(Cluster::TRIANGLES).zip(masks) {
        // Both ends of a ridge are corners of a triangle that faces away, and most triangles have no two such corners.
        let mut beside_backs = 0;
        for (bit, triangle) in cluster.iter().enumerate() {
            let [a, b, c] = triangle.map(|vertex| backs[usize::from(vertex)] != 0);
            beside_backs |= u32::from(a & b | b & c | c & a) << bit;
        }
        for [a, b, c] in set_bits(mask & beside_backs).map(|bit| cluster[bit]) {
            let mut note = |right: u16, left: u16| {
                ridges[count] = [left, right];
                let runs_left = points[usize::from(left)][0] < points[usize::from(right)][0];
                count += (backs[usize::from(left)] >> (right % 64) & u64::from(runs_left)) as usize;
            };
            note(a, b);
            note(b, c);
            note(c, a);
        }
    }
    ridges.truncate(count);
    // The ground may go on rising in a tile that is not drawn.
    let in_order =
        |&[a, b]: &[u16; 2]| if points[usize::from(a)][0] < points[usize::from(b)][0] { [a, b] } else { [b, a] };
    ridges.extend(mesh.border_edges.iter().map(in_order));
    for &[left, right] in &*ridges {
        let ends = [usize::from(left), usize::from(right)];
        let reach = knots.reaches[ends[0]].max(knots.reaches[ends[1]]);
        let Some(exits) = horizon.add_edge([points[ends[0]].into(), points[ends[1]].into()], reach) else { continue };
        // A vertex's column is crossed by two edges together.
        for (end, (column, height)) in exits.into_iter().enumerate() {
            let known = &mut knots.exits[ends[end]];
            known[1 - end] = if height > known[1 - end][0] { [height, reach] } else { known[1 - end] };
            let [other, other_reach] = known[end];
            horizon.add_column(column, points[ends[end]][1].min(height).min(other), reach.max(other_reach));
        }
    }
}

/// The numbers of the bits that are set.
#[inline(always)]
pub fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}
