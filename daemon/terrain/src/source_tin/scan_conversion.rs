//! Scan conversion: finds the samples and the squares of a grid that a triangle covers.

use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use crate::tile::HeightGrid;

/// Raises each sample under a triangle to the triangle's height there. The corners' x and y count samples of the grid.
#[inline(always)]
pub(super) fn draw_heights(corners: [DVec3; 3], grid: &mut HeightGrid) {
    /// A sample that lies this near to an edge counts as covered.
    const EPSILON: f64 = 1e-9;
    let [a, b, c] = corners;
    let low = a.min(b).min(c);
    let high = a.max(b).max(c);
    let normal = (b - a).cross(c - a);
    if high.x < 0.0 || low.x > grid.width as f64 || normal.z <= 0.0 {
        return;
    }
    let slope = -normal.xy() / normal.z;
    let first_row = low.y.ceil().max(0.0) as usize;
    let end_row = ((high.y + 1.0).max(0.0) as usize).min(grid.height);
    for y in first_row..end_row {
        let Some([left, right]) = x_range([a.xy(), b.xy(), c.xy()], y as f64, y as f64) else { continue };
        let first_column = (left - EPSILON).ceil().max(0.0) as usize;
        let end_column = ((right + 1.0 + EPSILON).max(0.0) as usize).min(grid.width);
        for x in first_column..end_column {
            let z = (a.z + slope.dot(DVec2::new(x as f64, y as f64) - a.xy())).clamp(low.z, high.z);
            grid.values[y * grid.width + x] = grid.at(x, y).max(z as f32);
        }
    }
}

/// Returns the unit squares that come within `margin` of a triangle, among those from `first` to `last` inclusive.
pub fn squares_near_triangle(
    corners: [DVec2; 3],
    margin: f64,
    [first, last]: [I64Vec2; 2],
) -> impl Iterator<Item = I64Vec2> {
    let squares_between = move |[low, high]: [f64; 2], axis: usize| {
        ((low - margin).floor() as i64).max(first[axis])..=((high + margin).floor() as i64).min(last[axis])
    };
    let [a, b, c] = corners;
    let rows = squares_between([a.y.min(b.y).min(c.y), a.y.max(b.y).max(c.y)], 1);
    rows.flat_map(move |y| {
        let span = x_range(corners, y as f64 - margin, y as f64 + 1.0 + margin);
        span.into_iter().flat_map(move |span| squares_between(span, 0)).map(move |x| I64Vec2::new(x, y))
    })
}

/// Returns the least and the greatest x of the part of a triangle that lies between two values of y.
#[inline(always)]
fn x_range([a, b, c]: [DVec2; 3], top: f64, bottom: f64) -> Option<[f64; 2]> {
    let mut left = f64::INFINITY;
    let mut right = f64::NEG_INFINITY;
    for [from, to] in [[a, b], [b, c], [c, a]] {
        let [upper, lower] = if from.y <= to.y { [from, to] } else { [to, from] };
        if upper.y <= bottom && lower.y >= top {
            let x_at = |y: f64| upper.x + (lower.x - upper.x) * (y - upper.y) / (lower.y - upper.y);
            let upper_x = if upper.y >= top { upper.x } else { x_at(top) };
            let lower_x = if lower.y <= bottom { lower.x } else { x_at(bottom) };
            left = left.min(upper_x).min(lower_x);
            right = right.max(upper_x).max(lower_x);
        }
    }
    (left <= right).then_some([left, right])
}
