//! Clips triangles to a rectangle by the Sutherland-Hodgman algorithm. Two triangles that share an edge get exactly the
//! same points on it.

use glam::DVec2;

use super::rect::Rect;

/// One of the four half planes whose intersection is a rectangle.
#[derive(Clone, Copy)]
pub(crate) struct HalfPlane {
    /// The coordinate that it limits: 0 for x and 1 for y.
    pub axis: usize,
    /// The value of that coordinate on its border.
    pub limit: f64,
    /// 1 if it holds the greater values, and -1 if it holds the lesser ones.
    inward: f64,
}

impl HalfPlane {
    pub fn of_rect([low, high]: Rect) -> [Self; 4] {
        [
            Self { axis: 0, limit: low.x, inward: 1.0 },
            Self { axis: 0, limit: high.x, inward: -1.0 },
            Self { axis: 1, limit: low.y, inward: 1.0 },
            Self { axis: 1, limit: high.y, inward: -1.0 },
        ]
    }

    /// Returns a point's distance from the border, which is negative outside.
    fn signed_distance(self, point: DVec2) -> f64 {
        (point[self.axis] - self.limit) * self.inward
    }

    /// Whether a point is inside or on the border.
    pub fn contains(self, point: DVec2) -> bool {
        self.signed_distance(point) >= 0.0
    }
}

/// Returns the convex polygon that is left of a triangle, which is empty if it has no area. Each corner has a position,
/// and attributes that `lerp` interpolates.
pub fn clip_triangle<T: Copy>(triangle: [(DVec2, T); 3], rect: Rect, lerp: impl Fn(T, T, f64) -> T) -> Vec<(DVec2, T)> {
    let [low, high] = rect;
    let [a, b, c] = triangle.map(|(position, _)| position);
    if a.max(b).max(c).cmple(low).any() || a.min(b).min(c).cmpge(high).any() {
        return Vec::new();
    }
    let mut polygon = triangle.to_vec();
    for half_plane in HalfPlane::of_rect(rect) {
        if !polygon.iter().all(|&(position, _)| half_plane.contains(position)) {
            polygon = clip_polygon(&polygon, half_plane, &lerp);
        }
    }
    polygon
}

fn clip_polygon<T: Copy>(
    polygon: &[(DVec2, T)],
    half_plane: HalfPlane,
    lerp: &impl Fn(T, T, f64) -> T,
) -> Vec<(DVec2, T)> {
    let distance = |(position, _): (DVec2, T)| half_plane.signed_distance(position);
    // A crossing is always worked out from the edge's inner end, so that it does not depend on the edge's direction.
    let crossing = |inner: (DVec2, T), outer: (DVec2, T)| {
        let fraction = distance(inner) / (distance(inner) - distance(outer));
        let (inner_position, inner_attributes) = inner;
        let (outer_position, outer_attributes) = outer;
        let mut position = inner_position + (outer_position - inner_position) * fraction;
        position[half_plane.axis] = half_plane.limit;
        (position, lerp(inner_attributes, outer_attributes, fraction))
    };
    let mut kept = Vec::with_capacity(polygon.len() + 1);
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        if distance(from) >= 0.0 {
            kept.push(from);
        }
        if distance(from) * distance(to) < 0.0 {
            kept.push(if distance(from) > 0.0 { crossing(from, to) } else { crossing(to, from) });
        }
    }
    kept
}

/// Triangulates a convex polygon of vertex indices, leaving out the triangles that repeat a vertex.
pub fn triangle_fan(mut polygon: Vec<u16>) -> impl Iterator<Item = [u16; 3]> {
    polygon.dedup();
    (2..polygon.len()).map(move |i| [polygon[0], polygon[i - 1], polygon[i]]).filter(|[first, _, last]| first != last)
}
