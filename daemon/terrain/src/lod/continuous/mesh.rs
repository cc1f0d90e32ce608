//! A refined continuous mesh: its patches, and the errors that it has left. With those its screen-space error can be
//! bounded in any view, so the bound is true for a mesh that is drawn late, too.

use std::sync::Arc;

use glam::{DVec3, Vec3};

use super::error_metric::{ErrorMetric, VertexError};
use crate::patch::Patch;
use crate::tile::TileKey;

/// A whole dataset's mesh, as it was refined for some views.
#[derive(Debug, Default)]
pub struct ContinuousMesh {
    /// The tiles from front to back. A tile with too many vertices for one patch comes several times.
    pub tiles: Vec<MeshTile>,
    pub triangle_count: usize,
    /// The error that the mesh was refined to.
    pub threshold_px: f64,
    /// Whether that error is more than was asked for, since the mesh would have had too many triangles.
    pub is_capped: bool,
    /// The exaggeration that the mesh was refined for.
    pub(super) exaggeration: f64,
    /// The point that the centres of its residual errors are offsets from.
    pub(super) eye: DVec3,
}

/// The part of a continuous mesh that lies in one tile.
#[derive(Debug)]
pub struct MeshTile {
    pub key: TileKey,
    /// The patch's range holds both the source's heights and the mesh's. Its one mesh states the accuracy of the
    /// source's own triangles, and `ContinuousMesh::error_px` gives the rest of the error.
    pub patch: Arc<Patch>,
    /// No edge in the patch is longer than this.
    pub longest_edge_cells: f64,
    pub(super) residual_errors: Vec<ResidualError>,
}

/// The error of a vertex that is left out, or has not morphed all the way, with its bounding sphere.
#[derive(Clone, Copy, Debug)]
pub(super) struct ResidualError {
    pub centre: Vec3,
    pub radius_m: f32,
    /// The vertex's error, scaled to what it counts for in the morphed surface.
    pub error_m: VertexError,
}

impl ContinuousMesh {
    /// Bounds the error of one of the mesh's tiles in the metric's views. The error that the source's own triangles
    /// would have is left out.
    pub fn error_px(&self, tile: &MeshTile, metric: &ErrorMetric) -> f64 {
        // Another exaggeration moves the spheres, so they are widened by the most that any can have moved.
        let [low, high] = metric.tree.range_m();
        let moved_m = (metric.exaggeration - self.exaggeration).abs() as f32 * low.abs().max(high.abs());
        let error_px = |residual: &ResidualError| {
            metric.error_px(self.eye + residual.centre.as_dvec3(), residual.radius_m + moved_m, residual.error_m)
        };
        tile.residual_errors.iter().map(error_px).fold(0.0, f32::max).into()
    }

    /// Returns the host memory that the mesh takes.
    pub fn bytes(&self) -> usize {
        self.tiles.iter().map(|tile| tile.patch.bytes() + size_of_val(&tile.residual_errors[..])).sum()
    }
}
