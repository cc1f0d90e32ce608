//! What lies over what, among surfaces of which the later are on top.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::Surface;

/// In cells. A point that is this near to a face is on it.
pub const NEAR: f64 = 1e-9;

type FaceBox = GeomWithData<Rectangle<[f64; 2]>, (u32, u32)>;

/// Finds the faces at a point, each as its surface's number and its own place there.
pub struct Stack<'a> {
    surfaces: &'a [Surface],
    tree: RTree<FaceBox>,
}

pub fn corners(surface: &Surface, face: [u32; 3]) -> [DVec2; 3] {
    face.map(|point| surface.points[point as usize].xy())
}

pub fn has_area([a, b, c]: [DVec2; 3]) -> bool {
    (b - a).perp_dot(c - a) != 0.0
}

impl<'a> Stack<'a> {
    pub fn new(surfaces: &'a [Surface]) -> Self {
        let mut boxes = Vec::new();
        for (rank, surface) in (0..).zip(surfaces) {
            let all = (0..).zip(&surface.faces).map(|(i, (face, _))| (i, corners(surface, *face)));
            boxes.extend(all.filter(|(_, corners)| has_area(*corners)).map(|(i, [a, b, c])| {
                GeomWithData::new(Rectangle::from_corners(a.min(b).min(c).into(), a.max(b).max(c).into()), (rank, i))
            }));
        }
        Self { surfaces, tree: RTree::bulk_load(boxes) }
    }

    /// Those that it is in by more than `depth`, which may be negative.
    pub fn at(&self, at: DVec2, depth: f64) -> impl Iterator<Item = (u32, u32)> {
        self.tree.locate_all_at_point(&at.into()).map(|found| found.data).filter(move |&(rank, face)| {
            let surface = &self.surfaces[rank as usize];
            let [a, b, c] = corners(surface, surface.faces[face as usize].0);
            let turn = (b - a).perp_dot(c - a).signum();
            [(a, b), (b, c), (c, a)]
                .iter()
                .all(|&(from, to)| turn * (to - from).perp_dot(at - from) >= depth * from.distance(to))
        })
    }

    /// Of the topmost surface below that one.
    pub fn height_under(&self, at: DVec2, above: u32) -> Option<f64> {
        let (rank, face) = self.at(at, -NEAR).filter(|found| found.0 < above).max()?;
        let surface = &self.surfaces[rank as usize];
        let [a, b, c] = surface.faces[face as usize].0.map(|point| surface.points[point as usize] - at.extend(0.0));
        let areas = DVec3::new(b.xy().perp_dot(c.xy()), c.xy().perp_dot(a.xy()), a.xy().perp_dot(b.xy()));
        Some(areas.dot(DVec3::new(a.z, b.z, c.z)) / areas.element_sum())
    }

    /// The stretches of an edge, from 0 to 1 and in order, that are in the faces of later surfaces than that one by
    /// more than `depth`, which may be negative.
    pub fn covered(&self, [from, to]: [DVec2; 2], rank: u32, depth: f64) -> Vec<[f64; 2]> {
        let around = AABB::from_corners((from.min(to) - depth.abs()).into(), (from.max(to) + depth.abs()).into());
        let stretch = |(rank, face): (u32, u32)| {
            let surface = &self.surfaces[rank as usize];
            let [a, b, c] = corners(surface, surface.faces[face as usize].0);
            let turn = (b - a).perp_dot(c - a).signum();
            // A sliver's own sides would reach far beyond it.
            let (low, high) = (a.min(b).min(c), a.max(b).max(c));
            let sides = [(a, b), (b, c), (c, a)].map(|(first, last)| (first, turn * (last - first).perp().normalize()));
            let frame = [(low, DVec2::X), (low, DVec2::Y), (high, -DVec2::X), (high, -DVec2::Y)];
            sides.into_iter().chain(frame).try_fold([0.0, 1.0], |[start, end]: [f64; 2], (point, inward)| {
                let [first, last] = [from, to].map(|at| inward.dot(at - point) - depth);
                let crossing = first / (first - last);
                let left = match (first < 0.0, last < 0.0) {
                    (true, true) => return None,
                    (true, false) => [start.max(crossing), end],
                    (false, true) => [start, end.min(crossing)],
                    (false, false) => [start, end],
                };
                (left[0] < left[1]).then_some(left)
            })
        };
        let near = self.tree.locate_in_envelope_intersecting(&around).map(|found| found.data);
        let mut all: Vec<[f64; 2]> = near.filter(|found| found.0 > rank).filter_map(stretch).collect();
        all.sort_by(|a, b| a[0].total_cmp(&b[0]));
        all
    }

    /// Names the first face that has no area, and the first that lies on another of its own surface.
    pub fn flaws(&self) -> impl Iterator<Item = String> {
        let faces = || {
            self.surfaces
                .iter()
                .zip(0..)
                .flat_map(|(surface, rank)| surface.faces.iter().zip(0..).map(move |one| (surface, rank, one)))
        };
        let flat = faces().find(|(surface, _, ((face, _), _))| !has_area(corners(surface, *face)));
        let folded = faces().find_map(|(surface, rank, (&(face, number), i))| {
            let middle = corners(surface, face).iter().sum::<DVec2>() / 3.0;
            let (_, other) = self.at(middle, 1e-6).find(|&other| other.0 == rank && other.1 != i)?;
            Some(format!(
                "face {number} of {} overlaps face {}; the first is kept",
                surface.name, surface.faces[other as usize].1
            ))
        });
        flat.map(|(surface, _, ((_, number), _))| {
            format!("face {number} of {} has no area, and is left out", surface.name)
        })
        .into_iter()
        .chain(folded)
    }
}
