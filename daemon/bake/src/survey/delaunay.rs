//! The Delaunay triangulation of many points, in little more memory than its result.
//!
//! Blocks of points are triangulated apart. A triangle whose circle lies within its block is final. The points of all other
//! triangles are triangulated once more, together, round the final ones.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;
use spade::handles::{FixedFaceHandle, FixedVertexHandle, InnerTag};
use spade::{ConstrainedDelaunayTriangulation, DelaunayTriangulation, HasPosition, Point2, Triangulation};
use terrain::geometry::morton::morton_code;
use terrain::geometry::rect::Rect;
use terrain::source_tin::SourceTin;

/// Larger blocks leave fewer points for the second round, and fit the processor's cache less well.
const BLOCK_POINTS: usize = 40_000;

struct Numbered(Point2<f64>, u32);

impl HasPosition for Numbered {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.0
    }
}

fn numbered(points: &[DVec3], numbers: impl Iterator<Item = u32>) -> Vec<Numbered> {
    numbers.map(|i| Numbered(Point2::new(points[i as usize].x, points[i as usize].y), i)).collect()
}

/// What a block leaves.
#[derive(Default)]
struct Outcome {
    triangles: Vec<[u32; 3]>,
    open_points: Vec<u32>,
    /// With a final triangle on their left only.
    fronts: Vec<[u32; 2]>,
}

/// Triangles with an edge over `longest` are left out. Points at one place become one, with their mean height.
pub fn triangulate(points: Vec<DVec3>, longest: Option<f64>, notes: &mut Vec<String>) -> SourceTin {
    in_blocks(points, longest, notes, BLOCK_POINTS)
}

fn in_blocks(mut points: Vec<DVec3>, longest: Option<f64>, notes: &mut Vec<String>, most: usize) -> SourceTin {
    let repeated = merge_repeated(&mut points);
    notes.extend(
        (repeated > 0)
            .then(|| format!("{repeated} points repeat another's place; each place has the mean of its heights")),
    );
    let mut blocks = Vec::new();
    divide(&mut points, 0, [DVec2::NEG_INFINITY, DVec2::INFINITY], most, &mut blocks);
    let mut all = Outcome { triangles: Vec::with_capacity(2 * points.len()), ..Outcome::default() };
    for blocks in blocks.chunks(4 * rayon::current_num_threads()) {
        for mut own in blocks.par_iter().map(|(range, rect)| block(&points, range.clone(), *rect)).collect::<Vec<_>>() {
            all.triangles.append(&mut own.triangles);
            all.open_points.append(&mut own.open_points);
            all.fronts.append(&mut own.fronts);
        }
    }
    let mut triangles = all.triangles;
    triangles.extend(between_blocks(&points, &all.open_points, &all.fronts));
    if let Some(longest) = longest {
        let is_short = |from: u32, to: u32| points[from as usize].xy().distance(points[to as usize].xy()) <= longest;
        triangles.retain(|&[a, b, c]| is_short(a, b) && is_short(b, c) && is_short(c, a));
    }
    SourceTin { points, surveyed_count: triangles.len(), triangles, grid_cell_mask: Vec::new() }
}

/// Returns how many go. What is left does not depend on the order in which they came.
fn merge_repeated(points: &mut Vec<DVec3>) -> usize {
    points.par_sort_unstable_by(|a, b| a.to_array().partial_cmp(&b.to_array()).unwrap_or(std::cmp::Ordering::Equal));
    for same in points.chunk_by_mut(|a, b| a.xy() == b.xy()).filter(|same| same.len() > 1) {
        same[0].z = f64::from((same.iter().map(|point| point.z).sum::<f64>() / same.len() as f64) as f32);
    }
    let before = points.len();
    points.dedup_by_key(|point| point.xy());
    before - points.len()
}

/// Halves them until each part has at most `most`. No other part has a point within a part's rectangle.
fn divide(points: &mut [DVec3], first: u32, rect: Rect, most: usize, blocks: &mut Vec<(std::ops::Range<u32>, Rect)>) {
    if points.len() <= most {
        return blocks.push((first..first + points.len() as u32, rect));
    }
    let [low, high] =
        terrain::geometry::rect::bounding_rect(points.iter().step_by(points.len() / 1000 + 1).map(|point| point.xy()));
    let (axis, half) = (usize::from(high.y - low.y > high.x - low.x), points.len() / 2);
    let order = |a: &DVec3, b: &DVec3| a[axis].total_cmp(&b[axis]).then(a[1 - axis].total_cmp(&b[1 - axis]));
    let line = points.select_nth_unstable_by(half, order).1[axis];
    let ((before, after), [mut one, mut other]) = (points.split_at_mut(half), [rect; 2]);
    (one[1][axis], other[0][axis]) = (line, line);
    divide(before, first, one, most, blocks);
    divide(after, first + half as u32, other, most, blocks);
}

