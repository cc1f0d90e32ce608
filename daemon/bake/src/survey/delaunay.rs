//! The Delaunay triangulation of many points, in little more memory than its result.
//!
//! The points are split into blocks, which are triangulated apart. A triangle whose circumcircle lies within its block
//! is final. The points of all other triangles are triangulated once more, together, around the final ones.

use std::cmp::Ordering;
use std::ops::Range;

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;
use spade::handles::{FixedFaceHandle, FixedVertexHandle, InnerTag};
use spade::{ConstrainedDelaunayTriangulation, DelaunayTriangulation, HasPosition, Point2, Triangulation};
use terrain::geometry::morton::morton_code;
use terrain::geometry::rect::{Rect, bounding_rect};
use terrain::source_tin::SourceTin;

/// Larger blocks leave fewer points for the second round, and fit the processor's cache less well.
const MAX_BLOCK_POINTS: usize = 40_000;

/// A vertex of a triangulation, with its index among all the points.
struct IndexedPoint {
    position: Point2<f64>,
    index: u32,
}

impl HasPosition for IndexedPoint {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.position
    }
}

fn indexed_points(points: &[DVec3], indices: impl Iterator<Item = u32>) -> Vec<IndexedPoint> {
    let indexed = |index: u32| {
        let point = points[index as usize];
        IndexedPoint { position: Point2::new(point.x, point.y), index }
    };
    indices.map(indexed).collect()
}

/// A run of the points, with a rectangle inside which no other block has a point.
struct Block {
    indices: Range<u32>,
    rect: Rect,
}

/// What the first round leaves, for one block or for all.
#[derive(Default)]
struct PartialTriangulation {
    final_triangles: Vec<[u32; 3]>,
    /// The points that final triangles do not surround, in ascending order.
    unfinished_points: Vec<u32>,
    /// The edges that have a final triangle on their left only.
    boundary_edges: Vec<[u32; 2]>,
}

/// Triangulates points by their x and y. Points at one place become one, with their mean height. Triangles with an edge
/// longer than `max_edge` are left out.
pub fn triangulate(points: Vec<DVec3>, max_edge: Option<f64>, notes: &mut Vec<String>) -> SourceTin {
    triangulate_in_blocks(points, max_edge, notes, MAX_BLOCK_POINTS)
}

fn triangulate_in_blocks(
    mut points: Vec<DVec3>,
    max_edge: Option<f64>,
    notes: &mut Vec<String>,
    max_block_points: usize,
) -> SourceTin {
    let duplicates = merge_duplicates(&mut points);
    if duplicates > 0 {
        notes.push(format!("{duplicates} points repeat another's place; each place has the mean of its heights"));
    }
    let mut blocks = Vec::new();
    split_into_blocks(&mut points, 0, [DVec2::NEG_INFINITY, DVec2::INFINITY], max_block_points, &mut blocks);

    let mut all = PartialTriangulation { final_triangles: Vec::with_capacity(2 * points.len()), ..Default::default() };
    // Only a few blocks are done at a time, so that their results are not all in memory twice.
    for batch in blocks.chunks(4 * rayon::current_num_threads()) {
        let parts: Vec<PartialTriangulation> =
            batch.par_iter().map(|block| triangulate_block(&points, block)).collect();
        for part in parts {
            all.final_triangles.extend(part.final_triangles);
            all.unfinished_points.extend(part.unfinished_points);
            all.boundary_edges.extend(part.boundary_edges);
        }
    }
    let mut triangles = all.final_triangles;
    triangles.extend(triangulate_between_blocks(&points, &all.unfinished_points, &all.boundary_edges));
    if let Some(max_edge) = max_edge {
        let is_short = |from: u32, to: u32| points[from as usize].xy().distance(points[to as usize].xy()) <= max_edge;
        triangles.retain(|&[a, b, c]| is_short(a, b) && is_short(b, c) && is_short(c, a));
    }
    SourceTin { points, surveyed_count: triangles.len(), triangles, grid_cell_mask: Vec::new() }
}

