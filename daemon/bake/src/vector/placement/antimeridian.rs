//! Decides which way round the globe the long edges of a line or ring in degrees run.
//!
//! RFC 7946 has an edge from 170 to -170 run through 0, and asks that geometry be cut at the antimeridian. Many files
//! are not cut, and mean the short way. So the short way is taken unless the shape is one that is drawn world-wide.

use glam::DVec2;
use terrain::geometry::rect::bounding_rect;
use terrain::layers::vector_features::GeometryType;

use super::longitudes::{could_be_degrees, encircles_pole, has_jump, is_jump, near, unwrap_ring};

/// A jump whose short way has more degrees of longitude than this runs as it is written.
const MAX_SHORT_WAY: f64 = 120.0;
/// The most degrees of longitude that an edge of a ring round a pole may span.
const MAX_POLAR_EDGE: f64 = 90.0;
/// The jump of a ring round a pole is at most this many times as long as its longest other edge.
const MAX_JUMP_RATIO: f64 = 3.0;
/// A simple shape that reaches this latitude on both sides of the equator is world-wide.
const WORLD_WIDE_LATITUDE: f64 = 30.0;
/// The most points of a simple shape: a closed quadrilateral.
const MAX_SIMPLE_POINTS: usize = 5;
/// Angles that differ by less than this many degrees are the same.
const TOLERANCE: f64 = 1e-6;

/// What a jump's own shape says about it.
#[derive(Clone, Copy, PartialEq)]
enum Jump {
    /// It runs along a pole, where it has no length.
    AtPole,
    /// It runs along a parallel between two meridians, which a box of either width does.
    BoxSide,
    ShortWay,
    LongWay,
}

/// Returns whether a line or ring has jumps of longitude that are meant to be taken the short way.
pub fn takes_short_way(geometry_type: GeometryType, part: &[DVec2]) -> bool {
    if geometry_type == GeometryType::Points || !has_jump(part) {
        return false;
    }
    let [min, max] = bounding_rect(part.iter().copied());
    let mut points = part.to_vec();
    points.dedup();
    let jumps = classify_jumps(geometry_type, &points);
    if !could_be_degrees([min, max]) || jumps.contains(&Jump::LongWay) || jumps.iter().all(|&jump| jump == Jump::AtPole)
    {
        return false;
    }
    if geometry_type == GeometryType::Polygon && encircles_pole(&unwrap_ring(&points)) {
        return jumps.contains(&Jump::ShortWay) && is_evenly_spaced(&points);
    }
    let is_box = !jumps.contains(&Jump::ShortWay);
    let is_simple = is_box || points.len() <= MAX_SIMPLE_POINTS;
    let is_tall = min.y <= -WORLD_WIDE_LATITUDE && max.y >= WORLD_WIDE_LATITUDE;
    // A box is written from its western side, which has the greater longitude only if the box crosses over.
    let starts_at_least_longitude = points[0].x == min.x;
    let is_world_wide = (is_simple && is_tall) || (is_box && starts_at_least_longitude);
    !is_world_wide
}

fn classify_jumps(geometry_type: GeometryType, points: &[DVec2]) -> Vec<Jump> {
    let edges: Vec<[DVec2; 2]> = points.array_windows().copied().collect();
    let longitude_step = |index: isize| {
        let index = if geometry_type == GeometryType::Polygon { index.rem_euclid(edges.len() as isize) } else { index };
        let edge = usize::try_from(index).ok().and_then(|index| edges.get(index));
        edge.map_or(0.0, |&[from, to]| near(to, from).x - from.x)
    };
    let jumps = (0..).zip(&edges).filter(|&(_, &edge)| is_jump(edge));
    jumps.map(|(index, &edge)| classify(edge, [longitude_step(index - 1), longitude_step(index + 1)])).collect()
}

