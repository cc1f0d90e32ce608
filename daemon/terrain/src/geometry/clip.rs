//! Clips triangles to a rectangle, so that two triangles on one edge find the same points on it.

use glam::DVec2;

use crate::geometry::rect::Rect;

/// Each corner has its place, and whatever `mix` interpolates. The result is convex, and empty if it has no area.
pub fn clip_triangle<T: Copy>(
    triangle: [(DVec2, T); 3],
    [low, high]: Rect,
    mix: impl Fn(T, T, f64) -> T,
) -> Vec<(DVec2, T)> {
    let [a, b, c] = triangle.map(|corner| corner.0);
    if a.max(b).max(c).cmple(low).any() || a.min(b).min(c).cmpge(high).any() {
        return Vec::new();
    }
    let mut polygon = triangle.to_vec();
    for (axis, border, inward) in [(0, low.x, 1.0), (0, high.x, -1.0), (1, low.y, 1.0), (1, high.y, -1.0)] {
        let depth = |corner: &(DVec2, T)| (corner.0[axis] - border) * inward;
        if polygon.iter().all(|corner| depth(corner) >= 0.0) {
            continue;
        }
        let mut kept = Vec::with_capacity(polygon.len() + 1);
        for (from, to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            kept.extend((depth(from) >= 0.0).then_some(*from));
            if depth(from) * depth(to) < 0.0 {
                // Always from the inner end.
                let (from, to) = if depth(from) > 0.0 { (from, to) } else { (to, from) };
                let share = depth(from) / (depth(from) - depth(to));
                let mut at = from.0 + (to.0 - from.0) * share;
                at[axis] = border;
                kept.push((at, mix(from.1, to.1, share)));
            }
        }
        polygon = kept;
    }
    polygon
}

/// The triangles of a convex polygon, without those that repeat a vertex.
pub fn triangle_fan(mut polygon: Vec<u16>) -> impl Iterator<Item = [u16; 3]> {
    polygon.dedup();
    (2..polygon.len()).map(move |i| [polygon[0], polygon[i - 1], polygon[i]]).filter(|[first, _, last]| first != last)
}
