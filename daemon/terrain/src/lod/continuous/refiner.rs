//! Refines one dataset's mesh for one request after another.

use std::sync::Arc;

use super::error_metric::ErrorMetric;
use super::mesh::ContinuousMesh;
use super::morph_band::MorphBand;
use super::refine_request::RefineRequest;
use super::split_merge::SplitMergeMesh;
use super::tiling::Tiling;
use super::top_down::TopDownMesh;
use super::vertex_file::VertexFile;
use crate::geo::georeference::Georeference;
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::MissingTile;

/// Makes the continuous meshes of one dataset.
pub struct Refiner {
    pub tree: Arc<HeightTree>,
    /// Where the dataset's grid lies in the world.
    pub georeference: Arc<Georeference>,
    file: VertexFile,
    /// The last mesh, if it was made by splits and merges.
    kept_mesh: Option<SplitMergeMesh>,
}

impl Refiner {
    /// `file` is the dataset's.
    pub fn new(tree: Arc<HeightTree>, georeference: Arc<Georeference>, file: VertexFile) -> Self {
        Self { tree, georeference, file, kept_mesh: None }
    }

    /// Returns the memory that the kept mesh takes.
    pub fn bytes(&self) -> usize {
        self.kept_mesh.as_ref().map_or(0, SplitMergeMesh::bytes)
    }

    /// Makes the mesh for a request. `has_finer_surface` tells whether the textures of a tile's children would show
    /// more than its own. It fails if the vertex file turns out to be damaged.
    pub fn refine(
        &mut self,
        request: &RefineRequest,
        has_finer_surface: &dyn Fn(TileKey) -> bool,
    ) -> Result<ContinuousMesh, MissingTile> {
        self.file.check()?;
        let metric = ErrorMetric::new(&self.tree, &self.georeference, request);
        let tiling = Tiling::new(&self.file, &metric, request, has_finer_surface);
        let band = MorphBand::around(request.thresholds.geometry_px);
        let kept_mesh = self.kept_mesh.take().filter(|mesh| mesh.is_valid_for(&metric));

        if !request.has_budget {
            let top_down = TopDownMesh::new(&self.file, &metric, &tiling, band);
            if let Some(mesh) = ContinuousMesh::new(&top_down, &metric, &tiling, band, request.max_triangles) {
                self.file.check()?;
                return Ok(mesh);
            }
        }

        // There is a budget, or the threshold has taken too many triangles.
        let split_merge = self.kept_mesh.insert(kept_mesh.unwrap_or_else(|| SplitMergeMesh::new(&self.file, &metric)));
        let remaining_px = split_merge.adapt(&self.file, &metric, &tiling, band.low_px, request.max_triangles);
        let reached_band = MorphBand::above(remaining_px.max(band.low_px));
        let mut mesh = ContinuousMesh::new(split_merge, &metric, &tiling, reached_band, usize::MAX).unwrap_or_default();
        mesh.is_capped = remaining_px > band.low_px;
        self.file.check()?;
        Ok(mesh)
    }
}
