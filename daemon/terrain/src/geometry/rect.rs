//! Rectangles along the axes.

use glam::DVec2;

/// The lowest and the highest corner.
pub type Rect = [DVec2; 2];

pub fn bounding_rect(points: impl IntoIterator<Item = DVec2>) -> Rect {
    points.into_iter().fold([DVec2::INFINITY, DVec2::NEG_INFINITY], |[low, high], at| [low.min(at), high.max(at)])
}

/// Points spread evenly over a rectangle, `side` by `side`, in reading order.
pub fn grid_points([low, high]: Rect, side: usize) -> Vec<DVec2> {
    let share = |i: usize| DVec2::new((i % side) as f64, (i / side) as f64) / (side - 1) as f64;
    (0..side * side).map(|i| low + (high - low) * share(i)).collect()
}

pub fn intersects(a: Rect, b: Rect) -> bool {
    a[0].cmple(b[1]).all() && b[0].cmple(a[1]).all()
}
