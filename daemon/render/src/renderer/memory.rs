//! Asks for what plans need, and shares the memory out among assets, surface textures and impostors.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use crate::composite::texture_arrays::SURFACE_BYTES;
use crate::error::Result;
use crate::renderer::state::{MemoryShares, Renderer};
use crate::streaming::asset_requests::AssetRequests;
use crate::streaming::memory_limits::{MemoryLimits, MemorySize};
use crate::streaming::residency::HandleSet;
use crate::view_plan::{ViewPlan, WorkingSet};
use crate::vk::timers::Phase;

/// Impostors may fill the GPU's memory up to this pressure.
const MAX_PRESSURE_WITH_IMPOSTORS: f64 = 0.8;
/// Idle surface textures may take this much, besides twice what is in use.
const IDLE_SURFACE_BYTES: u64 = 32 << 20;

/// The memory that a renderer uses, and how much it has streamed.
#[derive(Clone, Copy, Debug, Default)]
pub struct MemoryUsage {
    /// It includes the impostors.
    pub gpu_bytes: u64,
    /// It leaves out the cache of decoded tiles, which all GPUs share.
    pub ram_bytes: u64,
    pub impostor_bytes: u64,
    /// What the last frame uploaded.
    pub uploaded_bytes: u64,
    /// How many meshes and textures have been loaded so far.
    pub loaded: u64,
    /// How many meshes and textures have been evicted so far.
    pub evicted: u64,
}

fn requests_of<'a>(plans: &[&'a ViewPlan]) -> Vec<&'a AssetRequests> {
    plans.iter().map(|plan| plan.requests()).collect()
}

impl Renderer {
    pub fn limits(&self) -> MemoryLimits {
        self.streamer.limits
    }

    pub fn set_limits(&mut self, limits: MemoryLimits) {
        self.streamer.limits = limits;
    }

    pub fn usage(&self) -> MemoryUsage {
        let streamed = self.streamer.size() + self.symbol_memory();
        MemoryUsage {
            gpu_bytes: streamed.gpu
                + self.air.bytes()
                + self.line_backdrops.bytes()
                + self.surfaces.bytes()
                + self.shares.impostor_bytes,
            ram_bytes: streamed.ram,
            impostor_bytes: self.shares.impostor_bytes,
            uploaded_bytes: self.last_frame_uploaded_bytes,
            loaded: self.streamer.loaded,
            evicted: self.streamer.index.assets.evicted,
        }
    }

    fn symbol_memory(&self) -> MemorySize {
        MemorySize { gpu: self.symbols.bytes(), ram: self.points.bytes() }
    }

    /// A step asks for this twice, and mostly for one plan, which then keeps the answer.
    fn working_set<'a>(&self, plans: &[&'a ViewPlan]) -> Cow<'a, WorkingSet> {
        match plans {
            [only] => Cow::Borrowed(only.working_set.get_or_init(|| self.measure_working_set(plans))),
            _ => Cow::Owned(self.measure_working_set(plans)),
        }
    }

    fn measure_working_set(&self, plans: &[&ViewPlan]) -> WorkingSet {
        let mut surfaces = Vec::new();
        let mut seen = HandleSet::default();
        for plan in plans {
            plan.for_each_surface(|handle| {
                if seen.insert(handle) {
                    surfaces.push(handle);
                }
            });
        }
        WorkingSet { surfaces, assets: self.streamer.required_size(&requests_of(plans)) }
    }

    /// Returns the fraction of the limit that the plans take with the required assets that they have. It is that of the
    /// GPU's memory or of the host's, whichever is larger.
    pub fn memory_pressure(&self, plans: &[&ViewPlan], impostor_bytes: u64) -> f64 {
        self.timers.time(Phase::Select, || {
            let working_set = self.working_set(plans);
            let surface_bytes = working_set.surfaces.len() as u64 * SURFACE_BYTES;
            let required = working_set.assets + MemorySize::on_gpu(surface_bytes + impostor_bytes);
            let limit = self.streamer.limits.resident();
            (required.gpu as f64 / limit.gpu as f64).max(required.ram as f64 / limit.ram as f64)
        })
    }

    /// Returns what impostors may take at that `memory_pressure`. It is at most a quarter of the limit.
    pub fn impostor_budget_bytes(&self, pressure: f64) -> u64 {
        let limit = self.streamer.limits.resident().gpu;
        let room = limit as f64 * (MAX_PRESSURE_WITH_IMPOSTORS - pressure) + self.shares.impostor_bytes as f64;
        (room as u64).min(limit / 4)
    }

    /// Whether something that the plan requires is yet to come.
    pub fn is_loading(&self, plan: &ViewPlan) -> bool {
        // A continuous dataset counts as complete without its final mesh, and without its overlap skirts.
        let may_lack_something = !plan.is_complete() || !plan.requests().meshes.is_empty();
        plan.points.is_loading || may_lack_something && self.streamer.is_loading(plan.requests())
    }

    /// Returns the time from the request for a continuous mesh until it can be drawn.
    pub fn refine_latency(&self) -> Duration {
        self.streamer.refine_worker.latency
    }

    /// Whether anything at all is on its way, required or not.
    pub fn is_busy(&self) -> bool {
        self.streamer.is_busy()
    }

    /// Queues loads: first what the plans require, in their order; then what is predicted; then what should stand by.
    pub fn request(&mut self, plans: &[&ViewPlan], impostor_bytes: u64) {
        let started = Instant::now();
        let working_set = self.working_set(plans);
        self.shares = share_out(self.streamer.limits.resident() - self.symbol_memory(), &working_set, impostor_bytes);
        self.surfaces.mark_required(working_set.surfaces.iter().copied());
        self.streamer.request(&requests_of(plans), self.shares.assets);
        self.timers.add(Phase::Select, started.elapsed());
    }

    /// Evicts what the last request did not require, as far as the limits ask. It comes after drawing, which may need
    /// more than that.
    pub fn evict(&mut self) {
        self.streamer.evict_to(self.shares.assets);
        self.surfaces.evict_to(self.shares.surface_bytes);
        self.points.evict();
        self.symbols.drop_unused();
    }

    /// Evicts all that the last request did not ask for, such as the tiles of a scene that has been replaced.
    pub fn evict_unused(&mut self) {
        self.streamer.evict_unused();
    }

    /// Gives the driver back all that can be made again without loading, and what is unused. Plans become invalid.
    pub fn release_memory(&mut self) -> Result<()> {
        self.streamer.geometry.clear();
        self.surfaces.clear();
        self.mesh_pool.clear();
        self.streamer.evict_unused();
        self.streamer.retry();
        let submission = self.submit()?;
        self.wait(submission)
    }
}

fn share_out(limit: MemorySize, working_set: &WorkingSet, impostor_bytes: u64) -> MemoryShares {
    let limit = limit - MemorySize::on_gpu(impostor_bytes);
    let used_surface_bytes = working_set.surfaces.len() as u64 * SURFACE_BYTES;
    let spare_bytes = limit.gpu.saturating_sub(working_set.assets.gpu + used_surface_bytes);
    // A surface texture can be made again without loading, so idle ones get less of the spare room than assets do.
    let idle_surface_bytes = (spare_bytes / 3).min(2 * used_surface_bytes + IDLE_SURFACE_BYTES);
    let surface_bytes = used_surface_bytes + idle_surface_bytes;
    MemoryShares { assets: limit - MemorySize::on_gpu(surface_bytes), surface_bytes, impostor_bytes }
}
