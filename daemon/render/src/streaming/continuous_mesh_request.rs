//! A plan's request for the mesh of a continuous dataset, and the mesh that answers it.

use std::sync::Arc;

use terrain::camera::view::View;
use terrain::lod::continuous::{ContinuousMesh, MotionMargin, RefineRequest};
use terrain::tile::Digest;

use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::memory_limits::MemorySize;

/// When views are compared, a turn of one radian counts as a move of this length.
const METRES_PER_RADIAN: f64 = 1000.0;

/// What a camera asks of continuous meshes, besides its views.
#[derive(Clone, Copy, Debug, Default)]
pub struct RefineSettings {
    pub motion_margin: MotionMargin,
    /// The limit holds for each mesh.
    pub max_triangles: Option<u64>,
    /// The scene has a budget of triangles or of frame time.
    pub has_budget: bool,
}

/// Identifies a continuous dataset by its content.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MeshSource {
    pub vertex_file: Digest,
    pub georeference_id: u64,
}

/// All that the refine worker needs to make one mesh.
#[derive(Clone)]
pub struct MeshRequest {
    pub source: MeshSource,
    pub scene: Arc<PreparedScene>,
    /// The index of the dataset in the scene.
    pub dataset: usize,
    /// They decide the texture tiles that the mesh is cut into.
    pub params: Arc<RenderParams>,
    pub refinement: RefineRequest,
}

impl MeshRequest {
    pub fn gives_same_mesh(&self, other: &Self) -> bool {
        self.source == other.source
            && self.refinement == other.refinement
            && Arc::ptr_eq(&self.scene, &other.scene)
            && self.params.has_same_texture_lod(&other.params)
    }

    /// Whether the mesh is refined for a region round the views, as it is for a camera on the move.
    pub fn has_motion_margin(&self) -> bool {
        self.refinement.motion_margin != MotionMargin::default()
    }

    /// Returns how unlike the two requests' views are.
    pub fn view_distance_m(&self, other: &Self) -> f64 {
        let pairs = self.refinement.views.iter().zip(&other.refinement.views);
        pairs.map(|(a, b)| view_distance_m(a, b)).fold(0.0, f64::max)
    }
}

fn view_distance_m(a: &View, b: &View) -> f64 {
    let turn = a.world_from_view.z_axis.distance(b.world_from_view.z_axis);
    let shift = a.image_rect[0].distance(b.image_rect[0]).min(1.0);
    a.eye.distance(b.eye) + METRES_PER_RADIAN * (turn + shift)
}

/// A mesh, with the request that it was made for.
pub struct RefinedMesh {
    pub request: MeshRequest,
    pub mesh: ContinuousMesh,
    /// No two meshes have the same serial.
    pub serial: u64,
    /// The memory that the mesh and its refiner take.
    pub size: MemorySize,
}