/// Merges the points that share a place, and returns how many are removed. The result does not depend on their order.
fn merge_duplicates(points: &mut Vec<DVec3>) -> usize {
    points.par_sort_unstable_by(|a, b| a.to_array().partial_cmp(&b.to_array()).unwrap_or(Ordering::Equal));
    for group in points.chunk_by_mut(|a, b| a.xy() == b.xy()).filter(|group| group.len() > 1) {
        let mean_z = group.iter().map(|point| point.z).sum::<f64>() / group.len() as f64;
        group[0].z = f64::from(mean_z as f32);
    }
    let count_before = points.len();
    points.dedup_by_key(|point| point.xy());
    count_before - points.len()
}

/// Splits points at the median of their longer axis, as a k-d tree does, until each block has at most `max_points`.
/// `first_index` is the index of `points[0]` among all the points.
fn split_into_blocks(points: &mut [DVec3], first_index: u32, rect: Rect, max_points: usize, blocks: &mut Vec<Block>) {
    if points.len() <= max_points {
        blocks.push(Block { indices: first_index..first_index + points.len() as u32, rect });
        return;
    }
    let sample = points.iter().step_by(points.len() / 1000 + 1);
    let [sample_min, sample_max] = bounding_rect(sample.map(|point| point.xy()));
    let size = sample_max - sample_min;
    let axis = if size.y > size.x { 1 } else { 0 };
    let order = |a: &DVec3, b: &DVec3| a[axis].total_cmp(&b[axis]).then(a[1 - axis].total_cmp(&b[1 - axis]));
    let half = points.len() / 2;
    let (_, median, _) = points.select_nth_unstable_by(half, order);

    let [min, max] = rect;
    let mut lower_max = max;
    let mut upper_min = min;
    lower_max[axis] = median[axis];
    upper_min[axis] = median[axis];
    let (lower, upper) = points.split_at_mut(half);
    split_into_blocks(lower, first_index, [min, lower_max], max_points, blocks);
    split_into_blocks(upper, first_index + half as u32, [upper_min, max], max_points, blocks);
}

fn triangulate_block(points: &[DVec3], block: &Block) -> PartialTriangulation {
    let vertices = indexed_points(points, block.indices.clone());
    let mesh = DelaunayTriangulation::<IndexedPoint>::bulk_load(vertices).unwrap_or_default();
    let [min, max] = block.rect;
    let index_in_block = |index: u32| (index - block.indices.start) as usize;
    let mut result = PartialTriangulation::default();
    let mut is_face_final = vec![false; mesh.num_all_faces()];
    let mut is_point_finished = vec![false; block.indices.len()];
    for face in mesh.inner_faces() {
        let (centre, radius_squared) = face.circumcircle();
        let centre = DVec2::new(centre.x, centre.y);
        let radius = radius_squared.sqrt() * (1.0 + 1e-6);
        if (centre - radius).cmpgt(min).all() && (centre + radius).cmplt(max).all() {
            let corners = face.vertices().map(|vertex| vertex.data().index);
            for corner in corners {
                is_point_finished[index_in_block(corner)] = true;
            }
            result.final_triangles.push(corners);
            is_face_final[face.index()] = true;
        }
    }
    for edge in mesh.directed_edges() {
        if is_face_final[edge.face().index()] && !is_face_final[edge.rev().face().index()] {
            let ends = edge.vertices().map(|vertex| vertex.data().index);
            for end in ends {
                is_point_finished[index_in_block(end)] = false;
            }
            result.boundary_edges.push(ends);
        }
    }
    result.unfinished_points =
        block.indices.clone().filter(|&index| !is_point_finished[index_in_block(index)]).collect();
    // Morton order keeps nearby triangles together, which makes them smaller when they are encoded.
    let morton_key = |triangle: &[u32; 3]| morton_code(points[triangle[0] as usize].xy().as_ivec2() & 0xffff);
    result.final_triangles.sort_by_cached_key(morton_key);
    result
}

