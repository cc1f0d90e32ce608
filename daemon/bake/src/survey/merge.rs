//! Lays surfaces over one another, and over a raster's cells, so that they make one mesh without gaps.
//!
//! A vertex stays unless a later surface covers it. A surface keeps its shape up to a steep step at a later one's outline;
//! a raster's cell gives way whole. What is left open is filled by a constrained Delaunay triangulation.

use std::collections::BTreeSet;

use foldhash::HashMap;
use glam::{DVec2, DVec3, I64Vec2, Vec2Swizzles, Vec3Swizzles};
use rayon::prelude::*;
use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};
use terrain::source_tin::SourceTin;
use terrain::tile::splits_on_main_diagonal;

use super::embedded_tins::Cells;
use super::overlap::{NEAR, Stack, corners, has_area};
use super::{FRACTION_BITS, Surface, snapped};

/// In cells: the width of the step between two surfaces.
const STEP: f64 = 1.0 / 64.0;
/// Surfaces that are this near in height need no step.
const FLUSH_M: f64 = 0.001;

/// The cells of a raster that lie under the surfaces, and the heights of their corners.
#[derive(Clone, Copy)]
pub struct Base<'a> {
    pub cells: &'a Cells,
    pub heights: &'a HashMap<I64Vec2, f32>,
}

impl Base<'_> {
    fn corners(cell: I64Vec2) -> [I64Vec2; 4] {
        [I64Vec2::ZERO, I64Vec2::X, I64Vec2::Y, I64Vec2::ONE].map(|step| cell + step)
    }

    /// `None` unless the cell is one of them, and ground.
    fn cell(&self, cell: I64Vec2) -> Option<[f32; 4]> {
        let [a, b, c, d] = Self::corners(*self.cells.get(&cell)?).map(|corner| self.heights.get(&corner).copied());
        Some([a?, b?, c?, d?])
    }
}

/// The stretches of a surface's edge that keep clear of later surfaces. One that none covers stays whole.
fn showing(stack: &Stack, [from, to]: [DVec3; 2], rank: u32) -> Vec<[DVec3; 2]> {
    // Both of an edge's faces must come to the same points.
    let [from, to] = if (from.x, from.y) < (to.x, to.y) { [from, to] } else { [to, from] };
    if stack.covered([from.xy(), to.xy()], rank, NEAR).is_empty() {
        return vec![[from, to]];
    }
    let (mut parts, mut reached) = (Vec::new(), 0.0);
    for [start, end] in stack.covered([from.xy(), to.xy()], rank, -2.0 * STEP).into_iter().chain([[1.0; 2]]) {
        let point = |share: f64| from * (1.0 - share) + to * share;
        parts.extend((start > reached).then(|| [reached, start].map(point)));
        reached = end.max(reached);
    }
    let on_lattice = |point: DVec3| {
        if point == from || point == to { point } else { snapped(point.xy(), FRACTION_BITS).extend(point.z) }
    };
    parts.into_iter().map(|part| part.map(on_lattice)).collect()
}

/// The edges at the foot of the step from a surface's outline to those under it.
fn foot(stack: &Stack, surface: &Surface, rank: u32) -> Vec<[DVec3; 2]> {
    let mut edges = BTreeSet::new();
    for &(face @ [a, b, c], _) in surface.faces.iter().filter(|(face, _)| has_area(corners(surface, *face))) {
        let [first, second, third] = corners(surface, face);
        let [a, b, c] = if (second - first).perp_dot(third - first) > 0.0 { [a, b, c] } else { [a, c, b] };
        for [from, to] in [[a, b], [b, c], [c, a]] {
            if !edges.remove(&[to, from]) {
                edges.insert([from, to]);
            }
        }
    }
    let (point, mut outward) = (|i: u32| surface.points[i as usize], HashMap::<u32, DVec2>::default());
    for &[from, to] in &edges {
        let way = (point(from) - point(to)).xy().perp().normalize();
        [from, to].into_iter().for_each(|end| *outward.entry(end).or_default() += way);
    }
    let beside = |i: u32| {
        if stack.height_under(point(i).xy(), rank).is_some_and(|under| (under - point(i).z).abs() < FLUSH_M) {
            return Some(point(i));
        }
        let at = snapped(point(i).xy() + outward[&i].try_normalize()? * STEP, FRACTION_BITS);
        Some(at.extend(stack.height_under(at, rank)?))
    };
    edges.iter().filter_map(|&[from, to]| Some([beside(from)?, beside(to)?])).collect()
}

