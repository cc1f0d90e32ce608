//! An R-tree over the faces of overlapping surfaces, which finds what lies over and under a point or an edge.
//!
//! A surface's *rank* is its index in the list. Surfaces of higher rank lie on top.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::surface::{Face, Surface};

/// A point that is this near to a face is on it.
pub const EPSILON_CELLS: f64 = 1e-9;

/// One face of one surface. The topmost face is the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FaceId {
    pub rank: u32,
    /// The face's index in its surface.
    index: u32,
}

/// A stretch of an edge, in fractions of the way from its first end to its second.
#[derive(Clone, Copy)]
pub struct Interval {
    pub start: f64,
    pub end: f64,
}

/// The side of a line that `inward` points to.
struct HalfPlane {
    point: DVec2,
    /// The line's unit normal.
    inward: DVec2,
}

/// A spatial index of the faces that have an area.
pub struct FaceIndex<'a> {
    surfaces: &'a [Surface],
    tree: RTree<GeomWithData<Rectangle<[f64; 2]>, FaceId>>,
}

impl<'a> FaceIndex<'a> {
    pub fn new(surfaces: &'a [Surface]) -> Self {
        let mut boxes = Vec::new();
        for (id, surface, face) in all_faces(surfaces) {
            if surface.has_area(face) {
                let [a, b, c] = surface.corners_xy(face);
                let bounds = Rectangle::from_corners(a.min(b).min(c).into(), a.max(b).max(c).into());
                boxes.push(GeomWithData::new(bounds, id));
            }
        }
        Self { surfaces, tree: RTree::bulk_load(boxes) }
    }

    /// Returns the faces that a point is on, including their edges.
    pub fn faces_at(&self, point: DVec2) -> impl Iterator<Item = FaceId> {
        self.faces_containing(point, -EPSILON_CELLS)
    }

    /// Returns the height at a point of the topmost surface below the one of rank `rank`.
    pub fn height_below(&self, point: DVec2, rank: u32) -> Option<f64> {
        let id = self.faces_at(point).filter(|id| id.rank < rank).max()?;
        let (surface, face) = self.lookup(id);
        let [a, b, c] = face.corners.map(|corner| surface.point(corner) - point.extend(0.0));
        let barycentric = DVec3::new(b.xy().perp_dot(c.xy()), c.xy().perp_dot(a.xy()), a.xy().perp_dot(b.xy()));
        Some(barycentric.dot(DVec3::new(a.z, b.z, c.z)) / barycentric.element_sum())
    }

    /// Returns the stretches of an edge that are at least `inset` cells inside a face of higher rank than `rank`,
    /// sorted by their starts. A negative inset enlarges the faces.
    pub fn covered_intervals(&self, [from, to]: [DVec2; 2], rank: u32, inset: f64) -> Vec<Interval> {
        let bounds = AABB::from_corners((from.min(to) - inset.abs()).into(), (from.max(to) + inset.abs()).into());
        let nearby = self.tree.locate_in_envelope_intersecting(&bounds).map(|entry| entry.data);
        let clip = |id: FaceId| clip_edge([from, to], self.half_planes(id), inset);
        let mut intervals: Vec<Interval> = nearby.filter(|id| id.rank > rank).filter_map(clip).collect();
        intervals.sort_by(|a, b| a.start.total_cmp(&b.start));
        intervals
    }

    /// Returns notes for the user about the first face that has no area, and the first that overlaps another of its
    /// surface.
    pub fn defect_notes(&self) -> impl Iterator<Item = String> {
        self.degenerate_face_note().into_iter().chain(self.folded_face_note())
    }

    fn degenerate_face_note(&self) -> Option<String> {
        let (_, surface, face) = all_faces(self.surfaces).find(|(_, surface, face)| !surface.has_area(face))?;
        Some(format!("face {} of {} has no area, and is left out", face.number, surface.name))
    }

    fn folded_face_note(&self) -> Option<String> {
        all_faces(self.surfaces).find_map(|(id, surface, face)| {
            let centroid = surface.corners_xy(face).iter().sum::<DVec2>() / 3.0;
            let other = self.faces_containing(centroid, 1e-6).find(|&other| other.rank == id.rank && other != id)?;
            let other_number = surface.faces[other.index as usize].number;
            Some(format!("face {} of {} overlaps face {other_number}; the first is kept", face.number, surface.name))
        })
    }

    /// Returns the faces that a point is at least `inset` cells inside. A negative inset enlarges the faces.
    fn faces_containing(&self, point: DVec2, inset: f64) -> impl Iterator<Item = FaceId> {
        let candidates = self.tree.locate_all_at_point(&point.into()).map(|entry| entry.data);
        candidates.filter(move |&id| {
            let (surface, face) = self.lookup(id);
            let [a, b, c] = surface.corners_xy(face);
            let winding = (b - a).perp_dot(c - a).signum();
            let is_inside =
                |from: DVec2, to: DVec2| winding * (to - from).perp_dot(point - from) >= inset * from.distance(to);
            is_inside(a, b) && is_inside(b, c) && is_inside(c, a)
        })
    }

    /// Returns the half-planes whose intersection is a face. They include its bounding box, since the sides of an
    /// enlarged sliver would meet far beyond it.
    fn half_planes(&self, id: FaceId) -> [HalfPlane; 7] {
        let (surface, face) = self.lookup(id);
        let [a, b, c] = surface.corners_xy(face);
        let winding = (b - a).perp_dot(c - a).signum();
        let side = |from: DVec2, to: DVec2| HalfPlane { point: from, inward: winding * (to - from).perp().normalize() };
        let min = a.min(b).min(c);
        let max = a.max(b).max(c);
        [
            side(a, b),
            side(b, c),
            side(c, a),
            HalfPlane { point: min, inward: DVec2::X },
            HalfPlane { point: min, inward: DVec2::Y },
            HalfPlane { point: max, inward: -DVec2::X },
            HalfPlane { point: max, inward: -DVec2::Y },
        ]
    }

    fn lookup(&self, id: FaceId) -> (&Surface, &Face) {
        let surface = &self.surfaces[id.rank as usize];
        (surface, &surface.faces[id.index as usize])
    }
}

fn all_faces(surfaces: &[Surface]) -> impl Iterator<Item = (FaceId, &Surface, &Face)> {
    (0..).zip(surfaces).flat_map(|(rank, surface)| {
        (0..).zip(&surface.faces).map(move |(index, face)| (FaceId { rank, index }, surface, face))
    })
}

/// Returns the stretch of an edge that is at least `inset` inside all the half-planes, by Cyrus-Beck clipping.
fn clip_edge(edge: [DVec2; 2], half_planes: [HalfPlane; 7], inset: f64) -> Option<Interval> {
    let mut interval = Interval { start: 0.0, end: 1.0 };
    for plane in half_planes {
        let [from_depth, to_depth] = edge.map(|end| plane.inward.dot(end - plane.point) - inset);
        let crossing = from_depth / (from_depth - to_depth);
        match (from_depth < 0.0, to_depth < 0.0) {
            (true, true) => return None,
            (true, false) => interval.start = interval.start.max(crossing),
            (false, true) => interval.end = interval.end.min(crossing),
            (false, false) => {}
        }
        if interval.start >= interval.end {
            return None;
        }
    }
    Some(interval)
}
