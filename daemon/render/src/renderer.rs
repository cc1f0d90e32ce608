//! The steps of a frame: take in what has loaded, plan, ask for what is missing, draw and present.

use std::sync::{Arc, Weak};
use std::time::Instant;

use foldhash::HashSet;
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

use crate::batch::Figures;
use crate::clock::{Clock, Phase, Stamps, Timing};
use crate::error::{Error, Result};
use crate::gpu::{Commands, Gpu, Quality, Texture};
use crate::impostor::Sitting;
use crate::impostors::{ImpostorSettings, Impostors};
use crate::inventory::Scenery;
use crate::look::Look;
use crate::output::{Optics, Output};
use crate::panel::Panel;
use crate::pipelines::Pipelines;
use crate::plan::{Plan, Wants};
use crate::present::{Showing, is_of_window};
use crate::residency::{Rank, Size};
use crate::shot::{Recorder, Shot};
use crate::supply::{Limits, Supply};
use crate::surfaces::{SHEET_BYTES, Surfaces};

type Fence = FenceSignalFuture<Box<dyn GpuFuture>>;

pub struct Renderer {
    /// First, so that the GPU is waited for before anything is freed. With a frame's clock readings.
    in_flight: Option<(Fence, Option<Stamps>)>,
    gpu: Arc<Gpu>,
    quality: Quality,
    supply: Supply,
    /// Uploads that wait for the next submission.
    recording: Option<(Commands, Option<Stamps>)>,
    pipelines: Pipelines,
    surfaces: Surfaces,
    /// What the surfaces may take, and what the impostors do.
    surface_bytes: u64,
    impostor_bytes: u64,
    /// For the next frame, and for the last.
    uploaded_bytes: [u64; 2],
    panels: Vec<(Weak<Panel>, Texture)>,
    clock: Clock,
}

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub size: Size,
    pub impostor_bytes: u64,
    pub uploaded_bytes: u64,
    /// Meshes and textures so far.
    pub loaded: u64,
    pub evicted: u64,
}

fn recording<'a>(gpu: &Gpu, slot: &'a mut Option<(Commands, Option<Stamps>)>) -> Result<&'a mut Commands> {
    let begun = slot.take().map_or_else(|| begin(gpu), Ok)?;
    Ok(&mut slot.insert(begun).0)
}