/// Triangulates the unfinished points with the boundary edges as constraints, and returns the triangles that are not
/// behind those edges.
fn triangulate_between_blocks(
    points: &[DVec3],
    unfinished_points: &[u32],
    boundary_edges: &[[u32; 2]],
) -> Vec<[u32; 3]> {
    let vertex_of = |index: u32| unfinished_points.partition_point(|&point| point < index);
    let constraints: Vec<[usize; 2]> = boundary_edges.iter().map(|ends| ends.map(vertex_of)).collect();
    let vertices = indexed_points(points, unfinished_points.iter().copied());
    let mesh =
        ConstrainedDelaunayTriangulation::<IndexedPoint>::try_bulk_load_cdt(vertices, constraints.clone(), |_| {})
            .unwrap_or_default();

    // A flood fill from the left of each constraint finds the faces that final triangles already cover.
    let face_on_left = |ends: &[usize; 2]| {
        let [from, to] = ends.map(FixedVertexHandle::from_index);
        Some(mesh.get_edge_from_neighbors(from, to)?.face().as_inner()?.fix())
    };
    let mut stack: Vec<FixedFaceHandle<InnerTag>> = constraints.iter().filter_map(face_on_left).collect();
    let mut is_covered = vec![false; mesh.num_all_faces()];
    while let Some(face) = stack.pop() {
        if is_covered[face.index()] {
            continue;
        }
        is_covered[face.index()] = true;
        for edge in mesh.face(face).adjacent_edges() {
            if !edge.is_constraint_edge()
                && let Some(neighbour) = edge.rev().face().as_inner()
            {
                stack.push(neighbour.fix());
            }
        }
    }
    let uncovered = mesh.inner_faces().filter(|face| !is_covered[face.index()]);
    uncovered.map(|face| face.vertices().map(|vertex| vertex.data().index)).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// Returns points that are scattered around a lake, and rounded to multiples of `spacing`.
    fn scattered_points(spacing: f64) -> Vec<DVec3> {
        let point = |i: u32| (DVec2::new(0.754_877_666, 0.569_840_291) * f64::from(i * i % 9973)).fract() * 500.0;
        let points = (0..4000).map(point).filter(|point| point.distance(DVec2::splat(250.0)) > 90.0);
        points.map(|point| ((point / spacing).round() * spacing).extend(1.0)).collect()
    }

    fn triangles(points: Vec<DVec3>, max_block_points: usize) -> Vec<[DVec2; 3]> {
        let tin = triangulate_in_blocks(points, None, &mut Vec::new(), max_block_points);
        tin.triangles.iter().map(|triangle| tin.corners(triangle).map(Vec3Swizzles::xy)).collect()
    }

    #[test]
    fn blocks_give_the_triangles_that_one_round_gives() {
        let sorted_triangles = |max_block_points: usize| {
            let corner_set =
                |corners: [DVec2; 3]| BTreeSet::from(corners.map(|corner| corner.to_array().map(f64::to_bits)));
            let mut all: Vec<_> =
                triangles(scattered_points(1e-4), max_block_points).into_iter().map(corner_set).collect();
            all.sort();
            all
        };
        assert!(sorted_triangles(100) == sorted_triangles(usize::MAX));
    }

    #[test]
    fn points_on_a_regular_grid_are_covered_once() {
        let count_and_area = |max_block_points: usize| {
            let double_area = |[a, b, c]: [DVec2; 3]| (b - a).perp_dot(c - a);
            let areas: Vec<f64> =
                triangles(scattered_points(8.0), max_block_points).into_iter().map(double_area).collect();
            assert!(areas.iter().all(|&area| area > 0.0));
            (areas.len(), areas.iter().sum::<f64>())
        };
        assert_eq!(count_and_area(60), count_and_area(usize::MAX));
    }
}
