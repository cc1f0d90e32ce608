//! Makes the longitudes of lines and rings continuous where they jump by a turn, as they do at the antimeridian.

use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect};

use crate::geo::wrap_longitude_near;

/// A ring round a pole is repeated at most this often to each side.
const MAX_REPEATS: f64 = 4.0;

/// Returns whether a rectangle is within the range of longitudes and latitudes, with some room for rounding.
pub fn could_be_degrees([min, max]: Rect) -> bool {
    min.abs().max(max.abs()).cmple(DVec2::new(361.0, 91.0)).all()
}

/// Returns whether an edge spans more than half a turn of longitude.
pub fn is_jump([from, to]: [DVec2; 2]) -> bool {
    (to.x - from.x).abs() > 180.0
}

/// Returns whether any edge of a line or a closed ring is a jump.
pub fn has_jump(points: &[DVec2]) -> bool {
    points.array_windows().any(|&edge| is_jump(edge))
}

/// Moves a point by whole turns, to where it is nearest to `reference`.
pub fn near(point: DVec2, reference: DVec2) -> DVec2 {
    point.with_x(wrap_longitude_near(point.x, reference.x))
}

/// Splits a line after each jump, which is taken the short way. Each piece is continuous.
pub fn split_at_jumps(line: &[DVec2]) -> Vec<Vec<DVec2>> {
    let mut pieces = Vec::new();
    let mut piece: Vec<DVec2> = Vec::new();
    for &point in line {
        if let Some(&last) = piece.last()
            && is_jump([last, point])
        {
            piece.push(near(point, last));
            pieces.push(std::mem::take(&mut piece));
        }
        piece.push(point);
    }
    pieces.push(piece);
    pieces
}

/// Returns a closed ring with each jump taken the short way. If it goes round a pole, it ends a turn from its start.
pub fn unwrap_ring(ring: &[DVec2]) -> Vec<DVec2> {
    let mut unwrapped: Vec<DVec2> = Vec::with_capacity(ring.len() + 1);
    let closing_point = ring.first().filter(|&first| Some(first) != ring.last());
    for &point in ring.iter().chain(closing_point) {
        unwrapped.push(unwrapped.last().map_or(point, |&last| near(point, last)));
    }
    unwrapped
}

/// Returns whether an unwrapped ring goes round a pole.
pub fn encircles_pole(ring: &[DVec2]) -> bool {
    matches!(ring, [first, .., last] if is_jump([*first, *last]))
}

/// Returns the latitude of the pole that most of a ring's points are nearer to.
pub fn nearer_pole(ring: &[DVec2]) -> f64 {
    90f64.copysign(ring.iter().map(|point| point.y).sum())
}

/// Repeats an unwrapped ring that goes round a pole, turn after turn, until both its ends are beyond a window.
pub fn repeat_across(ring: &[DVec2], [window_min, window_max]: Rect) -> Vec<DVec2> {
    let mut eastward = ring.to_vec();
    if matches!(ring, [first, .., last] if first.x > last.x) {
        eastward.reverse();
    }
    let [min, max] = bounding_rect(ring.iter().copied());
    let first_turn = ((window_min.x - max.x) / 360.0).floor().max(-MAX_REPEATS) as i32;
    let last_turn = ((window_max.x - min.x) / 360.0).ceil().min(MAX_REPEATS) as i32;
    let shifts = (first_turn..=last_turn).map(|turn| DVec2::X * 360.0 * f64::from(turn));
    shifts.flat_map(|shift| eastward.iter().map(move |point| point + shift)).collect()
}

/// Closes a line by the meridians from its ends to the pole at `pole_latitude`.
pub fn close_at_pole(mut line: Vec<DVec2>, pole_latitude: f64) -> Vec<DVec2> {
    if let [first, .., last] = line[..] {
        line.extend([last.with_y(pole_latitude), first.with_y(pole_latitude), first]);
    }
    line
}
