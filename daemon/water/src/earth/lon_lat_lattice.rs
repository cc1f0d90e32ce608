//! Interpolates longitudes and latitudes over a rectangle, since a map projection is too slow to ask for every sample.

use glam::DVec2;
use terrain::geometry::rect::grid_points;

/// The points along each side. More follow a projection better.
const SIDE: usize = 65;

/// Converts the world's coordinates to longitudes and latitudes on the Earth, in place. A point that has none becomes
/// NaN or infinite.
pub type Unproject<'a> = &'a dyn Fn(&mut [DVec2]);

/// The longitudes and latitudes of evenly spread points of the unit square.
pub(crate) struct LonLatLattice {
    points: Vec<DVec2>,
}

impl LonLatLattice {
    /// `coordinates` gives the world's coordinates of a point of the unit square.
    pub fn new(coordinates: impl Fn(DVec2) -> DVec2, unproject: Unproject) -> Self {
        let mut points: Vec<DVec2> =
            grid_points([DVec2::ZERO, DVec2::ONE], SIDE).into_iter().map(coordinates).collect();
        unproject(&mut points);
        Self { points }
    }

    /// Returns `None` where the projection does not reach. The longitude may lie beyond the antimeridian.
    pub fn at(&self, fraction: DVec2) -> Option<DVec2> {
        let position = (fraction * (SIDE - 1) as f64).clamp(DVec2::ZERO, DVec2::splat(SIDE as f64 - 1.000_001));
        let cell = position.as_uvec2();
        let first = cell.y as usize * SIDE + cell.x as usize;
        let origin = self.points[first];
        let [right, below, opposite] = [1, SIDE, SIDE + 1].map(|step| {
            let mut offset = self.points[first + step] - origin;
            if offset.x.abs() > 180.0 {
                offset.x -= 360.0 * (offset.x / 360.0).round();
            }
            offset
        });
        let in_cell = position - cell.as_dvec2();
        let lon_lat = origin + (right * in_cell.x).lerp(below.lerp(opposite, in_cell.x), in_cell.y);
        lon_lat.is_finite().then_some(lon_lat)
    }
}
