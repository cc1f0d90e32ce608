//! Axis-aligned rectangles.

use glam::DVec2;

/// A rectangle, given by its lowest and its highest corner.
pub type Rect = [DVec2; 2];

/// Returns the smallest rectangle that holds the points. With no points it is infinite and inside out, and so
/// intersects nothing.
pub fn bounding_rect(points: impl IntoIterator<Item = DVec2>) -> Rect {
    let mut low = DVec2::INFINITY;
    let mut high = DVec2::NEG_INFINITY;
    for point in points {
        low = low.min(point);
        high = high.max(point);
    }
    [low, high]
}

/// Returns the smallest rectangle that holds both.
pub(crate) fn union([a_low, a_high]: Rect, [b_low, b_high]: Rect) -> Rect {
    [a_low.min(b_low), a_high.max(b_high)]
}

/// Returns `side` by `side` points spread evenly over a rectangle and its border, row by row.
pub fn grid_points([low, high]: Rect, side: usize) -> Vec<DVec2> {
    let fraction = |i: usize| DVec2::new((i % side) as f64, (i / side) as f64) / (side - 1) as f64;
    (0..side * side).map(|i| low + (high - low) * fraction(i)).collect()
}

/// Whether two rectangles overlap or touch.
pub fn intersects([a_low, a_high]: Rect, [b_low, b_high]: Rect) -> bool {
    a_low.cmple(b_high).all() && b_low.cmple(a_high).all()
}
