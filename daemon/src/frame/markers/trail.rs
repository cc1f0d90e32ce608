//! Turns a marker's track into a line that follows the ground, or runs through the air.

use glam::{DVec3, FloatExt};
use terrain::layers::line_style::LineStyle;
use terrain_render::{Polyline, PolylinePoint};
use terraind_scene::markers::{LiveMarker, MarkerLook, TrackPoint};

use super::ground::{DrawnGround, PointOverGround};

/// All trails share so many points, besides their tracks' own. More follow the ground more closely, and cost more to
/// look up and to draw.
const SHARED_POINTS: usize = 1 << 16;
const MAX_POINTS_PER_TRAIL: usize = 4096;
/// A chord of this length is within a metre of the Earth's curve.
const MAX_GLOBE_CHORD_M: f64 = 5000.0;
const WIDTH_PX: f32 = 3.0;
const CASING: [u8; 4] = [20, 20, 24, 90];
const CASING_WIDTH_PX: f32 = 0.75;
/// A trail fades from opaque at the marker to this at its full length.
const TAIL_OPACITY: f32 = 0.1;

/// Returns how many points each of so many trails may have. It is a power of two, so that it seldom changes.
pub fn points_per_trail(trail_count: usize) -> usize {
    (SHARED_POINTS / trail_count.next_power_of_two()).min(MAX_POINTS_PER_TRAIL)
}

/// One marker's trail. It keeps its segments, so that a move looks up the ground along the newest alone.
#[derive(Default)]
pub struct Trail {
    segments: Vec<Segment>,
}

/// The line between two points of a track.
struct Segment {
    ends: [TrackPoint; 2],
    /// The first end at a height of 0, and the distance from there to the second.
    start: DVec3,
    length_m: f64,
    spacing_m: f64,
    /// The points at even steps, with both ends.
    points: Vec<DVec3>,
}

impl Trail {
    /// Brings the segments into line with a marker's track. The ground must be the same as at the last call.
    pub fn update(&mut self, marker: &LiveMarker, max_points: usize, ground: &DrawnGround) {
        let mut old = std::mem::take(&mut self.segments).into_iter().peekable();
        for pair in marker.track.points().windows(2) {
            let ends = [pair[0], pair[1]];
            while old.next_if(|segment| segment.ends[0].move_number < ends[0].move_number).is_some() {}
            self.segments
                .push(old.next_if(|segment| segment.ends == ends).unwrap_or_else(|| Segment::new(ends, ground)));
        }
        let length_m: f64 = self.segments.iter().map(|segment| segment.length_m).sum();
        // The spacing doubles and halves, so that most moves leave it as it is.
        let cell_m = ground.cell_m();
        let spacing_m = cell_m / 2.0 * (2.0 * length_m / max_points as f64 / cell_m).log2().ceil().max(0.0).exp2();
        for segment in self.segments.iter_mut().filter(|segment| segment.spacing_m != spacing_m) {
            segment.lay(spacing_m, ground);
        }
    }

    pub fn point_count(&self) -> usize {
        self.segments.iter().map(|segment| segment.points.len()).sum()
    }

    /// Returns the trail without the segment that the marker is gliding along, if it has any other.
    pub fn fixed_line(&self, marker: &LiveMarker, look: &MarkerLook) -> Option<Polyline> {
        let count = self.segments.len().saturating_sub(is_gliding(marker, look).into());
        line(&self.segments[..count], marker, look)
    }

    /// Returns the part of the last segment that a gliding marker has covered on its way to `head`.
    pub fn gliding_line(&self, marker: &LiveMarker, look: &MarkerLook, head: PointOverGround) -> Option<Polyline> {
        let last = self.segments.last().filter(|_| is_gliding(marker, look))?;
        let covered_share = last.start.distance(head.surface.ground) / last.length_m;
        let steps = last.points.len() - 1;
        let passed_steps = ((covered_share * steps as f64) as usize).min(steps - 1);
        let points = last.points[..=passed_steps].iter().copied().chain([head.position()]).collect();
        line(&[Segment { points, ..*last }], marker, look)
    }
}

pub fn is_gliding(marker: &LiveMarker, look: &MarkerLook) -> bool {
    look.position != marker.track.head().position
}

impl Segment {
    /// Makes a segment that has yet to be laid.
    fn new(ends: [TrackPoint; 2], ground: &DrawnGround) -> Self {
        let [from, to] = ends.map(|end| ground.world().surface_point(end.position.point.x, end.position.point.y));
        Self { ends, start: from.ground, length_m: from.ground.distance(to.ground), spacing_m: 0.0, points: Vec::new() }
    }

    fn lay(&mut self, spacing_m: f64, ground: &DrawnGround) {
        let [from, to] = self.ends.map(|end| end.position);
        let follows_ground = from.point.height_m.is_none() && to.point.height_m.is_none();
        let step_m = match (follows_ground, ground.world().is_globe()) {
            (true, _) => spacing_m,
            (false, true) => spacing_m.max(MAX_GLOBE_CHORD_M),
            (false, false) => f64::INFINITY,
        };
        let steps = (self.length_m / step_m).ceil().max(1.0) as usize;
        let placed_ends = [from, to].map(|end| ground.place(end, 0.0));
        let inner =
            (1..steps).map(|step| ground.place_between([from, to], step as f64 / steps as f64, spacing_m / 4.0));
        let points = std::iter::once(placed_ends[0]).chain(inner).chain([placed_ends[1]]);
        self.points = points.map(PointOverGround::position).collect();
        self.spacing_m = spacing_m;
    }
}

/// Joins segments into a line that fades with its age, and ends where it is as old as the marker's `trail` allows.
fn line(segments: &[Segment], marker: &LiveMarker, look: &MarkerLook) -> Option<Polyline> {
    let head_move = marker.track.head().move_number;
    let mut points = Vec::with_capacity(segments.iter().map(|segment| segment.points.len()).sum());
    let mut expired: Option<AgedPoint> = None;
    for (index, segment) in segments.iter().enumerate() {
        let [first_age, last_age] =
            segment.ends.map(|end| (head_move - end.move_number) as f32 / marker.style.trail as f32);
        let steps = (segment.points.len() - 1) as f32;
        // A segment begins where the one before it has ended.
        for (step, &position) in segment.points.iter().enumerate().skip(index.min(1)) {
            let point = AgedPoint { position, age: first_age.lerp(last_age, step as f32 / steps) };
            if point.age > 1.0 {
                expired = Some(point);
                continue;
            }
            points.extend(expired.take().map(|older| older.at_full_age(point).faded(look)));
            points.push(point.faded(look));
        }
    }
    let style = LineStyle {
        colour: look.colour,
        width_px: WIDTH_PX,
        casing: CASING,
        casing_width_px: CASING_WIDTH_PX,
        ..LineStyle::default()
    };
    (points.len() > 1).then_some(Polyline { style, points })
}

#[derive(Clone, Copy)]
struct AgedPoint {
    position: DVec3,
    /// It is 0 at the marker, and 1 at the trail's full length.
    age: f32,
}

impl AgedPoint {
    /// Returns the point on the way to a younger one at which the trail begins.
    fn at_full_age(self, younger: Self) -> Self {
        let fraction = (self.age - 1.0) / (self.age - younger.age);
        Self { position: self.position.lerp(younger.position, fraction.into()), age: 1.0 }
    }

    fn faded(self, look: &MarkerLook) -> PolylinePoint {
        PolylinePoint { position: self.position, opacity: look.opacity * 1f32.lerp(TAIL_OPACITY, self.age * self.age) }
    }
}
