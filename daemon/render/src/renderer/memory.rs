//! Shares the memory out among tiles, surface textures and impostors.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use super::Renderer;
use crate::composite::texture_arrays::SURFACE_BYTES;
use crate::error::Result;
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::memory_limits::{MemoryLimits, MemorySize};
use crate::streaming::residency::HandleSet;
use crate::view_plan::{ViewPlan, WorkingSet};
use crate::vk::timers::Phase;

#[derive(Clone, Copy, Debug, Default)]
pub struct MemoryUsage {
    pub gpu_bytes: u64,
    /// Without the decoded grids, which all GPUs share.
    pub ram_bytes: u64,
    pub impostor_bytes: u64,
    pub uploaded_bytes: u64,
    /// Meshes and textures so far.
    pub loaded: u64,
    pub evicted: u64,
}

fn wants_of<'a>(plans: &[&'a ViewPlan]) -> Vec<&'a AssetRequests> {
    plans.iter().map(|plan| &plan.lists.plan.requests).collect()
}

impl Renderer {
    pub fn limits(&self) -> MemoryLimits {
        self.streamer.limits
    }

    pub fn set_limits(&mut self, limits: MemoryLimits) {
        self.streamer.limits = limits;
    }

    pub fn usage(&self) -> MemoryUsage {
        let assets = &self.streamer.index.assets;
        let size = self.streamer.size();
        MemoryUsage {
            gpu_bytes: size.gpu + self.surfaces.bytes() + self.impostor_bytes,
            ram_bytes: size.ram,
            impostor_bytes: self.impostor_bytes,
            uploaded_bytes: self.last_uploaded_bytes,
            loaded: self.streamer.loaded,
            evicted: assets.evicted,
        }
    }

    /// A step asks twice, and mostly for one plan, which then keeps the answer.
    fn needs<'a>(&self, plans: &[&'a ViewPlan]) -> Cow<'a, WorkingSet> {
        let count = || {
            let (mut surfaces, mut seen) = (Vec::new(), HandleSet::default());
            for plan in plans {
                plan.for_each_surface(|handle| surfaces.extend(seen.insert(handle).then_some(handle)));
            }
            WorkingSet { surfaces, assets: self.streamer.required_size(&wants_of(plans)) }
        };
        match plans {
            [only] => Cow::Borrowed(only.working_set.get_or_init(count)),
            _ => Cow::Owned(count()),
        }
    }

    /// The share of the memory, the GPU's or the host's, that the plans take with what they have of their needs.
    pub fn memory_pressure(&self, plans: &[&ViewPlan], impostor_bytes: u64) -> f64 {
        self.timers.time(Phase::Select, || {
            let needs = self.needs(plans);
            let needed =
                needs.assets + MemorySize::on_gpu(needs.surfaces.len() as u64 * SURFACE_BYTES + impostor_bytes);
            let limit = self.streamer.limits.resident();
            (needed.gpu as f64 / limit.gpu as f64).max(needed.ram as f64 / limit.ram as f64)
        })
    }

    /// What impostors may take beside plans of that crowding.
    pub fn impostor_budget_bytes(&self, crowding: f64) -> u64 {
        let limit = self.streamer.limits.resident().gpu;
        ((limit as f64 * (0.8 - crowding) + self.impostor_bytes as f64) as u64).min(limit / 4)
    }

    /// Whether something that the plan needs is yet to come.
    pub fn is_loading(&self, plan: &ViewPlan) -> bool {
        // A continuous dataset counts as complete without its final mesh, and without its curtains.
        let may_lack_something = !plan.is_complete() || !plan.lists.plan.requests.meshes.is_empty();
        may_lack_something && self.streamer.is_loading(&plan.lists.plan.requests)
    }

    /// From the order for a continuous mesh until it can be drawn.
    pub fn refine_latency(&self) -> Duration {
        self.streamer.refine_worker.latency
    }

    /// Whether anything at all is on its way, needed or not.
    pub fn is_busy(&self) -> bool {
        self.streamer.is_busy()
    }

    /// Orders what the plans need, in their order; then what lies ahead, and what they would like to have at hand.
    pub fn request(&mut self, plans: &[&ViewPlan], impostor_bytes: u64) {
        let started = Instant::now();
        let (wants, needs) = (wants_of(plans), self.needs(plans));
        let limit = self.streamer.limits.resident() - MemorySize::on_gpu(impostor_bytes);
        let in_use = needs.surfaces.len() as u64 * SURFACE_BYTES;
        let left = limit.gpu.saturating_sub(needs.assets.gpu + in_use);
        // A surface can be made again without loading, so idle ones get at most twice what is in use, and less room.
        self.surface_limit_bytes = in_use + (left / 3).min(2 * in_use + (32 << 20));
        self.asset_limit = limit - MemorySize::on_gpu(self.surface_limit_bytes);
        self.impostor_bytes = impostor_bytes;
        self.surfaces.mark_required(needs.surfaces.iter().copied());
        self.streamer.request(&wants, self.asset_limit);
        self.timers.add(Phase::Select, started.elapsed());
    }

    /// Evicts what the last request did not need, as far as the limits ask. It comes after drawing, which may need more.
    pub fn evict(&mut self) {
        self.streamer.evict_to(self.asset_limit);
        self.surfaces.evict_to(self.surface_limit_bytes);
    }

    /// Evicts all that the last request did not ask for, such as the tiles of a scene that has been replaced.
    pub fn evict_unused(&mut self) {
        self.streamer.evict_unused();
    }

    /// Gives the driver back all that can be made again without loading, and what is unused. Plans become invalid.
    pub fn release_memory(&mut self) -> Result<()> {
        self.streamer.geometry.clear();
        self.surfaces.clear();
        self.streamer.evict_unused();
        self.streamer.retry();
        let id = self.submit()?;
        self.wait(id)
    }
}
