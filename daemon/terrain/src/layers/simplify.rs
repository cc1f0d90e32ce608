//! Simplifies polylines in space (Douglas and Peucker, "Algorithms for the Reduction of the Number of Points Required to
//! Represent a Digitized Line or Its Caricature").

use glam::DVec3;

/// A line is simplified in runs of this many segments, which makes the worst case linear. Longer runs leave fewer points.
const RUN_SEGMENTS: usize = 256;

/// Returns the indices, in order, of the points to keep so that none of the others is farther from the line than
/// `tolerance`. Both ends are kept.
pub fn simplify(points: &[DVec3], tolerance: f64) -> Vec<usize> {
    let Some(last) = points.len().checked_sub(1) else { return Vec::new() };
    let mut kept = vec![0];
    let mut pending_ends = Vec::new();
    for run_start in (0..last).step_by(RUN_SEGMENTS) {
        let mut start = run_start;
        pending_ends.push((run_start + RUN_SEGMENTS).min(last));
        while let Some(&end) = pending_ends.last() {
            if let Some(farthest) = farthest_beyond(&points[start..=end], tolerance) {
                pending_ends.push(start + farthest);
            } else {
                kept.push(end);
                pending_ends.pop();
                start = end;
            }
        }
    }
    kept
}

/// Returns the index of the point that is farthest from the segment between the first and the last, if that is farther
/// than `tolerance`.
fn farthest_beyond(points: &[DVec3], tolerance: f64) -> Option<usize> {
    let [first, between @ .., last] = points else { return None };
    let chord = last - first;
    let inverse_length_squared = chord.length_squared().max(f64::MIN_POSITIVE).recip();
    let mut farthest = None;
    let mut max_distance_squared = tolerance * tolerance;
    for (index, point) in (1..).zip(between) {
        let offset = point - first;
        let fraction = (offset.dot(chord) * inverse_length_squared).clamp(0.0, 1.0);
        let distance_squared = offset.distance_squared(chord * fraction);
        if distance_squared > max_distance_squared {
            max_distance_squared = distance_squared;
            farthest = Some(index);
        }
    }
    farthest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_corners_that_exceed_the_tolerance_are_kept() {
        let height = |x: usize| [0.0, 0.05, 0.0, 1.0, 2.0, 1.0, 0.0][x];
        let points: Vec<DVec3> = (0..7).map(|x| DVec3::new(x as f64, 0.0, height(x))).collect();
        assert_eq!(simplify(&points, 0.1), [0, 2, 4, 6]);
        assert_eq!(simplify(&points, 3.0), [0, 6]);
    }

    #[test]
    fn a_ring_keeps_its_far_side() {
        assert_eq!(simplify(&[DVec3::ZERO, DVec3::X, DVec3::X * 2.0, DVec3::ZERO], 0.1), [0, 2, 3]);
    }
}