fn block(points: &[DVec3], range: std::ops::Range<u32>, [low, high]: Rect) -> Outcome {
    let mesh = DelaunayTriangulation::<Numbered>::bulk_load(numbered(points, range.clone())).unwrap_or_default();
    let (mut outcome, mut is_final, mut is_closed) =
        (Outcome::default(), vec![false; mesh.num_all_faces()], vec![false; range.len()]);
    for face in mesh.inner_faces() {
        let (centre, squared) = face.circumcircle();
        let (centre, radius) = (DVec2::new(centre.x, centre.y), squared.sqrt() * (1.0 + 1e-6));
        if (centre - radius).cmpgt(low).all() && (centre + radius).cmplt(high).all() {
            let corners = face.vertices().map(|vertex| vertex.data().1);
            corners.iter().for_each(|corner| is_closed[(corner - range.start) as usize] = true);
            outcome.triangles.push(corners);
            is_final[face.index()] = true;
        }
    }
    for edge in
        mesh.directed_edges().filter(|edge| is_final[edge.face().index()] && !is_final[edge.rev().face().index()])
    {
        let ends = outcome.fronts.push_mut(edge.vertices().map(|vertex| vertex.data().1));
        ends.iter().for_each(|end| is_closed[(end - range.start) as usize] = false);
    }
    outcome.open_points = range.zip(is_closed).filter(|(_, is_closed)| !is_closed).map(|(point, _)| point).collect();
    // Near triangles come together, which makes them smaller when they are coded.
    outcome.triangles.sort_by_cached_key(|triangle| morton_code(points[triangle[0] as usize].xy().as_ivec2() & 0xffff));
    outcome
}

/// `open_points` ascend.
fn between_blocks(points: &[DVec3], open_points: &[u32], fronts: &[[u32; 2]]) -> Vec<[u32; 3]> {
    let fronts: Vec<[usize; 2]> =
        fronts.iter().map(|ends| ends.map(|end| open_points.partition_point(|&point| point < end))).collect();
    let all = numbered(points, open_points.iter().copied());
    let mesh = ConstrainedDelaunayTriangulation::<Numbered>::try_bulk_load_cdt(all, fronts.clone(), |_| {})
        .unwrap_or_default();
    let edges = fronts.iter().filter_map(|ends| {
        mesh.get_edge_from_neighbors(FixedVertexHandle::from_index(ends[0]), FixedVertexHandle::from_index(ends[1]))
    });
    let mut waiting: Vec<FixedFaceHandle<InnerTag>> =
        edges.filter_map(|edge| Some(edge.face().as_inner()?.fix())).collect();
    let mut is_taken = vec![false; mesh.num_all_faces()];
    while let Some(face) = waiting.pop() {
        if !std::mem::replace(&mut is_taken[face.index()], true) {
            let open = mesh.face(face).adjacent_edges().into_iter().filter(|edge| !edge.is_constraint_edge());
            waiting.extend(open.filter_map(|edge| Some(edge.rev().face().as_inner()?.fix())));
        }
    }
    mesh.inner_faces()
        .filter(|face| !is_taken[face.index()])
        .map(|face| face.vertices().map(|vertex| vertex.data().1))
        .collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn scattered(pitch: f64) -> Vec<DVec3> {
        let point = |i: u32| (DVec2::new(0.754_877_666, 0.569_840_291) * f64::from(i * i % 9973)).fract() * 500.0;
        // With a lake in the middle.
        let points = (0..4000).map(point).filter(|at| at.distance(DVec2::splat(250.0)) > 90.0);
        points.map(|at| ((at / pitch).round() * pitch).extend(1.0)).collect()
    }

    fn triangles(points: Vec<DVec3>, most: usize) -> Vec<[DVec2; 3]> {
        let facets = in_blocks(points, None, &mut Vec::new(), most);
        facets.triangles.iter().map(|triangle| facets.corners(triangle).map(Vec3Swizzles::xy)).collect()
    }

    #[test]
    fn blocks_give_the_triangles_that_one_round_gives() {
        let set = |most: usize| {
            let names = |corners: [DVec2; 3]| BTreeSet::from(corners.map(|at| at.to_array().map(f64::to_bits)));
            let mut all: Vec<_> = triangles(scattered(1e-4), most).into_iter().map(names).collect();
            all.sort();
            all
        };
        assert!(set(100) == set(usize::MAX));
    }

    #[test]
    fn points_on_a_lattice_are_covered_once() {
        let area = |most: usize| {
            let areas: Vec<f64> =
                triangles(scattered(8.0), most).into_iter().map(|[a, b, c]| (b - a).perp_dot(c - a)).collect();
            assert!(areas.iter().all(|&area| area > 0.0));
            (areas.len(), areas.iter().sum::<f64>())
        };
        assert_eq!(area(60), area(usize::MAX));
    }
}
