//! The steps of a frame: take in what has loaded, plan, ask for what is missing, draw and present.

mod drawing;
mod levels;
mod memory;

use std::sync::{Arc, Weak};

pub use memory::Usage;
use terrain::grids::Grids;
use terrain::view::View;
use vulkano::sync::GpuFuture;
use vulkano::sync::future::FenceSignalFuture;

use crate::composite::texture_cache::Surfaces;
use crate::draw_list::plan::{Plan, Wants};
use crate::error::{Error, Result};
use crate::impostors::cache::{ImpostorCache, ImpostorSettings};
use crate::impostors::pass::ImpostorContext;
use crate::params::RenderParams;
use crate::passes::output::{Optics, Output};
use crate::passes::overlay::Overlay;
use crate::streaming::refine_worker::Refining;
use crate::streaming::streamer::{Limits, TileStreamer};
use crate::streaming::tile_assets::PreparedScene;
use crate::vk::device::{Commands, Gpu, Quality, Texture};
use crate::vk::pipelines::Pipelines;
use crate::vk::timers::{Clock, Phase, Stamps, Timing};

type Fence = FenceSignalFuture<Box<dyn GpuFuture>>;

pub struct Renderer {
    /// First, so that the GPU is waited for before anything is freed. With a frame's clock readings.
    in_flight: Option<(Fence, Option<Stamps>)>,
    gpu: Arc<Gpu>,
    quality: Quality,
    supply: TileStreamer,
    /// Uploads that wait for the next submission.
    recording: Option<(Commands, Option<Stamps>)>,
    pipelines: Pipelines,
    surfaces: Surfaces,
    /// What the surfaces may take, and what the impostors do.
    surface_bytes: u64,
    impostor_bytes: u64,
    /// For the next frame, and for the last.
    uploaded_bytes: [u64; 2],
    panels: Vec<(Weak<Overlay>, Texture)>,
    clock: Clock,
}

fn recording<'a>(gpu: &Gpu, slot: &'a mut Option<(Commands, Option<Stamps>)>) -> Result<&'a mut Commands> {
    let begun = slot.take().map_or_else(|| begin(gpu), Ok)?;
    Ok(&mut slot.insert(begun).0)
}

fn begin(gpu: &Gpu) -> Result<(Commands, Option<Stamps>)> {
    let mut commands = gpu.commands()?;
    Stamps::begin(gpu, &mut commands).map(|stamps| (commands, stamps))
}

impl Renderer {
    /// `wake` is called, on any thread, when something has loaded.
    pub fn new(
        gpu: Arc<Gpu>,
        quality: Quality,
        limits: Limits,
        grids: Arc<Grids>,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self> {
        let mut pipelines = Pipelines::new(gpu.clone())?;
        Ok(Self {
            in_flight: None,
            surfaces: Surfaces::new(gpu.clone(), quality, &mut pipelines)?,
            supply: TileStreamer::new(gpu.clone(), grids, limits, wake),
            gpu,
            quality,
            recording: None,
            pipelines,
            surface_bytes: 0,
            impostor_bytes: 0,
            uploaded_bytes: [0; 2],
            panels: Vec::new(),
            clock: Clock::default(),
        })
    }

    pub fn timings(&self) -> Vec<Timing> {
        self.clock.timings()
    }

    /// Returns whether it changed. If so, outputs must be made anew.
    pub fn set_quality(&mut self, quality: Quality) -> Result<bool> {
        if quality.anisotropy != self.quality.anisotropy {
            self.surfaces = Surfaces::new(self.gpu.clone(), quality, &mut self.pipelines)?;
        }
        Ok(std::mem::replace(&mut self.quality, quality) != quality)
    }

    /// With `exact_depth` it has one sample to a pixel, whatever the quality, and impostors have their depths.
    pub fn output(&mut self, optics: Optics, exact_depth: bool) -> Result<Output> {
        let (commands, samples) =
            (recording(&self.gpu, &mut self.recording)?, if exact_depth { 1 } else { self.quality.msaa });
        Output::new(&self.gpu, &mut self.pipelines, commands, optics, (samples, exact_depth))
    }

    fn commands(&mut self) -> Result<(Commands, Option<Stamps>)> {
        self.recording.take().map_or_else(|| begin(&self.gpu), Ok)
    }

    /// Takes in what has loaded, and returns why the rest has not.
    pub fn receive(&mut self) -> Result<Vec<Error>> {
        self.clock.begin_step();
        let delivery =
            self.clock.time(Phase::Upload, || self.supply.receive(|| recording(&self.gpu, &mut self.recording)))?;
        self.clock.add(Phase::Load, delivery.busy);
        self.uploaded_bytes[0] = delivery.bytes;
        Ok(delivery.failures)
    }

    pub fn retry(&mut self) {
        self.supply.retry();
    }

    /// The views all get the same tiles.
    pub fn plan(
        &self,
        scenery: &Arc<PreparedScene>,
        look: &Arc<RenderParams>,
        views: &[View],
        refining: Refining,
    ) -> Plan {
        self.clock.time(Phase::Select, || Plan::new(scenery, look, (views, refining), &self.supply, None))
    }

    /// The same for a camera on the move, with impostors where they pay.
    pub fn plan_with(
        &mut self,
        (impostors, settings, bytes): (&mut ImpostorCache, ImpostorSettings, u64),
        scenery: &Arc<PreparedScene>,
        look: &Arc<RenderParams>,
        views: &[View],
    ) -> Result<Plan> {
        let (supply, pipelines) = (&self.supply, &mut self.pipelines);
        let mut sitting = ImpostorContext { scenery, look, supply, gpu: &self.gpu, pipelines };
        let backdrop = self.clock.time(Phase::Impostors, || impostors.tend(&mut sitting, views, settings, bytes))?;
        Ok(self.clock.time(Phase::Select, || Plan::new(scenery, look, (views, Refining::default()), supply, backdrop)))
    }

    /// What views that a camera is coming to will need.
    pub fn foresee(&self, scenery: &Arc<PreparedScene>, look: &RenderParams, views: &[View]) -> Wants {
        self.clock.time(Phase::Select, || Wants::foresee(scenery, look, views, &self.supply))
    }

    /// How many the plan draws of each dataset in one of its views, or in a part of one.
    pub fn triangles(&self, plan: &Plan, view: &View) -> Vec<u64> {
        self.clock.time(Phase::Cull, || plan.batch(view).by_dataset.clone())
    }
}
