//! One mesh for a whole dataset, refined for each view (Lindstrom and Pascucci, "Visualization of Large Terrains Made
//! Easy"; Rocha et al., "A Framework for Real-Time Terrain Visualization with Adaptive Semi-Regular Meshes").
//!
//! It is handed over as patches, one to each tile that needs a texture of its own. They share one origin and their border
//! vertices, so they need no seams.

mod error_metric;
mod extract;
mod interleaved_quadtree;
mod split_merge;
mod tiling;
mod top_down;
mod vertex_file;

use std::sync::Arc;

pub use error_metric::{ErrorMetric, MeshVertex, MotionMargin};
pub use extract::{ContinuousMesh, MeshTile};
pub use interleaved_quadtree::InterleavedQuadtree;
pub use split_merge::SplitMergeMesh;
pub use tiling::Tiling;
pub use top_down::TopDownMesh;
pub use vertex_file::{MappedWords, VertexFile, VertexFileWriter};

use crate::camera::view::View;
use crate::geo::georeference::Georeference;
use crate::lod::query::{SelectionQuery, Thresholds};
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::MissingTile;

/// What a mesh is refined for.
#[derive(Clone, Debug, PartialEq)]
pub struct RefineRequest {
    pub views: Vec<View>,
    pub motion_margin: MotionMargin,
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// Of all the datasets' ground, as it is drawn.
    pub lowest_m: f64,
    pub max_triangles: usize,
    /// Under a budget the mesh is kept from one aim to the next.
    pub has_budget: bool,
}

impl RefineRequest {
    /// With no limit.
    pub fn new(query: &SelectionQuery, lead: MotionMargin) -> Self {
        let SelectionQuery { views, exaggeration, thresholds, lowest_m, .. } = *query;
        Self {
            views: views.into(),
            motion_margin: lead,
            exaggeration,
            thresholds,
            lowest_m,
            max_triangles: usize::MAX,
            has_budget: false,
        }
    }
}

/// The tolerances between which a vertex morphs from its parents' edge to its own height.
///
/// The surface is then a mean of the meshes for all tolerances between the two, so its error is at most their mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MorphBand {
    pub low_px: f32,
    pub high_px: f32,
}

impl MorphBand {
    /// Up to a pixel, nothing pops enough to pay for the triangles that a morph takes.
    fn above(low_px: f32) -> Self {
        Self { low_px, high_px: low_px + (2.0 * (low_px - 1.0)).clamp(0.0, low_px) }
    }

    pub fn around(threshold_px: f64) -> Self {
        // A little is left for single precision.
        let mean = threshold_px as f32 * 0.999;
        Self::above(mean.min(((mean + 1.0) / 2.0).max(mean / 1.5)))
    }

    pub fn mean_px(self) -> f32 {
        (self.low_px + self.high_px) / 2.0
    }

    /// How far a vertex with that error has come.
    #[inline(always)]
    fn share(self, error_px: f32) -> f32 {
        if error_px <= self.low_px { 0.0 } else { ((error_px - self.low_px) / (self.high_px - self.low_px)).min(1.0) }
    }
}

/// A mesh of the bisection, which is walked from the root.
pub trait BisectionMesh {
    /// The root's, in reading order.
    fn corners(&self) -> [MeshVertex; 4];
    /// The middle of the hypotenuse of one of its triangles, and whether the triangle is split there.
    fn hypotenuse_midpoint(&self, triangle: [&MeshVertex; 3]) -> (MeshVertex, bool);
}

/// Refines one dataset for one aim after another.
pub struct Refiner {
    pub tree: Arc<HeightTree>,
    pub placement: Arc<Georeference>,
    map: VertexFile,
    queues: Option<SplitMergeMesh>,
}

impl Refiner {
    pub fn new(tree: Arc<HeightTree>, placement: Arc<Georeference>, map: VertexFile) -> Self {
        Self { tree, placement, map, queues: None }
    }

    /// Of the mesh that it keeps.
    pub fn bytes(&self) -> usize {
        self.queues.as_ref().map_or(0, SplitMergeMesh::bytes)
    }

    /// `is_finer` tells whether the textures of a tile's children would show more than its own.
    pub fn refine(
        &mut self,
        aim: &RefineRequest,
        is_finer: &dyn Fn(TileKey) -> bool,
    ) -> Result<ContinuousMesh, MissingTile> {
        self.map.check()?;
        let metric = ErrorMetric::new(&self.tree, &self.placement, aim);
        let (tiling, band) =
            (Tiling::new(&self.map, &metric, aim, is_finer), MorphBand::around(aim.thresholds.geometry_px));
        let kept = self.queues.take().filter(|queues| queues.serves(&metric));
        let whole = || {
            ContinuousMesh::new(
                &TopDownMesh::new(&self.map, &metric, &tiling, band),
                &metric,
                &tiling,
                band,
                aim.max_triangles,
            )
        };
        let cut = (!aim.has_budget).then(whole).flatten().or_else(|| {
            let queues = self.queues.insert(kept.unwrap_or_else(|| SplitMergeMesh::new(&self.map, &metric)));
            let left_px = queues.adapt(&self.map, &metric, &tiling, band.low_px, aim.max_triangles);
            let cut =
                ContinuousMesh::new(queues, &metric, &tiling, MorphBand::above(left_px.max(band.low_px)), usize::MAX)?;
            Some(ContinuousMesh { is_capped: left_px > band.low_px, ..cut })
        });
        self.map.check().map(|()| cut.unwrap_or_default())
    }
}
