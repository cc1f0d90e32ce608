//! What one camera's screens are to show: terrain, and impostors behind it.

use std::sync::{Arc, OnceLock};

use terrain::lod::continuous::MotionMargin;
use terrain::scene_data::SceneData;

use crate::draw_list::DrawLists;
use crate::draw_list::terrain_plan::{ContinuousMeshStats, TerrainPlan};
use crate::hash::hash_of;
use crate::impostors::impostor::Impostor;
use crate::params::RenderParams;
use crate::streaming::residency::{Handle, MemorySize, Priority};

/// What some plans need, with each thing counted once.
#[derive(Clone)]
pub(crate) struct WorkingSet {
    pub surfaces: Vec<Handle>,
    /// Of the assets that are resident.
    pub assets: MemorySize,
}

/// It can be drawn until the next call of `Renderer::receive`, by the renderer that made it.
pub struct ViewPlan {
    pub(crate) lists: DrawLists,
    /// The nearest first.
    pub(crate) impostors: Vec<Arc<Impostor>>,
    pub(crate) working_set: OnceLock<WorkingSet>,
}

impl ViewPlan {
    pub(crate) fn new(terrain: TerrainPlan, impostors: Vec<Arc<Impostor>>) -> Self {
        Self { lists: DrawLists::new(terrain), impostors, working_set: OnceLock::new() }
    }

    pub fn data(&self) -> &SceneData {
        &self.lists.plan.scene.data
    }

    pub fn params(&self) -> &Arc<RenderParams> {
        &self.lists.plan.params
    }

    /// Whether it leaves no hole.
    pub fn is_covered(&self) -> bool {
        self.lists.plan.is_covered
    }

    /// Whether it meets the thresholds as far as the data can.
    pub fn is_complete(&self) -> bool {
        self.lists.plan.is_complete
    }

    /// Differs if the same views and parameters would give another picture.
    pub fn fingerprint(&self) -> u64 {
        hash_of(&(self.lists.plan.fingerprint, self.impostors.iter().map(Arc::as_ptr).collect::<Vec<_>>()))
    }

    /// Of its continuous datasets.
    pub fn continuous_meshes(&self) -> &[ContinuousMeshStats] {
        &self.lists.plan.meshes
    }

    /// For a view that will not move: nothing is loaded just to have it at hand.
    pub fn without_optional_loads(mut self) -> Self {
        self.lists.plan.requests.assets.retain(|want| want.priority == Priority::Required);
        self
    }

    pub fn has_impostors(&self) -> bool {
        !self.impostors.is_empty()
    }

    /// Whether it has something that only a camera on the move gets.
    pub fn has_motion_approximations(&self) -> bool {
        self.has_impostors()
            || self
                .lists
                .plan
                .requests
                .meshes
                .iter()
                .any(|request| request.refinement.motion_margin != MotionMargin::default())
    }

    /// Calls `visit` for its surface textures, and for those of the impostors that it has yet to draw.
    pub(crate) fn for_each_surface(&self, mut visit: impl FnMut(Handle)) {
        self.lists.plan.surface_handles().for_each(&mut visit);
        for impostor in &self.impostors {
            if let Some(lists) = &*impostor.pending.lock() {
                lists.plan.surface_handles().for_each(&mut visit);
            }
        }
    }
}