fn begin(gpu: &Gpu) -> Result<(Commands, Option<Stamps>)> {
    let mut commands = gpu.commands()?;
    Stamps::begin(gpu, &mut commands).map(|stamps| (commands, stamps))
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
            supply: Supply::new(gpu.clone(), grids, limits, wake),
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

    pub fn set_limits(&mut self, limits: Limits) {
        self.supply.limits = limits;
    }

    pub fn usage(&self) -> Usage {
        let (assets, loaded) = (&self.supply.assets, self.supply.loaded);
        let others = Size { gpu: self.surfaces.bytes() + self.impostor_bytes, ram: self.supply.grid_bytes() };
        let (impostor_bytes, uploaded_bytes) = (self.impostor_bytes, self.uploaded_bytes[1]);
        Usage { size: assets.size() + others, impostor_bytes, uploaded_bytes, loaded, evicted: assets.evicted }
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
    pub fn plan(&self, scenery: &Arc<Scenery>, look: &Arc<Look>, views: &[View]) -> Plan {
        self.clock.time(Phase::Select, || Plan::new(scenery, look, views, &self.supply.assets, None))
    }

    /// The same for a camera on the move, with impostors where they pay.
    pub fn plan_with(
        &mut self,
        (impostors, settings, bytes): (&mut Impostors, ImpostorSettings, u64),
        scenery: &Arc<Scenery>,
        look: &Arc<Look>,
        views: &[View],
    ) -> Result<Plan> {
        let (assets, pipelines) = (&self.supply.assets, &mut self.pipelines);
        let mut sitting = Sitting { scenery, look, assets, gpu: &self.gpu, pipelines };
        let backdrop = self.clock.time(Phase::Impostors, || impostors.tend(&mut sitting, views, settings, bytes))?;
        Ok(self.clock.time(Phase::Select, || Plan::new(scenery, look, views, assets, backdrop)))
    }

    /// What views that a camera is coming to will need.
    pub fn foresee(&self, scenery: &Arc<Scenery>, look: &Look, views: &[View]) -> Wants {
        self.clock.time(Phase::Select, || Wants::foresee(scenery, look, views, &self.supply.assets))
    }

    /// How many the plan draws in one of its views, or in a part of one.
    pub fn triangles(&self, plan: &Plan, view: &View) -> u64 {
        self.clock.time(Phase::Cull, || plan.batch(view).figures.triangles)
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

    /// Whether anything at all is.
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

    /// Submits a frame, and presents all windows together. It waits only for the frame before.
    pub fn draw(&mut self, shots: &[Shot], windows: Vec<Showing>) -> Result<Vec<Figures>> {
        let (mut commands, stamps) = self.commands()?;
        let (mut started, clock) = (Instant::now(), &self.clock);
        let mut end = |phase: Phase, commands: &mut Commands| {
            clock.add(phase, std::mem::replace(&mut started, Instant::now()).elapsed());
            stamps.iter().filter(|_| phase != Phase::Cull).try_for_each(|stamps| stamps.end(phase, commands))
        };
        end(Phase::Upload, &mut commands)?;
        for shot in shots {
            shot.eyes
                .iter()
                .flatten()
                .filter(|sight| sight.pattern.is_none())
                .for_each(|sight| _ = shot.plan.batch(&sight.view));
        }
        end(Phase::Cull, &mut commands)?;

        let impostors = shots.iter().enumerate().flat_map(|(number, shot)| {
            shot.plan.backdrop.iter().flat_map(|backdrop| &backdrop.impostors).map(move |impostor| (number, impostor))
        });
        let due: Vec<_> =
            impostors.filter_map(|(number, one)| Some((number, one, one.pending.lock().take()?))).collect();
        let mut plans: Vec<&Plan> = due.iter().map(|(.., plan)| plan).collect();
        for shot in shots {
            plans.extend((!plans.iter().any(|&known| std::ptr::eq(known, shot.plan))).then_some(shot.plan));
        }
        self.surfaces
            .keep(plans.iter().flat_map(|plan| &plan.surfaces).flat_map(Surfaces::sheets_of), self.surface_bytes);
        let mut paint = |(slot, recipe, signature): &(_, _, u64)| {
            self.surfaces.paint(&mut commands, &mut self.pipelines, *slot, recipe, *signature)
        };
        let painted = plans.iter().map(|plan| plan.surfaces.iter().map(&mut paint).collect());
        let painted: Vec<Vec<Texture>> = painted.collect::<Result<_>>()?;
        end(Phase::Composite, &mut commands)?;

        self.panels.retain(|(panel, _)| panel.strong_count() > 0);
        let (pipelines, panels, mut figures) =
            (&mut self.pipelines, &mut self.panels, vec![Figures::default(); shots.len()]);
        let mut recorder = Recorder { gpu: &self.gpu, commands: &mut commands, pipelines, panels };
        for ((number, impostor, plan), surfaces) in due.iter().zip(&painted) {
            impostor
                .picture
                .iter()
                .try_for_each(|picture| recorder.portray(plan, &impostor.portrait.view, &picture.0, surfaces))?;
            figures[*number].triangles += impostor.figures.triangles;
        }
        end(Phase::Impostors, recorder.commands)?;
        for (shot, figures) in shots.iter().zip(&mut figures) {
            let own = plans.iter().position(|&plan| std::ptr::eq(plan, shot.plan)).unwrap_or_default();
            figures.add(recorder.record(shot, &painted[own])?);
        }
        end(Phase::Draw, &mut commands)?;
        self.submit((commands, stamps.filter(|_| !shots.is_empty())), windows).map(|()| figures)
    }

    /// After the screens' frame has been submitted: what it took is now the last frame's.
    pub fn end_frame(&mut self) {
        self.clock.end_frame();
        self.uploaded_bytes = [0, self.uploaded_bytes[0]];
    }

    /// Submits the uploads, when there is no frame to take them along.
    pub fn flush(&mut self) -> Result<()> {
        self.recording.take().map_or(Ok(()), |(commands, _)| self.submit((commands, None), Vec::new()))
    }

    /// Waits until the GPU has done all that was submitted.
    pub fn finish(&mut self) -> Result<()> {
        if let Some((frame, stamps)) = self.in_flight.take() {
            frame.wait(None)?;
            stamps.iter().for_each(|stamps| self.clock.read(stamps));
        }
        Ok(())
    }

    fn submit(&mut self, (mut commands, stamps): (Commands, Option<Stamps>), windows: Vec<Showing>) -> Result<()> {
        self.finish()?;
        let started = Instant::now();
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
            Ok(frame) => self.in_flight = Some((frame, stamps)),
            Err(Validated::Error(error)) if is_of_window(error) => {
                presents.iter_mut().for_each(|(presenter, _)| presenter.suffer(error))
            }
            Err(error) => return Err(error.into()),
        }
        self.clock.add(Phase::Present, started.elapsed());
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
        let (mut commands, _) = self.commands()?;
        commands.copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(view.image().clone(), buffer.clone()))?;
        self.submit((commands, None), Vec::new())?;
        self.finish()?;
        Ok(buffer.read()?.as_chunks().0.iter().copied().map(convert).collect())
    }
}
