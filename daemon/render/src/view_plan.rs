//! What one camera's screens are to show in one step: terrain, and impostors behind it.

use std::sync::{Arc, OnceLock};

use terrain::scene_data::SceneData;

use crate::buildings::plan::SelectedBuildings;
use crate::draw_list::continuous_mesh::ContinuousMeshStats;
use crate::draw_list::list_cache::DrawLists;
use crate::draw_list::side_plan::SidePlan;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::draw_list::water_plan::WaterPlan;
use crate::hash::hash_of;
use crate::impostors::impostor::Impostor;
use crate::lines::plan::LayerLines;
use crate::params::RenderParams;
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::assets::asset::Assets;
use crate::streaming::continuous_mesh_request::MeshRequest;
use crate::streaming::memory_limits::MemorySize;
use crate::streaming::residency::{Handle, Priority};
use crate::symbols::point_layers::PointPlan;

/// What some plans need to have resident, with each thing counted once.
#[derive(Clone)]
pub(crate) struct WorkingSet {
    /// The surface textures and horizon maps.
    pub surfaces: Vec<Handle>,
    /// The size of the required assets, as far as they are resident.
    pub assets: MemorySize,
}

/// The tiles and impostors that were selected for the views of one camera.
///
/// It can be drawn by the renderer that made it, until the next call of `Renderer::receive_uploads`.
pub struct ViewPlan {
    pub(crate) lists: DrawLists,
    /// The nearest comes first.
    pub(crate) impostors: Vec<Arc<Impostor>>,
    pub(crate) points: PointPlan,
    pub(crate) water: WaterPlan,
    /// The lowest layer comes first.
    pub(crate) lines: Vec<LayerLines>,
    pub(crate) buildings: Vec<SelectedBuildings>,
    pub(crate) sides: SidePlan,
    pub(crate) working_set: OnceLock<WorkingSet>,
}

impl ViewPlan {
    pub(crate) fn new(
        mut terrain: TerrainPlan,
        assets: &Assets,
        impostors: Vec<Arc<Impostor>>,
        points: PointPlan,
        lines: Vec<LayerLines>,
        buildings: Vec<SelectedBuildings>,
    ) -> Self {
        let water = WaterPlan::new(&mut terrain, assets);
        let sides = SidePlan::new(&mut terrain, assets);
        Self {
            lists: DrawLists::new(terrain),
            impostors,
            points,
            water,
            lines,
            buildings,
            sides,
            working_set: OnceLock::new(),
        }
    }

    pub fn data(&self) -> &SceneData {
        &self.lists.plan.scene.data
    }

    pub fn params(&self) -> &Arc<RenderParams> {
        &self.lists.plan.params
    }

    /// Whether the plan leaves no hole.
    pub fn is_covered(&self) -> bool {
        self.lists.plan.is_covered
    }

    /// Whether the plan meets the thresholds as far as the data can.
    pub fn is_complete(&self) -> bool {
        self.lists.plan.is_complete && !self.points.is_loading
    }

    /// Returns a hash that differs between two plans for the same views and parameters if their pictures would.
    pub fn fingerprint(&self) -> u64 {
        let impostors: Vec<_> = self.impostors.iter().map(Arc::as_ptr).collect();
        let points: Vec<_> = self.points.draws.iter().map(|draw| draw.batch.id).collect();
        hash_of(&(self.lists.plan.fingerprint, impostors, points))
    }

    /// Describes the mesh of each continuous dataset that has one.
    pub fn continuous_meshes(&self) -> &[ContinuousMeshStats] {
        &self.lists.plan.meshes
    }

    /// Makes it a plan for a view that will not move, for which nothing is loaded just to have it at hand.
    pub fn without_optional_loads(mut self) -> Self {
        self.lists.plan.requests.assets.retain(|request| request.priority == Priority::Required);
        self
    }

    pub fn has_impostors(&self) -> bool {
        !self.impostors.is_empty()
    }

    /// Whether the depth buffer is left with the terrain's own depths, so that a depth capture can read them.
    pub fn has_only_terrain_depth(&self) -> bool {
        !self.has_impostors() && self.sides.draws.is_empty() && self.buildings.is_empty()
    }

    /// Whether anything is drawn that the terrain may hide, besides the sky.
    pub(crate) fn tests_against_terrain_depth(&self) -> bool {
        !self.water.bodies.is_empty() || !self.buildings.is_empty()
    }

    /// Whether the plan has something that only a camera on the move gets: impostors, or a mesh with a motion margin.
    pub fn has_motion_approximations(&self) -> bool {
        self.has_impostors() || self.requests().meshes.iter().any(MeshRequest::has_motion_margin)
    }

    pub(crate) fn requests(&self) -> &AssetRequests {
        &self.lists.plan.requests
    }

    /// Calls `visit` for the plan's surface textures, and for those of the impostors that it has yet to draw.
    pub(crate) fn for_each_surface(&self, mut visit: impl FnMut(Handle)) {
        self.lists.plan.for_each_surface(&mut visit);
        for impostor in &self.impostors {
            if let Some(lists) = &*impostor.pending.lock() {
                lists.plan.for_each_surface(&mut visit);
            }
        }
    }
}
