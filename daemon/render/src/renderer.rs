//! The steps of a frame: take in what has loaded, plan, ask for what is missing, draw and present.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Weak};

use terrain::grids::Grids;
use terrain::view::View;
use vulkano::Validated;
use vulkano::buffer::BufferUsage;
use vulkano::command_buffer::CopyImageToBufferInfo;
use vulkano::image::view::ImageView;
use vulkano::memory::allocator::MemoryTypeFilter;
use vulkano::swapchain::SwapchainPresentInfo;
use vulkano::sync::future::FenceSignalFuture;
use vulkano::sync::{self, GpuFuture};

use crate::assets::{self, Asset, AssetId};
use crate::error::{Error, Result};
use crate::gpu::{Commands, Gpu, Quality, Texture};
use crate::inventory::Scenery;
use crate::loader::{Job, Loader};
use crate::look::Look;
use crate::main_pass::Figures;
use crate::output::{Optics, Output};
use crate::panel::Panel;
use crate::pipelines::Pipelines;
use crate::plan::Plan;
use crate::present::{Showing, is_of_window};
use crate::residency::Residency;
use crate::shot::{Recorder, Shot};
use crate::surfaces::Surfaces;

/// Of patches and layers' tiles. More keeps a longer flight resident.
const BUDGET_BYTES: u64 = 1 << 30;

pub struct Renderer {
    /// First, so that the GPU is waited for before anything is freed.
    in_flight: Option<FenceSignalFuture<Box<dyn GpuFuture>>>,
    gpu: Arc<Gpu>,
    quality: Quality,
    grids: Arc<Grids>,
    loader: Loader,
    assets: Residency<AssetId, Asset>,
    /// What could not be loaded, and is not asked for again until `retry`.
    failed: HashSet<AssetId>,
    /// Uploads that wait for the next submission.
    recording: Option<Commands>,
    pipelines: Pipelines,
    surfaces: Surfaces,
    panels: Vec<(Weak<Panel>, Texture)>,
}

impl Renderer {
    /// `wake` is called, on another thread, when something has loaded.
    pub fn new(gpu: Arc<Gpu>, quality: Quality, grids: Arc<Grids>, wake: Arc<dyn Fn() + Send + Sync>) -> Result<Self> {
        let mut pipelines = Pipelines::new(gpu.clone())?;
        Ok(Self {
            in_flight: None,
            surfaces: Surfaces::new(gpu.clone(), quality, &mut pipelines)?,
            gpu,
            quality,
            grids,
            loader: Loader::new(wake),
            assets: Residency::new(BUDGET_BYTES),
            failed: HashSet::new(),
            recording: None,
            pipelines,
            panels: Vec::new(),
        })
    }

    /// Returns whether it changed. If so, outputs must be made anew.
    pub fn set_quality(&mut self, quality: Quality) -> Result<bool> {
        if quality.anisotropy != self.quality.anisotropy {
            self.surfaces = Surfaces::new(self.gpu.clone(), quality, &mut self.pipelines)?;
        }
        Ok(std::mem::replace(&mut self.quality, quality) != quality)
    }

    /// With `exact_depth` it has one sample to a pixel, whatever the quality.
    pub fn output(&mut self, optics: Optics, exact_depth: bool) -> Result<Output> {
        let (mut commands, samples) = (self.commands()?, if exact_depth { 1 } else { self.quality.msaa });
        let output = Output::new(&self.gpu, &mut self.pipelines, &mut commands, optics, samples);
        self.recording = Some(commands);
        output
    }

    fn commands(&mut self) -> Result<Commands> {
        self.recording.take().map_or_else(|| self.gpu.commands(), Ok)
    }

    /// Takes in what has loaded, and returns why the rest has not.
    pub fn receive(&mut self) -> Result<Vec<Error>> {
        self.assets.begin_round();
        let mut failures = Vec::new();
        for (id, staged) in self.loader.take() {
            match staged {
                Ok(staged) => {
                    let (mut commands, bytes) = (self.commands()?, staged.bytes());
                    self.assets.insert(id, staged.upload(&mut commands)?, bytes);
                    self.recording = Some(commands);
                }
                Err(error) => {
                    self.failed.insert(id);
                    failures.push(error);
                }
            }
        }
        Ok(failures)
    }

    pub fn retry(&mut self) {
        self.failed.clear();
    }

    /// The views all get the same tiles.
    pub fn plan(&self, scenery: &Arc<Scenery>, look: &Arc<Look>, views: &[View]) -> Plan {
        Plan::new(scenery, look, views, &self.assets)
    }

    /// Whether something that the plan needs is yet to come.
    pub fn is_loading(&self, plan: &Plan) -> bool {
        plan.wants.iter().any(|want| want.needed && !self.failed.contains(&want.id))
    }

