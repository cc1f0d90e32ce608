//! Turns a budget of drawn triangles into the size of each continuous mesh. Some of a mesh lies beside the picture, and
//! on a wall some is drawn twice, so the size is corrected by what is drawn.

use terrain_render::ContinuousMeshStats;

use super::budget_controller::Activity;

/// The size stays while the triangles drawn are between these fractions of the budget, and otherwise aims at the target.
const MIN_USE: f64 = 0.925;
const TARGET_USE: f64 = 0.96;
const MAX_USE: f64 = 0.995;
const MIN_MESH_TRIANGLES: u64 = 16;

/// A continuous mesh, with how many of its triangles all the screens draw.
pub struct DrawnMesh {
    pub stats: ContinuousMeshStats,
    pub drawn_triangles: u64,
}

/// What a size was worked out for.
#[derive(Clone, Copy, PartialEq)]
struct Demand {
    budget: u64,
    /// The number of meshes times the number of eyes.
    passes: u64,
}

#[derive(Default)]
pub struct ContinuousBudget {
    demand: Option<Demand>,
    /// The most triangles that a mesh may have.
    size: u64,
    /// A size that has been too large for the views as they are.
    too_large: Option<u64>,
}

impl ContinuousBudget {
    /// Returns the most triangles for each mesh, if there is a budget. `passes` counts each mesh once for each eye.
    pub fn mesh_size(&mut self, budget: Option<u64>, passes: u64) -> Option<u64> {
        let demand = budget.map(|budget| Demand { budget, passes: passes.max(1) });
        if demand != self.demand {
            let size = demand.map_or(0, |demand| (demand.budget as f64 * TARGET_USE) as u64 / demand.passes);
            *self = Self { demand, size, too_large: None };
        }
        demand.map(|_| self.size.max(MIN_MESH_TRIANGLES))
    }

    /// Corrects the size by what the meshes and the `other_triangles` come to. Returns whether it has changed.
    pub fn adjust(&mut self, meshes: &[DrawnMesh], other_triangles: u64, activity: Activity) -> bool {
        if activity.is_changing {
            self.too_large = None;
        }
        let Some(Demand { budget, .. }) = self.demand else { return false };
        let Some(largest) = meshes.iter().map(|mesh| mesh.stats.triangles).max() else { return false };
        if !meshes.iter().all(|mesh| mesh.stats.is_current) {
            return false;
        }
        let drawn = other_triangles + meshes.iter().map(|mesh| mesh.drawn_triangles).sum::<u64>();
        let used = drawn as f64 / budget as f64;

        // Only the meshes that are about as large as the largest will follow a new size.
        let responsive = meshes.iter().filter(|mesh| 10 * mesh.stats.triangles >= 9 * largest);
        let responsive_triangles: u64 = responsive.map(|mesh| mesh.drawn_triangles).sum();
        let factor = 1.0 + (TARGET_USE - used) * budget as f64 / responsive_triangles.max(1) as f64;
        let max_growth = if activity.is_changing { 1.05 } else { 2.0 };
        let wanted = (largest as f64 * factor.clamp(0.25, max_growth)) as u64;

        let old_size = self.size;
        let is_held_back = meshes.iter().any(|mesh| mesh.stats.is_capped && mesh.stats.max_triangles >= old_size);
        if used > MAX_USE {
            self.too_large = Some(old_size);
            self.size = wanted.min(old_size * 99 / 100).max(MIN_MESH_TRIANGLES);
        } else if used < MIN_USE && is_held_back {
            let ceiling = self.too_large.map_or(4 * budget, |too_large| too_large * 97 / 100);
            self.size = wanted.min(ceiling).max(old_size);
        }
        self.size != old_size
    }
}
