//! A continuous dataset's part in a plan: the mesh that the plan asks for, and the best one that there is so far.

use std::sync::Arc;

use terrain::lod;
use terrain::lod::continuous::{ContinuousMesh, RefineRequest};
use terrain::lod::draw::Draw;
use terrain::lod::selection_query::SelectionQuery;

use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::continuous_mesh_request::{MeshRequest, MeshSource, RefineSettings, RefinedMesh};
use crate::streaming::threads::refine_worker::RefineWorker;

/// Describes the mesh that a plan draws for a continuous dataset.
#[derive(Clone, Copy, Debug)]
pub struct ContinuousMeshStats {
    /// The index of the dataset in the scene.
    pub dataset: usize,
    pub triangles: u64,
    /// The limit that the mesh was refined under.
    pub max_triangles: u64,
    /// That limit kept the mesh from meeting the geometry threshold.
    pub is_capped: bool,
    /// The threshold that the mesh does meet.
    pub threshold_px: f64,
    /// The mesh was made for the plan's very views, or for ones on the way to them.
    pub is_current: bool,
}

/// The mesh that a plan asks for, and the one that it draws meanwhile.
pub struct MeshChoice {
    pub request: MeshRequest,
    best: Option<Arc<RefinedMesh>>,
}

impl MeshChoice {
    /// Returns `None` if the dataset is not continuous.
    pub fn new(
        scene: &Arc<PreparedScene>,
        dataset: usize,
        params: &Arc<RenderParams>,
        query: &SelectionQuery,
        settings: RefineSettings,
        worker: &RefineWorker,
    ) -> Option<Self> {
        let vertex_file = lod::vertex_file(query.tree)?;
        let budget_triangles = settings.max_triangles.map_or(usize::MAX, |count| count as usize);
        let request = MeshRequest {
            source: MeshSource { vertex_file, georeference_id: scene.data.datasets[dataset].georeference_id },
            scene: scene.clone(),
            dataset,
            params: params.clone(),
            refinement: RefineRequest {
                max_triangles: worker.max_triangles.min(budget_triangles),
                has_budget: settings.has_budget,
                ..RefineRequest::new(query, settings.motion_margin)
            },
        };
        Some(Self { best: worker.best_for(&request), request })
    }

    /// Returns the mesh to draw, unless the worker has yet to make the first.
    pub fn mesh(&self) -> Option<&ContinuousMesh> {
        Some(&self.best.as_ref()?.mesh)
    }

    pub fn stats(&self) -> Option<ContinuousMeshStats> {
        let RefinedMesh { request: made_for, mesh, .. } = self.best.as_deref()?;
        let asked = &self.request.refinement;
        Some(ContinuousMeshStats {
            dataset: self.request.dataset,
            triangles: mesh.triangle_count as u64,
            max_triangles: made_for.refinement.max_triangles as u64,
            is_capped: mesh.is_capped,
            threshold_px: mesh.threshold_px,
            is_current: made_for.refinement.max_triangles == asked.max_triangles
                && (made_for.has_motion_margin() || made_for.refinement == *asked),
        })
    }

    /// Whether the mesh is the one that was asked for, or its `draws` meet the threshold all the same.
    pub fn is_good_enough(&self, draws: &[Draw]) -> bool {
        let Some(best) = &self.best else { return false };
        let allowed_px = best.mesh.threshold_px.max(self.request.params.thresholds.geometry_px);
        best.request.gives_same_mesh(&self.request) || draws.iter().all(|draw| draw.bound_px <= Some(allowed_px))
    }
}