/// `neighbour_steps` are the degrees of longitude that the edges before and after the jump advance by.
fn classify(edge: [DVec2; 2], neighbour_steps: [f64; 2]) -> Jump {
    let [from, to] = edge;
    let short_way = (near(to, from) - from).abs();
    if is_at_pole(edge) {
        Jump::AtPole
    } else if short_way.x < TOLERANCE {
        // From 180 to -180 is no step at all if the line runs on in one direction, and else a whole turn.
        let onward = (from.x - to.x).signum();
        let runs_on = neighbour_steps.iter().all(|step| (TOLERANCE..=MAX_POLAR_EDGE).contains(&(step * onward)));
        if runs_on { Jump::ShortWay } else { Jump::LongWay }
    } else if short_way.x > MAX_SHORT_WAY {
        Jump::LongWay
    } else if short_way.y < TOLERANCE && neighbour_steps.iter().all(|step| step.abs() < TOLERANCE) {
        Jump::BoxSide
    } else {
        Jump::ShortWay
    }
}

fn is_at_pole(edge: [DVec2; 2]) -> bool {
    edge.iter().all(|point| point.y.abs() > 90.0 - TOLERANCE)
}

/// Returns whether a ring's jumps, taken the short way, are edges like its others. A wide triangle's is not.
fn is_evenly_spaced(ring: &[DVec2]) -> bool {
    let mut longest_jump = 0f64;
    let mut longest_other = 0f64;
    for &[from, to] in ring.array_windows().filter(|&&edge| !is_at_pole(edge)) {
        let longest = if is_jump([from, to]) { &mut longest_jump } else { &mut longest_other };
        *longest = longest.max((near(to, from).x - from.x).abs());
    }
    longest_other <= MAX_POLAR_EDGE && longest_jump <= MAX_JUMP_RATIO * longest_other
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points(pairs: &[[i32; 2]]) -> Vec<DVec2> {
        pairs.iter().map(|pair| pair.map(f64::from).into()).collect()
    }

    fn ring_takes_short_way(corners: &[[i32; 2]]) -> bool {
        takes_short_way(GeometryType::Polygon, &points(&[corners, &corners[..1]].concat()))
    }

    #[test]
    fn world_wide_shapes_run_as_they_are_written() {
        assert!(!ring_takes_short_way(&[[-180, -90], [180, -90], [180, 90], [-180, 90]]));
        assert!(!ring_takes_short_way(&[[180, -23], [180, 23], [-180, 23], [-180, -23]]));
        assert!(!ring_takes_short_way(&[[-170, -10], [170, -10], [170, 10], [-170, 10]]));
        assert!(!ring_takes_short_way(&[[179, -60], [179, 60], [-179, 60], [-179, -60]]));
        assert!(!ring_takes_short_way(&[[-150, 10], [150, 10], [0, 60]]));
        assert!(!ring_takes_short_way(&[[-180, -70], [-90, -72], [0, -70], [180, -70], [180, -90], [-180, -90]]));
        for line in [[[-180, 0], [180, 0]], [[-179, 5], [179, 5]], [[100, 0], [-100, 10]]] {
            assert!(!takes_short_way(GeometryType::Lines, &points(&line)));
        }
    }

    #[test]
    fn shapes_that_were_not_cut_take_the_short_way() {
        assert!(ring_takes_short_way(&[[170, -25], [-170, -25], [-170, -10], [170, -10]]));
        assert!(ring_takes_short_way(&[[-175, 0], [175, 5], [172, -5]]));
        assert!(ring_takes_short_way(&[[350, 50], [350, 60], [10, 60], [10, 50]]));
        assert!(ring_takes_short_way(&[[170, 0], [-170, 0], [-170, -90], [170, -90]]));
        assert!(ring_takes_short_way(&[[0, -80], [90, -80], [180, -80], [-90, -80]]));
        assert!(takes_short_way(GeometryType::Lines, &points(&[[-122, 37], [140, 36]])));
        assert!(takes_short_way(GeometryType::Lines, &points(&[[179, 0], [180, 0], [-180, 0], [-179, 0]])));
    }
}