    /// Orders what the plans lack: first what they need, group by group and from coarse to fine, and then what they
    /// would like to have at hand.
    pub fn request(&mut self, groups: &[&[Plan]]) {
        let plans = groups.iter().enumerate().flat_map(|(group, plans)| plans.iter().map(move |plan| (group, plan)));
        let wants = plans.flat_map(|(group, plan)| plan.wants.iter().map(move |want| (group, &plan.scenery, want)));
        let mut wants: Vec<_> = wants.filter(|(.., want)| !self.failed.contains(&want.id)).collect();
        wants.sort_by_key(|(group, _, want)| (!want.needed, *group, -want.level));
        let mut seen = HashSet::new();
        let orders = wants.into_iter().filter(|(.., want)| seen.insert(want.id)).map(|(_, scenery, want)| {
            let (gpu, grids, scenery, index, id) =
                (self.gpu.clone(), self.grids.clone(), scenery.clone(), want.dataset, want.id);
            (
                id,
                Box::new(move || assets::load(&gpu, &grids, &scenery.stage, index, &scenery.overlaps[index].0, id))
                    as Job,
            )
        });
        self.loader.order(orders.collect());
        self.assets.trim();
    }

    /// Drops all that no plan has used since `receive`, such as the tiles of a stage that has been replaced.
    pub fn drop_unused(&mut self) {
        self.assets.shrink_to(0);
    }

    /// Submits a frame, and presents all windows together. It waits only for the frame before.
    pub fn draw(&mut self, shots: &[Shot], windows: Vec<Showing>) -> Result<Vec<Figures>> {
        let mut commands = self.commands()?;
        self.surfaces.begin_frame();
        self.panels.retain(|(panel, _)| panel.strong_count() > 0);
        let (mut painted, mut figures) = (HashMap::new(), Vec::new());
        for plan in shots.iter().map(|shot| shot.plan) {
            if let Entry::Vacant(entry) = painted.entry(std::ptr::from_ref(plan)) {
                let paint = |(slot, recipe, signature): &(_, _, u64)| {
                    self.surfaces.paint(&mut commands, &mut self.pipelines, *slot, recipe, *signature)
                };
                entry.insert(plan.surfaces.iter().map(paint).collect::<Result<Vec<Texture>>>()?);
            }
        }
        let (gpu, assets, pipelines, panels) = (&*self.gpu, &self.assets, &mut self.pipelines, &mut self.panels);
        let mut recorder = Recorder { gpu, commands: &mut commands, pipelines, assets, panels, stitched: Vec::new() };
        for shot in shots {
            figures.push(recorder.record(shot, &painted[&std::ptr::from_ref(shot.plan)])?);
        }
        self.submit(commands, windows).map(|()| figures)
    }

    /// Submits the uploads, when there is no frame to take them along.
    pub fn flush(&mut self) -> Result<()> {
        self.recording.take().map_or(Ok(()), |commands| self.submit(commands, Vec::new()))
    }

    /// Waits until the GPU has done all that was submitted.
    pub fn finish(&mut self) -> Result<()> {
        Ok(self.in_flight.take().map_or(Ok(()), |frame| frame.wait(None))?)
    }

    fn submit(&mut self, mut commands: Commands, windows: Vec<Showing>) -> Result<()> {
        self.finish()?;
        let (mut future, mut presents) = (sync::now(self.gpu.device.clone()).boxed(), Vec::new());
        for (i, window) in windows.into_iter().enumerate() {
            // One window paces them all.
            if let Some((image, acquired)) = window.presenter.acquire(&self.gpu, window.size, i == 0)? {
                window.fill(&mut commands, &image)?;
                presents.push((
                    window.presenter,
                    SwapchainPresentInfo::swapchain_image_index(acquired.swapchain().clone(), acquired.image_index()),
                ));
                future = future.join(acquired).boxed();
            }
        }
        future = future.then_execute(self.gpu.queue.clone(), commands.build()?)?.boxed();
        for (_, present) in &presents {
            future = future.then_swapchain_present(self.gpu.queue.clone(), present.clone()).boxed();
        }
        // A fence's own flush in vulkano 0.35 refuses a chain of presents. This one sends them all in one call.
        let presented = if presents.is_empty() { Ok(()) } else { future.flush() };
        match presented.and_then(|()| future.then_signal_fence_and_flush()) {
            Ok(frame) => self.in_flight = Some(frame),
            Err(Validated::Error(error)) if is_of_window(error) => {
                presents.iter_mut().for_each(|(presenter, _)| presenter.suffer(error))
            }
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    /// Red, green and blue of each pixel, from the top row down.
    pub fn read_colour(&mut self, output: &Output) -> Result<Vec<[u8; 3]>> {
        self.read(&output.last().colour.view, |[red, green, blue, _]| [red, green, blue])
    }

    /// Metres along the view axis; NaN where there is no terrain. The output must have exact depth.
    pub fn read_depth(&mut self, output: &Output, view: &View) -> Result<Vec<f32>> {
        let depth = output.faces[0].depth.as_ref();
        depth.map_or(Ok(Vec::new()), |depth| self.read(depth, |bytes| view.depth_m(f32::from_ne_bytes(bytes))))
    }

    fn read<T>(&mut self, view: &ImageView, convert: impl Fn([u8; 4]) -> T) -> Result<Vec<T>> {
        let [width, height, _] = view.image().extent();
        let readable = MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_RANDOM_ACCESS;
        let buffer = self.gpu.buffer(width as usize * height as usize * 4, BufferUsage::TRANSFER_DST, readable)?;
        let mut commands = self.commands()?;
        commands.copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(view.image().clone(), buffer.clone()))?;
        self.submit(commands, Vec::new())?;
        self.finish()?;
        Ok(buffer.read()?.as_chunks().0.iter().copied().map(convert).collect())
    }
}
