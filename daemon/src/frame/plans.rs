//! What selection has chosen for one snapshot.

use terrain_render::ViewPlan;

/// What one GPU draws for one camera.
pub struct CameraPlan {
    pub camera: String,
    /// The number of the GPU.
    pub gpu: usize,
    pub plan: ViewPlan,
}

/// The plans of one snapshot, one for each camera on each GPU.
#[derive(Default)]
pub struct FramePlans {
    /// The plans that are drawn.
    pub current: Vec<CameraPlan>,
    /// The plans of newer data, which loads while the older is drawn.
    pub pending: Vec<CameraPlan>,
    /// Whether newer data has taken the place of the older in this very frame.
    pub has_swapped_data: bool,
}

/// The plans of the next parts of the poster that is being drawn.
#[derive(Default)]
pub struct PosterPlans {
    pub gpu: usize,
    pub parts: Vec<ViewPlan>,
}

impl FramePlans {
    pub fn all(&self) -> impl Iterator<Item = &CameraPlan> {
        self.current.iter().chain(&self.pending)
    }

    pub fn on_gpu(&self, gpu: usize) -> Vec<&ViewPlan> {
        self.all().filter(|camera| camera.gpu == gpu).map(|camera| &camera.plan).collect()
    }

    /// Returns whether the latest data is drawn, with every tile that the thresholds call for.
    pub fn is_complete(&self) -> bool {
        self.pending.is_empty() && self.current.iter().all(|camera| camera.plan.is_complete())
    }
}
