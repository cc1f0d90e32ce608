//! Shares the memory out among tiles, surface textures and impostors.

use std::time::Instant;

use foldhash::HashSet;

use super::Renderer;
use crate::composite::texture_cache::{SHEET_BYTES, Surfaces};
use crate::draw_list::plan::{Plan, Wants};
use crate::streaming::residency::{Rank, Size};
use crate::streaming::streamer::Limits;
use crate::vk::timers::Phase;

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub size: Size,
    pub impostor_bytes: u64,
    pub uploaded_bytes: u64,
    /// Meshes and textures so far.
    pub loaded: u64,
    pub evicted: u64,
}

/// Of the plans and of the impostors that they have yet to draw.
fn sheet_bytes<'a>(plans: impl Iterator<Item = &'a Plan>) -> u64 {
    let mut sheets = HashSet::default();
    for plan in plans {
        sheets.extend(plan.surfaces.iter().flat_map(Surfaces::sheets_of));
        for impostor in plan.backdrop.iter().flat_map(|backdrop| &backdrop.impostors) {
            sheets.extend(impostor.pending.lock().iter().flat_map(|plan| &plan.surfaces).flat_map(Surfaces::sheets_of));
        }
    }
    sheets.len() as u64 * SHEET_BYTES
}

impl Renderer {
    pub fn set_limits(&mut self, limits: Limits) {
        self.supply.limits = limits;
    }

    pub fn usage(&self) -> Usage {
        let (assets, loaded) = (&self.supply.assets, self.supply.loaded);
        let others = Size { gpu: self.surfaces.bytes() + self.impostor_bytes, ram: self.supply.grid_bytes() };
        let (impostor_bytes, uploaded_bytes) = (self.impostor_bytes, self.uploaded_bytes[1]);
        Usage {
            size: assets.size() + self.supply.refinery.size() + others,
            impostor_bytes,
            uploaded_bytes,
            loaded,
            evicted: assets.evicted,
        }
    }

    /// The share of the memory, the GPU's or the host's, that the plans take with what they have of their needs.
    pub fn crowding<'a>(&self, plans: impl Iterator<Item = &'a Plan> + Clone, impostor_bytes: u64) -> f64 {
        let needed = self.supply.needed_size(plans.clone().map(|plan| &plan.wants))
            + Size::on_gpu(sheet_bytes(plans) + impostor_bytes);
        let limit = self.supply.limits.resident();
        (needed.gpu as f64 / limit.gpu as f64).max(needed.ram as f64 / limit.ram as f64)
    }

    /// What impostors may take beside plans of that crowding.
    pub fn spare_bytes(&self, crowding: f64) -> u64 {
        let limit = self.supply.limits.resident().gpu;
        ((limit as f64 * (0.8 - crowding) + self.impostor_bytes as f64) as u64).min(limit / 4)
    }

    /// Whether something that the plan needs is yet to come.
    pub fn is_loading(&self, plan: &Plan) -> bool {
        self.supply.is_loading(&plan.wants)
    }

    /// From the order for a continuous mesh until it can be drawn.
    pub fn refining_time(&self) -> std::time::Duration {
        self.supply.refinery.took
    }

    /// Whether anything at all is loading.
    pub fn is_busy(&self) -> bool {
        self.supply.is_busy
    }

    /// Orders what the plans need, in their order; then what lies `ahead`, and what they would like to have at hand.
    /// Drops the rest as far as the memory's limits ask.
    pub fn request(&mut self, plans: &[&Plan], ahead: &[&Wants], impostor_bytes: u64) {
        let started = Instant::now();
        let wants: Vec<&Wants> = plans.iter().map(|plan| &plan.wants).chain(ahead.iter().copied()).collect();
        let (limit, sheets) =
            (self.supply.limits.resident() - Size::on_gpu(impostor_bytes), sheet_bytes(plans.iter().copied()));
        // A surface can be painted again without loading, so idle ones get at most twice what is in use, and less room.
        let left = limit.gpu.saturating_sub(self.supply.needed_size(wants.iter().copied()).gpu + sheets);
        (self.surface_bytes, self.impostor_bytes) = (sheets + (left / 3).min(2 * sheets + (32 << 20)), impostor_bytes);
        self.supply.request(&wants, limit - Size::on_gpu(self.surface_bytes));
        if self.surfaces.bytes() > self.surface_bytes {
            self.surfaces
                .keep(plans.iter().flat_map(|plan| &plan.surfaces).flat_map(Surfaces::sheets_of), self.surface_bytes);
        }
        self.clock.add(Phase::Select, started.elapsed());
    }

    /// Drops all that the last request did not ask for, such as the tiles of a stage that has been replaced.
    pub fn drop_unused(&mut self) {
        self.supply.assets.shrink_to(Size::default(), Rank::StandBy);
    }
}