/// The later surfaces lie on top.
pub fn paste(surfaces: &[Surface], base: Option<Base>, notes: &mut Vec<String>) -> SourceTin {
    let stack = Stack::new(surfaces);
    notes.extend(stack.flaws());
    let (mut points, mut numbers, mut edges) = (Vec::<DVec3>::new(), HashMap::<[u64; 2], usize>::default(), Vec::new());
    // `above` is the first surface that would cover it.
    let mut number = |point: DVec3, above: u32| {
        let key = (point.xy() + 0.0).to_array().map(f64::to_bits);
        if !numbers.contains_key(&key) && !stack.at(point.xy(), -NEAR).any(|(rank, _)| rank >= above) {
            numbers.insert(key, points.len());
            points.push(point);
        }
        numbers.get(&key).copied()
    };
    let mut feet = Vec::new();
    for (rank, surface) in (0..surfaces.len() as u32).zip(surfaces).rev() {
        for &([a, b, c], _) in surface.faces.iter().filter(|(face, _)| has_area(corners(surface, *face))) {
            [a, b, c].into_iter().for_each(|i| _ = number(surface.points[i as usize], rank + 1));
            for edge in [[a, b], [b, c], [c, a]] {
                let parts = showing(&stack, edge.map(|i| surface.points[i as usize]), rank);
                edges.extend(
                    parts.into_iter().filter_map(|[from, to]| number(from, rank + 1).zip(number(to, rank + 1))),
                );
            }
        }
        feet.extend(foot(&stack, surface, rank).into_iter().map(|edge| (edge, rank)));
    }
    edges.extend(feet.into_iter().filter_map(|([from, to], rank)| number(from, rank).zip(number(to, rank))));
    if let Some(base) = base {
        let mut cells: Vec<I64Vec2> = base.cells.iter().copied().collect();
        cells.sort_unstable_by_key(|cell| (cell.y, cell.x));
        for cell in cells {
            let corner = |at: I64Vec2| number(at.as_dvec2().extend((*base.heights.get(&at)?).into()), 0);
            let [a, b, c, d] = Base::corners(cell).map(corner);
            let diagonal =
                base.cell(cell).and_then(|heights| if splits_on_main_diagonal(heights) { a.zip(d) } else { b.zip(c) });
            edges.extend([a.zip(b), a.zip(c), b.zip(d), c.zip(d), diagonal].into_iter().flatten());
        }
    }

    let places = points.iter().map(|point| Point2::new(point.x, point.y)).collect();
    let mut mesh =
        ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load_cdt(places, Vec::new()).unwrap_or_default();
    for (from, to) in edges.into_iter().filter(|(from, to)| from != to) {
        mesh.try_add_constraint(FixedVertexHandle::from_index(from), FixedVertexHandle::from_index(to));
    }
    let faces: Vec<[u32; 3]> =
        mesh.inner_faces().map(|face| face.vertices().map(|vertex| vertex.index() as u32)).collect();
    let judge = |face: [u32; 3]| {
        let middle = face.iter().map(|&point| points[point as usize].xy()).sum::<DVec2>() / 3.0;
        let is_surveyed = stack.at(middle, -NEAR).next().is_some();
        let is_ground = is_surveyed || base.is_some_and(|base| base.cell(middle.floor().as_i64vec2()).is_some());
        // In reading order, so that near ones are coded together.
        is_ground.then(|| (!is_surveyed, middle.as_i64vec2().yx().to_array(), face))
    };
    let mut kept: Vec<_> = faces.into_par_iter().filter_map(judge).collect();
    kept.sort_unstable();
    let surveyed = kept.partition_point(|(is_filler, ..)| !is_filler);
    SourceTin {
        points,
        triangles: kept.into_iter().map(|(.., face)| face).collect(),
        surveyed_count: surveyed,
        grid_cell_mask: Vec::new(),
    }
}
