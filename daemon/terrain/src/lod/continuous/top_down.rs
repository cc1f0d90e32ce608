//! Refinement from the top, for a threshold (Lindstrom and Pascucci, section 3.1.3). It keeps nothing: each vertex is
//! read, culled and measured as the walk comes to it.

use super::error_metric::{ErrorMetric, MeshVertex};
use super::mesh_interface::{BisectionMesh, HypotenuseMidpoint};
use super::morph_band::MorphBand;
use super::tiling::Tiling;
use super::vertex_file::VertexFile;
use crate::lod::bisection::midpoint;

/// The mesh of the vertices that a tiling forces, and of those whose errors exceed a tolerance.
pub struct TopDownMesh<'a> {
    file: &'a VertexFile,
    metric: &'a ErrorMetric<'a>,
    tiling: &'a Tiling,
    tolerance_px: f32,
}

impl<'a> TopDownMesh<'a> {
    /// Returns the mesh that has every vertex which has begun to morph in `band`.
    pub fn new(file: &'a VertexFile, metric: &'a ErrorMetric<'a>, tiling: &'a Tiling, band: MorphBand) -> Self {
        Self { file, metric, tiling, tolerance_px: band.low_px }
    }
}

impl BisectionMesh for TopDownMesh<'_> {
    fn corners(&self) -> [MeshVertex; 4] {
        self.metric.root_corners(self.file)
    }

    #[inline(always)]
    fn hypotenuse_midpoint(&self, [from, apex, to]: [&MeshVertex; 3]) -> HypotenuseMidpoint {
        let position = midpoint(from.position, to.position);
        let mut vertex = self.metric.vertex(self.file, position, [from.stored.height_m, to.stored.height_m]);
        // Only the child of a forced vertex can be forced, which spares most vertices the look-up.
        vertex.is_forced = apex.is_forced && self.tiling.forces(position);
        let is_split = vertex.is_forced || vertex.error_px > self.tolerance_px;
        HypotenuseMidpoint { vertex, is_split }
    }
}
