//! Refinement from the top, for a threshold (Lindstrom and Pascucci, section 3.1.3). It keeps nothing: each vertex is read,
//! culled and judged as the walk comes to it.

use super::error_metric::{ErrorMetric, MeshVertex};
use super::tiling::Tiling;
use super::vertex_file::VertexFile;
use super::{BisectionMesh, MorphBand};
use crate::lod::bisection::{midpoint, tile_corners};

pub struct TopDownMesh<'a> {
    map: &'a VertexFile,
    metric: &'a ErrorMetric<'a>,
    tiling: &'a Tiling,
    tolerance_px: f32,
}

impl<'a> TopDownMesh<'a> {
    pub fn new(map: &'a VertexFile, metric: &'a ErrorMetric<'a>, tiling: &'a Tiling, band: MorphBand) -> Self {
        Self { map, metric, tiling, tolerance_px: band.low_px }
    }
}

pub(super) fn root_corners(map: &VertexFile, metric: &ErrorMetric) -> [MeshVertex; 4] {
    tile_corners(metric.tree.shape.root()).map(|at| MeshVertex { is_forced: true, ..metric.vertex(map, at, [0.0; 2]) })
}

impl BisectionMesh for TopDownMesh<'_> {
    fn corners(&self) -> [MeshVertex; 4] {
        root_corners(self.map, self.metric)
    }

    #[inline(always)]
    fn hypotenuse_midpoint(&self, [from, apex, to]: [&MeshVertex; 3]) -> (MeshVertex, bool) {
        let mut point = self.metric.vertex(
            self.map,
            midpoint(from.position, to.position),
            [from, to].map(|end| end.stored.height_m),
        );
        point.is_forced = apex.is_forced && self.tiling.forces(point.position);
        (point, point.is_forced || point.error_px > self.tolerance_px)
    }
}
