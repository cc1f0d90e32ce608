//! Adds points to straight edges, so that they can bend when they are reprojected.

use glam::DVec2;

use super::longitudes::near;
use crate::geo::CrsTransform;

/// How often an edge may be halved. Only an edge that passes a pole needs this many.
const MAX_DEPTH: u32 = 16;
/// An edge that spans fewer degrees than this many times the tolerance is taken to be straight without a test.
const MIN_TESTED_TOLERANCES: f64 = 20.0;
/// An edge that is longer than this, in metres or feet, is always tested, since its ends may be a whole turn apart.
const MAX_UNTESTED_LENGTH: f64 = 1e6;

/// Adds points to a line so that no segment is longer than `max_length`.
pub fn densify(line: &[DVec2], max_length: f64) -> Vec<DVec2> {
    let Some(&first) = line.first() else { return Vec::new() };
    let mut dense = vec![first];
    for &[from, to] in line.array_windows() {
        let count = (from.distance(to) / max_length).ceil().max(1.0);
        dense.extend((1..=count as usize).map(|i| from.lerp(to, i as f64 / count)));
    }
    dense
}

/// Follows projected lines in longitude and latitude, by halving each edge until its image is straight.
pub struct LonLatTracer {
    pub to_lon_lat: CrsTransform,
    /// How far the middle of an edge may be from its true place.
    pub tolerance_degrees: f64,
}

#[derive(Clone, Copy)]
struct Vertex {
    projected: DVec2,
    lon_lat: DVec2,
}

impl LonLatTracer {
    /// Returns a line's longitudes and latitudes, without the points that have none.
    pub fn trace(&self, line: &[DVec2]) -> Vec<DVec2> {
        let mut lon_lats = line.to_vec();
        self.to_lon_lat.apply(&mut lon_lats);
        let vertices = line.iter().zip(lon_lats).map(|(&projected, lon_lat)| Vertex { projected, lon_lat });
        let mut traced = Vec::with_capacity(line.len());
        let mut previous = None;
        for vertex in vertices.filter(|vertex| vertex.lon_lat.is_finite()) {
            if let Some(previous) = previous {
                self.add_inner_points([previous, vertex], 0, &mut traced);
            }
            traced.push(vertex.lon_lat);
            previous = Some(vertex);
        }
        traced
    }

    fn add_inner_points(&self, [from, to]: [Vertex; 2], depth: u32, traced: &mut Vec<DVec2>) {
        let chord_end = near(to.lon_lat, from.lon_lat);
        let is_short = chord_end.distance(from.lon_lat) < MIN_TESTED_TOLERANCES * self.tolerance_degrees
            && from.projected.distance(to.projected) < MAX_UNTESTED_LENGTH;
        if is_short || depth == MAX_DEPTH {
            return;
        }
        let projected = from.projected.midpoint(to.projected);
        let mut lon_lat = projected;
        self.to_lon_lat.apply(std::slice::from_mut(&mut lon_lat));
        let chord_middle = from.lon_lat.midpoint(chord_end);
        if near(lon_lat, chord_middle).distance(chord_middle) > self.tolerance_degrees {
            let middle = Vertex { projected, lon_lat };
            self.add_inner_points([from, middle], depth + 1, traced);
            traced.push(lon_lat);
            self.add_inner_points([middle, to], depth + 1, traced);
        }
    }
}
