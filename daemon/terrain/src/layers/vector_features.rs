//! Vector features in a dataset's grid, and cutting them to a rectangle.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use crate::codec::{DecodeError, seal, unseal};
use crate::geometry::rect::{Rect, intersects};

const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum GeometryType {
    Points,
    Lines,
    /// The parts are rings, filled by the even-odd rule.
    Polygon,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Feature {
    pub geometry_type: GeometryType,
    pub parts: Vec<Vec<DVec2>>,
    pub bounds: Rect,
    /// One for each field; empty where it has none.
    pub values: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Features {
    pub fields: Vec<String>,
    /// The first is lowest.
    pub features: Vec<Feature>,
}

impl Features {
    pub fn encode(&self) -> Vec<u8> {
        seal(VERSION, self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        unseal(VERSION, bytes)
    }

    pub fn field_index(&self, name: &str) -> Option<usize> {
        let fields = || self.fields.iter();
        fields().position(|field| field == name).or(fields().position(|field| field.eq_ignore_ascii_case(name)))
    }

    /// The uppermost feature that holds a point, or whose line or point is within `reach` of it.
    pub fn feature_at(&self, at: DVec2, reach: f64) -> Option<&Feature> {
        let near = self.features.iter().rev().filter(|feature| intersects(feature.bounds, [at - reach, at + reach]));
        near.into_iter().find(|feature| {
            let mut parts = feature.parts.iter();
            match feature.geometry_type {
                GeometryType::Points => parts.flatten().any(|point| point.distance(at) <= reach),
                GeometryType::Lines => parts.any(|line| {
                    line.array_windows().any(|&[a, b]| {
                        let share = ((at - a).dot(b - a) / a.distance_squared(b).max(1e-30)).clamp(0.0, 1.0);
                        a.lerp(b, share).distance(at) <= reach
                    })
                }),
                GeometryType::Polygon => {
                    let crosses = |(a, b): &(DVec2, DVec2)| {
                        (a.y > at.y) != (b.y > at.y) && at.x < a.x + (b.x - a.x) * (at.y - a.y) / (b.y - a.y)
                    };
                    parts.flat_map(|ring| ring_edges(ring)).filter(crosses).count() % 2 == 1
                }
            }
        })
    }
}

fn ring_edges(ring: &[DVec2]) -> impl Iterator<Item = (DVec2, DVec2)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// What lies within a rectangle. A ring runs along the rectangle's border where it was cut, and ends where it began.
pub fn clip(figure: GeometryType, part: &[DVec2], rect: Rect) -> Vec<Vec<DVec2>> {
    let mut pieces = vec![part.to_vec()];
    for (axis, corner) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let limit = rect[corner][axis];
        let inside = |at: &DVec2| if corner == 0 { at[axis] >= limit } else { at[axis] <= limit };
        let mut kept = Vec::new();
        for piece in pieces {
            let mut run = Vec::new();
            for (i, (a, b)) in ring_edges(&piece).enumerate() {
                run.extend(Some(a).filter(inside));
                let joined = figure == GeometryType::Polygon || figure == GeometryType::Lines && i + 1 < piece.len();
                if joined && inside(&a) != inside(&b) {
                    run.push(a.lerp(b, (limit - a[axis]) / (b[axis] - a[axis])));
                    if figure == GeometryType::Lines && inside(&a) {
                        kept.push(std::mem::take(&mut run));
                    }
                }
            }
            if figure == GeometryType::Polygon && run.first() != run.last() {
                run.push(run[0]);
            }
            kept.extend((!run.is_empty()).then_some(run));
        }
        pieces = kept;
    }
    pieces
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::rect::bounding_rect;
    use crate::test_terrain::seeded;

    fn one(figure: GeometryType, parts: Vec<Vec<DVec2>>) -> Features {
        let feature =
            Feature { geometry_type: figure, bounds: bounding_rect(parts.concat()), parts, values: Vec::new() };
        Features { fields: Vec::new(), features: vec![feature] }
    }

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn clipping_changes_nothing_within_the_rectangle(
            points in prop::collection::vec((-9.0..9.0, -9.0..9.0), 3..12), x in -1.5..1.5, y in -1.5..1.5,
        ) {
            let points: Vec<DVec2> = points.into_iter().map(DVec2::from).collect();
            for figure in [GeometryType::Points, GeometryType::Lines, GeometryType::Polygon] {
                let cut = clip(figure, &points, [DVec2::splat(-2.0), DVec2::splat(2.0)]);
                prop_assert!(cut.concat().iter().all(|at| at.abs().max_element() < 2.0 + 1e-9));
                let hit = |parts| one(figure, parts).feature_at(DVec2::new(x, y), 0.5).is_some();
                prop_assert_eq!(hit(cut), hit(vec![points.clone()]));
            }
        }
    }
}
