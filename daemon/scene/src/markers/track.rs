//! The points that a marker has been at, of which a bounded number is kept.
//!
//! A full track drops the point that adds least to its shape, as in Visvalingam and Whyatt's line simplification.

use glam::{DMat2, DVec2, DVec3, FloatExt};
use serde::{Deserialize, Serialize};
use terrain::geo::world::World;
use terrain_config::MapPoint;

/// More points follow a winding path more closely, and cost more to copy and to draw. `TrackDelta` has a bit for each.
const MAX_POINTS: usize = u64::BITS as usize;
/// Every point counts as a bend with at least this sine, so that a straight path is thinned evenly.
const MIN_BEND_SINE: f64 = 0.02;

/// Where a marker is: its keys `at` and `height`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MarkerPosition {
    pub point: MapPoint,
    /// The metres above that point, without exaggeration.
    pub raised_m: f32,
}

impl MarkerPosition {
    /// Interpolates along the straight line or the great circle. The point is on the ground only if both ends are.
    pub fn lerp(self, goal: Self, fraction: f64, world: World) -> Self {
        let from = self.point;
        let to = goal.point;
        let mut place = DVec2::new(from.x, from.y).lerp(DVec2::new(to.x, to.y), fraction);
        if world.is_globe() && (from.x != to.x || from.y != to.y) {
            let up = world.surface_point(from.x, from.y).up.slerp(world.surface_point(to.x, to.y).up, fraction);
            place = DVec2::new(up.y.atan2(up.x).to_degrees(), up.z.atan2(up.truncate().length()).to_degrees());
        }
        let height_m = match (from.height_m, to.height_m) {
            (Some(from_m), Some(to_m)) => Some(from_m.lerp(to_m, fraction)),
            (from_m, to_m) => from_m.or(to_m),
        };
        let raised_m = self.raised_m.lerp(goal.raised_m, fraction as f32);
        Self { point: MapPoint { x: place.x, y: place.y, height_m }, raised_m }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrackPoint {
    pub position: MarkerPosition,
    /// The number of the move that led here.
    pub move_number: u64,
}

/// The points from the oldest on. There is always one, and the last is where the marker is, or is gliding to.
#[derive(Clone, Debug, PartialEq)]
pub struct Track(Vec<TrackPoint>);

/// The difference between two versions of a track.
#[derive(Serialize, Deserialize)]
pub struct TrackDelta {
    /// Bit `n` is set if the older version's point `n` is gone.
    dropped: u64,
    appended: Vec<TrackPoint>,
}

impl Track {
    pub fn new(position: MarkerPosition) -> Self {
        Self(vec![TrackPoint { position, move_number: 0 }])
    }

    pub fn points(&self) -> &[TrackPoint] {
        &self.0
    }

    pub fn head(&self) -> TrackPoint {
        self.0[self.0.len() - 1]
    }

    /// Puts the last point elsewhere, without counting that as a move.
    pub fn replace_head(&mut self, position: MarkerPosition) {
        let last = self.0.len() - 1;
        self.0[last].position = position;
    }

    /// Adds a move, and forgets those that are more than `trail_moves` back.
    pub fn push(&mut self, position: MarkerPosition, trail_moves: u32, world: World) {
        self.0.push(TrackPoint { position, move_number: self.head().move_number + 1 });
        self.trim(trail_moves);
        if self.0.len() > MAX_POINTS {
            self.0.remove(self.least_significant_index(world));
        }
    }

    /// Forgets the points that a trail of `trail_moves` does not need. The trail may begin within the first segment.
    pub fn trim(&mut self, trail_moves: u32) {
        let oldest_move = self.head().move_number.saturating_sub(trail_moves.into());
        let expired = self.0.partition_point(|point| point.move_number <= oldest_move);
        self.0.drain(..expired.saturating_sub(1));
    }

    /// Returns up to `max_count` of the points before the last, evenly chosen.
    pub fn earlier_points(&self, max_count: usize) -> Vec<MapPoint> {
        let available = self.0.len() - 1;
        let count = available.min(max_count);
        (0..count).map(|index| self.0[index * available / count].position.point).collect()
    }

    /// Returns the index of the inner point that makes the smallest triangle with its neighbours.
    fn least_significant_index(&self, world: World) -> usize {
        let metres_from_coordinates = local_scale(world, self.head().position.point);
        let step_m = |start: MarkerPosition, end: MarkerPosition| {
            let from = start.point;
            let to = end.point;
            let mut step = DVec2::new(to.x - from.x, to.y - from.y);
            if world.is_globe() {
                step.x -= (step.x / 360.0).round() * 360.0;
            }
            let rise_m = from.height_m.zip(to.height_m).map_or(0.0, |(from_m, to_m)| to_m - from_m);
            (metres_from_coordinates * step).extend(rise_m + f64::from(end.raised_m - start.raised_m))
        };
        let steps: Vec<DVec3> = self.0.windows(2).map(|pair| step_m(pair[0].position, pair[1].position)).collect();
        let areas = steps.windows(2).map(|pair| {
            let lengths = (pair[0].length_squared() * pair[1].length_squared()).sqrt();
            // A turn back along the same line encloses no area, and yet matters.
            let is_sharp = pair[0].dot(pair[1]) < 0.0;
            if is_sharp { lengths } else { pair[0].cross(pair[1]).length().max(MIN_BEND_SINE * lengths) }
        });
        areas.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index + 1)
    }

    /// Returns what turns `older` into this track.
    pub fn delta_from(&self, older: Option<&Self>) -> TrackDelta {
        let mut dropped = 0;
        let mut kept = 0;
        for (index, point) in older.map_or(&[][..], Self::points).iter().enumerate() {
            if self.0.get(kept) == Some(point) {
                kept += 1;
            } else {
                dropped |= 1 << index;
            }
        }
        TrackDelta { dropped, appended: self.0[kept..].to_vec() }
    }
}

impl TrackDelta {
    /// Returns `None` if the result is no track, so that the delta cannot have been made from `older`.
    pub fn applied_to(self, older: Option<&Track>) -> Option<Track> {
        let old_points = older.map_or(&[][..], Track::points).iter().enumerate();
        let kept = old_points.filter(|(index, _)| self.dropped >> index & 1 == 0).map(|(_, point)| *point);
        let points: Vec<TrackPoint> = kept.chain(self.appended).collect();
        (1..=MAX_POINTS).contains(&points.len()).then_some(Track(points))
    }
}

/// Returns roughly the metres east and north to one unit of the coordinates, near a point.
fn local_scale(world: World, near: MapPoint) -> DMat2 {
    match world {
        World::Flat { metres_from_xy } => metres_from_xy,
        World::Globe(_) => {
            let metres_per_degree = world.surface_point(near.x, near.y).ground.length().to_radians();
            DMat2::from_diagonal(DVec2::new(near.y.to_radians().cos(), 1.0) * metres_per_degree)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLAT: World = World::flat(1.0);

    fn place(x: f64, y: f64) -> MarkerPosition {
        MarkerPosition { point: MapPoint { x, y, height_m: None }, raised_m: 0.0 }
    }

    #[test]
    fn a_short_trail_has_exactly_its_latest_moves() {
        let mut track = Track::new(place(0.0, 0.0));
        for step in 1..=10 {
            track.push(place(step.into(), 0.0), 3, FLAT);
        }
        assert_eq!(track.points().iter().map(|kept| kept.position.point.x).collect::<Vec<_>>(), [7.0, 8.0, 9.0, 10.0]);
        track.trim(0);
        assert_eq!(track.points().len(), 1);
    }

    #[test]
    fn a_long_trail_is_bounded_and_keeps_its_corners() {
        let mut track = Track::new(place(0.0, 0.0));
        let east = (1..=400).map(|step| place(step.into(), 0.0));
        let north = (1..=400).map(|step| place(400.0, step.into()));
        let back = (200..400).rev().map(|step| place(400.0, step.into()));
        for point in east.chain(north).chain(back) {
            track.push(point, 1000, FLAT);
        }
        assert_eq!(track.points().len(), MAX_POINTS);
        for corner in [place(0.0, 0.0), place(400.0, 0.0), place(400.0, 400.0), place(400.0, 200.0)] {
            assert!(track.points().iter().any(|kept| kept.position == corner), "{corner:?} is gone");
        }
    }

    #[test]
    fn a_glide_crosses_the_antimeridian_the_short_way() {
        let middle = place(179.0, 0.0).lerp(place(-179.0, 0.0), 0.25, World::EARTH).point;
        assert!((middle.x - 179.5).abs() < 1e-6 && middle.y.abs() < 1e-6, "{middle:?}");
    }
}
