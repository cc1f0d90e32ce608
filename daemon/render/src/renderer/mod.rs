//! The steps of a frame on one GPU: take in what has loaded, plan, ask for what is missing, draw and present.

mod drawing;
mod memory;

use std::collections::VecDeque;
use std::sync::Arc;

pub use memory::MemoryUsage;
use terrain::camera::view::View;
use terrain::tile_cache::TileCache;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::terrain_plan::{PlanRequest, TerrainPlan};
use crate::error::{Error, Result};
use crate::impostors::cache::{ImpostorCache, ImpostorSet, ImpostorSettings};
use crate::impostors::cost_model::CostModel;
use crate::impostors::impostor::ImpostorContext;
use crate::passes::screen::OverlayTextures;
use crate::passes::screen_output::{OutputSettings, ScreenOutput};
use crate::streaming::memory_limits::{MemoryLimits, MemorySize};
use crate::streaming::streamer::TileStreamer;
use crate::streaming::threads::prefetcher::Prefetcher;
use crate::view_plan::ViewPlan;
use crate::vk::device::{Gpu, Quality};
use crate::vk::pipelines::Pipelines;
use crate::vk::queue::{SubmissionId, SubmissionQueue};
use crate::vk::timers::{Phase, PhaseTimers, PhaseTiming, Timestamps};

pub struct Renderer {
    /// It comes first, so that the GPU is waited for before anything is freed.
    queue: SubmissionQueue,
    gpu: Arc<Gpu>,
    quality: Quality,
    streamer: TileStreamer,
    pipelines: Pipelines,
    surfaces: SurfaceCache,
    overlays: OverlayTextures,
    /// How the last request shared out the memory.
    asset_limit: MemorySize,
    surface_limit_bytes: u64,
    impostor_bytes: u64,
    /// Of this step, and of the last frame.
    uploaded_bytes: u64,
    last_uploaded_bytes: u64,
    timers: PhaseTimers,
    /// Those of the frame that has been recorded, and of the frames in flight.
    recorded_timestamps: Option<Timestamps>,
    submitted_timestamps: VecDeque<(SubmissionId, Timestamps)>,
}

impl Renderer {
    /// `wake` is called, on any thread, when something has loaded.
    pub fn new(
        gpu: Arc<Gpu>,
        limits: MemoryLimits,
        grids: Arc<TileCache>,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self> {
        let quality = gpu.supported_quality(None, None);
        Ok(Self {
            queue: SubmissionQueue::new(gpu.clone()),
            quality,
            streamer: TileStreamer::new(gpu.clone(), grids, limits, wake),
            pipelines: Pipelines::new(gpu.clone())?,
            surfaces: SurfaceCache::new(gpu.clone(), quality)?,
            overlays: OverlayTextures::default(),
            asset_limit: limits.resident(),
            surface_limit_bytes: 0,
            impostor_bytes: 0,
            uploaded_bytes: 0,
            last_uploaded_bytes: 0,
            timers: PhaseTimers::default(),
            recorded_timestamps: None,
            submitted_timestamps: VecDeque::new(),
            gpu,
        })
    }

    pub fn gpu(&self) -> &Arc<Gpu> {
        &self.gpu
    }

    pub fn timings(&self) -> Vec<PhaseTiming> {
        self.timers.timings()
    }

    /// Returns whether it changed. If so, outputs must be made anew.
    pub fn set_quality(&mut self, quality: Quality) -> Result<bool> {
        if quality.anisotropy != self.quality.anisotropy {
            self.surfaces.set_quality(quality)?;
        }
        Ok(std::mem::replace(&mut self.quality, quality) != quality)
    }

    /// With `exact_depth` it has one sample to a pixel, whatever the quality, and impostors have their depths.
    pub fn create_output(&mut self, optics: OutputSettings, exact_depth: bool) -> Result<ScreenOutput> {
        let samples = if exact_depth { 1 } else { self.quality.msaa };
        ScreenOutput::new(&self.gpu, &mut self.pipelines, self.queue.commands()?, optics, (samples, exact_depth))
    }

    /// Begins a step. It takes in what has loaded, and returns why the rest has not.
    pub fn receive_uploads(&mut self) -> Result<Vec<Error>> {
        self.timers.begin_step();
        self.surfaces.begin_step(self.streamer.limits.gpu_bytes / 2);
        let delivery = self.timers.time(Phase::Upload, || self.streamer.receive(&mut self.queue))?;
        self.timers.add(Phase::Load, delivery.busy_time);
        self.uploaded_bytes = delivery.upload_bytes;
        Ok(delivery.failures)
    }

    /// Uploads what has loaded between two steps, so that the loaders can go on, unless a step must first make room for it.
    pub fn upload_loaded(&mut self) -> Result<Vec<Error>> {
        if !self.streamer.size().fits(self.asset_limit) {
            return Ok(Vec::new());
        }
        let delivery = self.streamer.take_loaded();
        self.timers.add(Phase::Load, delivery.busy_time);
        self.submit().map(|_| delivery.failures)
    }

    /// Lets assets that failed to load be asked for again.
    pub fn retry_failed_loads(&mut self) {
        self.streamer.retry();
    }

    pub fn plan(&mut self, request: PlanRequest) -> ViewPlan {
        let select = || TerrainPlan::new(request, None, &mut self.streamer, &self.surfaces);
        ViewPlan::new(self.timers.time(Phase::Select, select), Vec::new())
    }

    /// The same for a camera on the move, with impostors where they pay. All together they may take `most_bytes`.
    pub fn plan_with_impostors(
        &mut self,
        request: PlanRequest,
        impostors: &mut ImpostorCache,
        settings: ImpostorSettings,
        most_bytes: u64,
    ) -> Result<ViewPlan> {
        let mut context = ImpostorContext {
            scene: request.scene,
            params: request.params,
            costs: if self.gpu.is_software() { CostModel::SOFTWARE } else { CostModel::GPU },
            streamer: &mut self.streamer,
            surfaces: &self.surfaces,
            gpu: &self.gpu,
            pipelines: &mut self.pipelines,
        };
        let update = || impostors.update(&mut context, request.views, settings, most_bytes);
        let Some(ImpostorSet { coverage, impostors, requests: wants }) = self.timers.time(Phase::Impostors, update)?
        else {
            return Ok(self.plan(request));
        };
        let select = || TerrainPlan::new(request, Some(coverage), &mut self.streamer, &self.surfaces);
        let mut terrain = self.timers.time(Phase::Select, select);
        terrain.requests.add_predicted(&wants, &self.streamer.index.assets, &mut Default::default());
        Ok(ViewPlan::new(terrain, impostors))
    }

    /// Tells a camera's impostors what a plan of theirs cost, once it has been drawn.
    pub fn record_impostor_costs(&self, plan: &ViewPlan, impostors: &mut ImpostorCache) {
        impostors.record_costs(&plan.lists);
    }

    /// What it is told of the cameras' way ahead is loaded after all that plans need.
    pub fn prefetcher(&mut self) -> &mut Prefetcher {
        &mut self.streamer.prefetcher
    }

    /// How many the plan draws of each dataset in one of its views, or in a part of one.
    pub fn triangle_counts(&mut self, plan: &ViewPlan, view: &View) -> Vec<u64> {
        let list = self.timers.time(Phase::Cull, || plan.lists.screen(view, &mut self.streamer.geometry));
        let of_dataset = |index: usize| list.datasets.get(index).map_or(0, |draws| draws.triangles);
        (0..plan.data().datasets.len()).map(of_dataset).collect()
    }
}
