//! Finds points deep inside a polygon, which approximate its pole of inaccessibility, by trying those on scan lines.

use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect};

/// An odd number of lines has one through the middle. A polygon with fewer vertices gets fewer.
const MAX_SCAN_LINES: usize = 21;
const SPANS_PER_LINE: usize = 2;
/// The clearance that a point gives up for each metre that it is nearer to the polygon's middle.
const PULL_TO_MIDDLE: f64 = 0.15;

#[derive(Clone, Copy, Debug)]
pub struct Pole {
    pub position: DVec2,
    /// The distance to the nearest edge.
    pub clearance_m: f64,
}

/// A polygon in a dataset's grid, filled by the even-odd rule.
pub struct Polygon<'a> {
    pub rings: &'a [Vec<DVec2>],
    /// The part of the grid to search.
    pub window: Rect,
    /// The lengths of a cell's sides.
    pub cell_m: DVec2,
}

/// Returns the bounds of the ring with the greatest area.
pub fn main_ring_bounds(rings: &[Vec<DVec2>]) -> Rect {
    let area = |ring: &[DVec2]| edges(ring).map(|[a, b]| (a - ring[0]).perp_dot(b - ring[0])).sum::<f64>().abs();
    let largest = rings.iter().map(|ring| (area(ring), ring)).max_by(|a, b| a.0.total_cmp(&b.0));
    bounding_rect(largest.into_iter().flat_map(|(_, ring)| ring).copied())
}

fn edges(ring: &[DVec2]) -> impl Iterator<Item = [DVec2; 2]> {
    (0..ring.len()).map(|i| [ring[i], ring[(i + 1) % ring.len()]])
}

impl Polygon<'_> {
    /// Returns up to `count` points that lie apart, with the best first.
    pub fn poles(&self, count: usize) -> Vec<Pole> {
        let [low, high] = self.window;
        let line_count = self.edges().count().clamp(3.max(count), MAX_SCAN_LINES) | 1;
        let mut tried = Vec::new();
        for line in 0..line_count {
            let y = low.y + (high.y - low.y) * (line as f64 + 0.5) / line_count as f64;
            for [left, right] in self.widest_spans(y) {
                let positions = [0.5, 0.25, 0.75].map(|fraction| DVec2::new(left + (right - left) * fraction, y));
                tried.extend(positions.map(|position| Pole { position, clearance_m: self.clearance_m(position) }));
            }
        }
        let score = |pole: &Pole| pole.clearance_m - PULL_TO_MIDDLE * self.metres(pole.position, low.midpoint(high));
        tried.sort_by(|a, b| score(b).total_cmp(&score(a)));

        let mut poles: Vec<Pole> = Vec::new();
        for pole in tried {
            let is_apart = |other: &Pole| self.metres(pole.position, other.position) > 0.7 * other.clearance_m;
            if poles.len() < count && poles.iter().all(is_apart) {
                poles.push(pole);
            }
        }
        poles
    }

    fn edges(&self) -> impl Iterator<Item = [DVec2; 2]> {
        self.rings.iter().flat_map(|ring| edges(ring))
    }

    fn metres(&self, a: DVec2, b: DVec2) -> f64 {
        ((a - b) * self.cell_m).length()
    }

    /// Returns the ends of the longest stretches of a row that lie in the polygon and in the window.
    fn widest_spans(&self, y: f64) -> Vec<[f64; 2]> {
        let [low, high] = self.window;
        let crossing_edges = self.edges().filter(|[a, b]| (a.y > y) != (b.y > y));
        let mut crossings: Vec<f64> =
            crossing_edges.map(|[a, b]| (a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y)).max(low.x).min(high.x)).collect();
        crossings.sort_by(f64::total_cmp);
        let mut spans: Vec<[f64; 2]> = crossings.as_chunks().0.iter().copied().filter(|[a, b]| b > a).collect();
        spans.sort_by(|a, b| (b[1] - b[0]).total_cmp(&(a[1] - a[0])));
        spans.truncate(SPANS_PER_LINE);
        spans
    }

    fn clearance_m(&self, position: DVec2) -> f64 {
        let [low, high] = self.window;
        let to_window_m = ((position - low).min(high - position) * self.cell_m).min_element();
        let squared_distances = self.edges().map(|edge| {
            let [a, b] = edge.map(|end| (end - position) * self.cell_m);
            a.lerp(b, (a.dot(a - b) / a.distance_squared(b).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)).length_squared()
        });
        squared_distances.fold(f64::INFINITY, f64::min).sqrt().min(to_window_m)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(low: f64, high: f64) -> Vec<DVec2> {
        vec![DVec2::splat(low), DVec2::new(high, low), DVec2::splat(high), DVec2::new(low, high)]
    }

    fn poles(rings: &[Vec<DVec2>]) -> Vec<Pole> {
        Polygon { rings, window: main_ring_bounds(rings), cell_m: DVec2::ONE }.poles(5)
    }

    #[test]
    fn the_pole_is_the_middle_of_the_largest_part() {
        let best = poles(&[square(-30.0, -28.0), square(0.0, 10.0)])[0];
        assert_eq!(best.position, DVec2::splat(5.0));
        assert_eq!(best.clearance_m, 5.0);
    }

    #[test]
    fn no_pole_lies_in_a_hole() {
        let found = poles(&[square(0.0, 10.0), square(2.0, 8.0)]);
        assert_eq!(found.len(), 5);
        assert!(found.iter().all(|pole| (3.0..5.0).contains(&(pole.position - 5.0).abs().max_element())), "{found:?}");
    }
}
