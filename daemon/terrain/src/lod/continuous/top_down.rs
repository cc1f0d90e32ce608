//! Refinement from the top, for a threshold (Lindstrom and Pascucci, section 3.1.3). It keeps nothing: each vertex is read,
//! culled and judged as the walk comes to it.

use super::error_metric::{Metric, Point};
use super::tiling::Tiling;
use super::vertex_file::Map;
use super::{Band, Hierarchy};
use crate::lod::bisection::{corners, middle};

pub struct TopDown<'a> {
    map: &'a Map,
    metric: &'a Metric<'a>,
    tiling: &'a Tiling,
    tolerance_px: f32,
}

impl<'a> TopDown<'a> {
    pub fn new(map: &'a Map, metric: &'a Metric<'a>, tiling: &'a Tiling, band: Band) -> Self {
        Self { map, metric, tiling, tolerance_px: band.low_px }
    }
}

pub(super) fn root_corners(map: &Map, metric: &Metric) -> [Point; 4] {
    corners(metric.tree.shape.root()).map(|at| Point { is_forced: true, ..metric.point(map, at, [0.0; 2]) })
}

impl Hierarchy for TopDown<'_> {
    fn corners(&self) -> [Point; 4] {
        root_corners(self.map, self.metric)
    }

    #[inline(always)]
    fn hypotenuse_midpoint(&self, [from, apex, to]: [&Point; 3]) -> (Point, bool) {
        let mut point = self.metric.point(self.map, middle(from.at, to.at), [from, to].map(|end| end.sample.height_m));
        point.is_forced = apex.is_forced && self.tiling.forces(point.at);
        (point, point.is_forced || point.error_px > self.tolerance_px)
    }
}
