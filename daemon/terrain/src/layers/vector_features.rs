//! Vector features in a dataset's grid: their stored form, hit testing, and clipping to a rectangle.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use crate::codec::{DecodeError, seal, unseal};
use crate::geometry::clip::HalfPlane;
use crate::geometry::rect::{Rect, intersects};

const FORMAT_VERSION: u8 = 1;

/// What the parts of a feature are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum GeometryType {
    /// Each part is a set of points.
    Points,
    /// Each part is a polyline.
    Lines,
    /// Each part is a ring. The rings are filled by the even-odd rule.
    Polygon,
}

/// One geometry with its attributes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Feature {
    pub geometry_type: GeometryType,
    /// The vertices of each part, as positions in the dataset's grid.
    pub parts: Vec<Vec<DVec2>>,
    /// The rectangle round all the parts.
    pub bounds: Rect,
    /// A value for each of `Features::fields`, which is empty where the feature has none.
    pub values: Vec<String>,
}

/// All the features of one layer on one dataset.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Features {
    /// The names of the attributes.
    pub fields: Vec<String>,
    /// The features in drawing order: the first is lowest.
    pub features: Vec<Feature>,
}

impl Features {
    /// Returns the payload that is stored.
    pub fn encode(&self) -> Vec<u8> {
        seal(FORMAT_VERSION, self)
    }

    /// Reads a payload that `encode` made.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        unseal(FORMAT_VERSION, bytes)
    }

    /// Finds a field by its exact name, or failing that in any case.
    pub fn field_index(&self, name: &str) -> Option<usize> {
        let exact = self.fields.iter().position(|field| field == name);
        exact.or_else(|| self.fields.iter().position(|field| field.eq_ignore_ascii_case(name)))
    }

    /// Returns the uppermost feature that holds a grid position, or has a line or a point within the tolerance of it.
    pub fn feature_at(&self, position: DVec2, tolerance_cells: f64) -> Option<&Feature> {
        self.features.iter().rev().find(|feature| feature.is_hit(position, tolerance_cells))
    }
}

impl Feature {
    fn is_hit(&self, position: DVec2, tolerance_cells: f64) -> bool {
        if !intersects(self.bounds, [position - tolerance_cells, position + tolerance_cells]) {
            return false;
        }
        match self.geometry_type {
            GeometryType::Points => {
                self.parts.iter().flatten().any(|point| point.distance(position) <= tolerance_cells)
            }
            GeometryType::Lines => {
                let mut segments = self.parts.iter().flat_map(|line| line.array_windows());
                segments.any(|&segment| distance_to_segment(position, segment) <= tolerance_cells)
            }
            GeometryType::Polygon => {
                let edges = self.parts.iter().flat_map(|ring| ring_edges(ring));
                edges.filter(|&edge| crosses_ray_along_x(position, edge)).count() % 2 == 1
            }
        }
    }
}

fn distance_to_segment(point: DVec2, [a, b]: [DVec2; 2]) -> f64 {
    let fraction = ((point - a).dot(b - a) / a.distance_squared(b).max(1e-30)).clamp(0.0, 1.0);
    a.lerp(b, fraction).distance(point)
}

/// Whether an edge crosses the ray that runs from `origin` toward greater x.
fn crosses_ray_along_x(origin: DVec2, [a, b]: [DVec2; 2]) -> bool {
    (a.y > origin.y) != (b.y > origin.y) && origin.x < a.x + (b.x - a.x) * (origin.y - a.y) / (b.y - a.y)
}

/// Returns the edge from each vertex to the next, and from the last to the first.
fn ring_edges(ring: &[DVec2]) -> impl Iterator<Item = [DVec2; 2]> {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&from, &to)| [from, to])
}

/// Returns the pieces of a feature's part that lie in a rectangle. A ring runs along the rectangle's border where it
/// was cut, and ends where it began.
pub fn clip(geometry_type: GeometryType, part: &[DVec2], rect: Rect) -> Vec<Vec<DVec2>> {
    let mut pieces = vec![part.to_vec()];
    for half_plane in HalfPlane::of_rect(rect) {
        let mut kept = Vec::new();
        for piece in &pieces {
            match geometry_type {
                GeometryType::Points => kept.push(clip_points(piece, half_plane)),
                GeometryType::Lines => clip_line(piece, half_plane, &mut kept),
                GeometryType::Polygon => kept.push(clip_ring(piece, half_plane)),
            }
        }
        kept.retain(|piece| !piece.is_empty());
        pieces = kept;
    }
    pieces
}

fn clip_points(points: &[DVec2], half_plane: HalfPlane) -> Vec<DVec2> {
    points.iter().copied().filter(|&point| half_plane.contains(point)).collect()
}

/// Appends a piece for each stretch of the line that is inside. The last piece may be empty.
fn clip_line(line: &[DVec2], half_plane: HalfPlane, pieces: &mut Vec<Vec<DVec2>>) {
    let mut piece = Vec::new();
    for (i, &from) in line.iter().enumerate() {
        let is_inside = half_plane.contains(from);
        if is_inside {
            piece.push(from);
        }
        if let Some(crossing) = line.get(i + 1).and_then(|&to| border_crossing([from, to], half_plane)) {
            piece.push(crossing);
            if is_inside {
                pieces.push(std::mem::take(&mut piece));
            }
        }
    }
    pieces.push(piece);
}

fn clip_ring(ring: &[DVec2], half_plane: HalfPlane) -> Vec<DVec2> {
    let mut kept = Vec::new();
    for [from, to] in ring_edges(ring) {
        if half_plane.contains(from) {
            kept.push(from);
        }
        if let Some(crossing) = border_crossing([from, to], half_plane) {
            kept.push(crossing);
        }
    }
    if kept.first() != kept.last() {
        kept.push(kept[0]);
    }
    kept
}

/// Returns the point at which an edge enters or leaves a half plane.
fn border_crossing([from, to]: [DVec2; 2], half_plane: HalfPlane) -> Option<DVec2> {
    let HalfPlane { axis, limit, .. } = half_plane;
    let crosses = half_plane.contains(from) != half_plane.contains(to);
    crosses.then(|| from.lerp(to, (limit - from[axis]) / (to[axis] - from[axis])))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::rect::bounding_rect;
    use crate::test_terrain::seeded;

    fn single_feature(geometry_type: GeometryType, parts: Vec<Vec<DVec2>>) -> Features {
        let feature = Feature { geometry_type, bounds: bounding_rect(parts.concat()), parts, values: Vec::new() };
        Features { fields: Vec::new(), features: vec![feature] }
    }

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn clipping_changes_nothing_within_the_rectangle(
            points in prop::collection::vec((-9.0..9.0, -9.0..9.0), 3..12), x in -1.5..1.5, y in -1.5..1.5,
        ) {
            let points: Vec<DVec2> = points.into_iter().map(DVec2::from).collect();
            for geometry_type in [GeometryType::Points, GeometryType::Lines, GeometryType::Polygon] {
                let clipped = clip(geometry_type, &points, [DVec2::splat(-2.0), DVec2::splat(2.0)]);
                prop_assert!(clipped.concat().iter().all(|at| at.abs().max_element() < 2.0 + 1e-9));
                let hit = |parts| single_feature(geometry_type, parts).feature_at(DVec2::new(x, y), 0.5).is_some();
                prop_assert_eq!(hit(clipped), hit(vec![points.clone()]));
            }
        }
    }
}
