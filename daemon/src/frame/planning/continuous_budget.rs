//! Turns a budget of drawn triangles into the size of each continuous mesh. Some of a mesh lies beside the picture, and
//! on a wall some is drawn twice, so the size is corrected by what is drawn.

use terrain_render::ContinuousMeshStats;

/// Shares of the budget: the size stays while the triangles drawn are between the outer two, and else aims at the middle.
const SHARES: [f64; 3] = [0.925, 0.96, 0.995];
const LEAST: u64 = 16;

#[derive(Default)]
pub struct ContinuousBudget {
    /// The budget, and how many meshes are drawn how many times.
    of: Option<(u64, u64)>,
    triangles: u64,
    /// A size that has been too large for the views as they are.
    ceiling: Option<u64>,
}

impl ContinuousBudget {
    /// For each mesh. `passes` counts each mesh once for each eye.
    pub fn triangles(&mut self, budget: Option<u64>, passes: u64) -> Option<u64> {
        let of = budget.map(|budget| (budget, passes.max(1)));
        if std::mem::replace(&mut self.of, of) != of {
            (self.triangles, self.ceiling) =
                (of.map_or(0, |(budget, passes)| (budget as f64 * SHARES[1]) as u64 / passes), None);
        }
        of.map(|_| self.triangles.max(LEAST))
    }

    /// Each mesh comes with its triangles that are drawn, and `others` are those of all else. Returns whether it changed.
    pub fn learn(&mut self, meshes: &[(ContinuousMeshStats, u64)], others: u64, is_calm: bool) -> bool {
        self.ceiling = self.ceiling.filter(|_| is_calm);
        let Some((budget, _)) = self.of.filter(|_| meshes.iter().all(|(mesh, _)| mesh.is_current)) else {
            return false;
        };
        let Some(largest) = meshes.iter().map(|(mesh, _)| mesh.triangles).max() else { return false };
        let share = (others + meshes.iter().map(|(_, drawn)| drawn).sum::<u64>()) as f64 / budget as f64;
        let is_held_back = meshes.iter().any(|(mesh, _)| mesh.is_capped && mesh.max_triangles >= self.triangles);
        let responding: u64 =
            meshes.iter().filter(|(mesh, _)| 10 * mesh.triangles >= 9 * largest).map(|(_, drawn)| drawn).sum();
        let factor = 1.0 + (SHARES[1] - share) * budget as f64 / responding.max(1) as f64;
        let wanted = (largest as f64 * factor.clamp(0.25, if is_calm { 2.0 } else { 1.05 })) as u64;
        let new = if share > SHARES[2] {
            self.ceiling = Some(self.triangles);
            wanted.min(self.triangles * 99 / 100).max(LEAST)
        } else if share < SHARES[0] && is_held_back {
            wanted.min(self.ceiling.map_or(4 * budget, |ceiling| ceiling * 97 / 100)).max(self.triangles)
        } else {
            self.triangles
        };
        std::mem::replace(&mut self.triangles, new) != new
    }
}
