//! Measures how much of the budgets of triangles and memory a frame's plans use.

use terrain_render::Result;

use super::camera_tracker::CameraTracker;
use super::continuous_budget::DrawnMesh;
use crate::frame::outputs::devices::Devices;
use crate::frame::plans::FramePlans;

/// The triangles that the whole wall draws.
#[derive(Default)]
pub struct TriangleCount {
    pub continuous_meshes: Vec<DrawnMesh>,
    /// The triangles of the datasets that are drawn from tiles.
    pub tiled: u64,
    /// The number of datasets, each counted once for each camera.
    datasets: usize,
}

impl TriangleCount {
    /// Counting costs time, so without a `budget` the meshes are listed with no triangles.
    pub fn of(plans: &FramePlans, tracker: &CameraTracker, devices: &mut Devices, budget: Option<u64>) -> Result<Self> {
        let mut count = Self::default();
        for (index, camera) in tracker.distinct() {
            let plan = &plans.current[index].plan;
            let mut by_dataset = vec![0; plan.data().datasets.len()];
            if budget.is_some() {
                let renderer = devices.open(camera.gpu)?;
                for view in &camera.views {
                    for (sum, triangles) in by_dataset.iter_mut().zip(renderer.triangle_counts(plan, view)) {
                        *sum += triangles;
                    }
                }
            }
            count.tiled += by_dataset.iter().sum::<u64>();
            for &stats in plan.continuous_meshes() {
                count.tiled -= by_dataset[stats.dataset];
                count.continuous_meshes.push(DrawnMesh { stats, drawn_triangles: by_dataset[stats.dataset] });
            }
            count.datasets += by_dataset.len();
        }
        Ok(count)
    }

    /// Returns the fraction of their share of the budget that the tiled datasets use. Continuous meshes keep to the
    /// budget by themselves, and take what those leave.
    pub fn tiled_load(&self, budget: Option<u64>) -> f64 {
        match budget {
            Some(budget) if self.tiled > 0 => {
                let share = 1.0 - self.continuous_meshes.len() as f64 / self.datasets.max(1) as f64;
                self.tiled as f64 / (budget as f64 * share)
            }
            _ => 0.0,
        }
    }

    /// Returns the largest threshold to which a limit on its size has held a continuous mesh, if one has.
    pub fn capped_threshold_px(&self) -> Option<f64> {
        let capped = self.continuous_meshes.iter().filter(|mesh| mesh.stats.is_capped);
        capped.map(|mesh| mesh.stats.threshold_px).reduce(f64::max)
    }
}

/// Returns the fraction of its memory limits that the fullest GPU would use.
pub fn memory_load(plans: &FramePlans, tracker: &CameraTracker, devices: &Devices) -> f64 {
    let loads = devices.iter().map(|renderer| {
        let gpu = renderer.gpu().number;
        renderer.memory_pressure(&plans.on_gpu(gpu), tracker.impostor_bytes(gpu))
    });
    loads.fold(0.0, f64::max)
}
