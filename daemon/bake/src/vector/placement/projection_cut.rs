//! Finds the meridian along which a map projection cuts the globe open, from the transform alone.

use glam::DVec2;
use terrain::geometry::rect::Rect;

use crate::geo::CrsTransform;

/// A parallel is searched for a cut in this many steps.
const SEARCH_STEPS: usize = 360;
/// The longest step is halved this often, which leaves about a billionth of a degree.
const BISECTIONS: usize = 30;
/// A point this many degrees from a cut is safely on its own side of it.
pub const CUT_CLEARANCE: f64 = 1e-7;
/// Points on either side of a cut are farther apart than this, in metres or feet.
const MIN_GAP: f64 = 1000.0;

/// The meridian whose two sides are the left and right edges of a world map.
pub struct ProjectionCut {
    pub longitude: f64,
    /// The map's width, if the projection is cylindrical, so that the map can be repeated beyond its edges.
    pub period: Option<f64>,
}

impl ProjectionCut {
    /// Searches a window of longitudes and latitudes. `projection` takes those to a projected CRS.
    pub fn find(projection: &CrsTransform, [min, max]: Rect) -> Option<Self> {
        let project = |mut point: DVec2| {
            projection.apply(std::slice::from_mut(&mut point));
            point
        };
        let latitude = min.y.midpoint(max.y);
        let gap = |[west, east]: [f64; 2]| {
            let gap = project(DVec2::new(west, latitude)).distance(project(DVec2::new(east, latitude)));
            if gap.is_finite() { gap } else { 0.0 }
        };
        let longitude_at = |step: usize| min.x + (max.x - min.x) * step as f64 / SEARCH_STEPS as f64;
        let steps = (0..SEARCH_STEPS).map(|step| [longitude_at(step), longitude_at(step + 1)]);
        let ([mut west, mut east], _) = steps.map(|step| (step, gap(step))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        for _ in 0..BISECTIONS {
            let middle = west.midpoint(east);
            if gap([west, middle]) > gap([middle, east]) {
                east = middle;
            } else {
                west = middle;
            }
        }
        let [at_equator, at_mid_latitude] = [0.0, 45.0].map(|latitude| {
            project(DVec2::new(west - CUT_CLEARANCE, latitude)) - project(DVec2::new(east + CUT_CLEARANCE, latitude))
        });
        let period = (at_equator.distance(at_mid_latitude) < 1.0).then_some(at_equator.x);
        (gap([west, east]) > MIN_GAP).then_some(Self { longitude: west, period })
    }
}
