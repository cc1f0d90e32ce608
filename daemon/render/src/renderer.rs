//! The steps of a frame: take in what has loaded, plan, ask for what is missing, draw and present.

use std::collections::HashSet;
use std::sync::{Arc, Weak};

use glam::{UVec2, Vec2};
use terrain::grids::Grids;
use terrain::view::{NEAR_M, View};
use vulkano::Validated;
use vulkano::buffer::BufferUsage;
use vulkano::command_buffer::{BlitImageInfo, CopyImageToBufferInfo, RenderPassBeginInfo};
use vulkano::image::view::ImageView;
use vulkano::memory::allocator::MemoryTypeFilter;
use vulkano::swapchain::SwapchainPresentInfo;
use vulkano::sync::future::FenceSignalFuture;
use vulkano::sync::{self, GpuFuture};

use crate::assets::{self, Asset, AssetId, Staged};
use crate::error::{Error, Result};
use crate::gpu::{COLOUR, Commands, Gpu, Quality, Texture};
use crate::inventory::Scenery;
use crate::loader::{Job, Loader};
use crate::look::{DebugView, Look};
use crate::main_pass::Calls;
use crate::panel::Panel;
use crate::pipelines::{self, Canvas, Pipelines, Program, Push};
use crate::plan::Plan;
use crate::present::{Presenter, is_of_window};
use crate::residency::Residency;
use crate::sky::Air;
use crate::surfaces::Surfaces;
use crate::target::Target;

/// Of patches and layers' tiles. More keeps a longer flight resident.
const BUDGET_BYTES: u64 = 1 << 30;
/// Between a panel and the picture's edge.
const PANEL_MARGIN_PX: f32 = 10.0;

/// One screen's part in a frame.
pub struct Shot<'a> {
    pub plan: &'a Plan,
    pub view: View,
    pub target: &'a Target,
    pub panels: &'a [Arc<Panel>],
}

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

    /// Returns whether it changed. If so, targets must be made anew.
    pub fn set_quality(&mut self, quality: Quality) -> Result<bool> {
        if quality.anisotropy != self.quality.anisotropy {
            self.surfaces = Surfaces::new(self.gpu.clone(), quality, &mut self.pipelines)?;
        }
        Ok(std::mem::replace(&mut self.quality, quality) != quality)
    }

    /// With `exact_depth` it has one sample to a pixel, whatever the quality.
    pub fn target(&mut self, size: UVec2, exact_depth: bool) -> Result<Target> {
        Target::new(&self.gpu, &mut self.pipelines, size, if exact_depth { 1 } else { self.quality.msaa })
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

    /// Orders what the plans lack: first what they need, from coarse to fine, then what they would like to have at
    /// hand. Returns whether anything that is needed is on its way.
    pub fn request<'a>(&mut self, plans: impl IntoIterator<Item = &'a Plan>) -> bool {
        let wants = plans.into_iter().flat_map(|plan| plan.wants.iter().map(move |want| (&plan.scenery, want)));
        let mut wants: Vec<_> = wants.filter(|(_, want)| !self.failed.contains(&want.id)).collect();
        wants.sort_by_key(|(_, want)| (!want.needed, -want.level));
        let loading = wants.first().is_some_and(|(_, want)| want.needed);
        let mut seen = HashSet::new();
        let orders = wants.into_iter().filter(|(_, want)| seen.insert(want.id)).map(|(scenery, want)| {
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
        loading
    }

    /// Drops all that no plan has used since `receive`, such as the tiles of a stage that has been replaced.
    pub fn drop_unused(&mut self) {
        self.assets.shrink_to(0);
    }

    /// Submits a frame, and copies targets to their windows. It waits only for the frame before.
    pub fn draw(&mut self, shots: &[Shot], windows: Vec<(&Target, &mut Presenter)>) -> Result<()> {
        let mut commands = self.commands()?;
        self.surfaces.begin_frame();
        self.panels.retain(|(panel, _)| panel.strong_count() > 0);
        for shot in shots {
            self.record(&mut commands, shot)?;
        }
        self.submit(commands, windows)
    }

    /// Submits the uploads, when there is no frame to take them along.
    pub fn flush(&mut self) -> Result<()> {
        self.recording.take().map_or(Ok(()), |commands| self.submit(commands, Vec::new()))
    }

    /// Waits until the GPU has done all that was submitted.
    pub fn finish(&mut self) -> Result<()> {
        Ok(self.in_flight.take().map_or(Ok(()), |frame| frame.wait(None))?)
    }

    fn submit(&mut self, mut commands: Commands, windows: Vec<(&Target, &mut Presenter)>) -> Result<()> {
        self.finish()?;
        let (mut future, mut presents) = (sync::now(self.gpu.device.clone()).boxed(), Vec::new());
        for (i, (target, presenter)) in windows.into_iter().enumerate() {
            // One window paces them all.
            if let Some((image, acquired)) = presenter.acquire(&self.gpu, target.size, i == 0)? {
                commands.blit_image(BlitImageInfo::images(target.colour.image().clone(), image))?;
                presents.push((
                    presenter,
                    SwapchainPresentInfo::swapchain_image_index(acquired.swapchain().clone(), acquired.image_index()),
                ));
                future = future.join(acquired).boxed();
            }
        }
        future = future.then_execute(self.gpu.queue.clone(), commands.build()?)?.boxed();
        for (_, present) in &presents {
            future = future.then_swapchain_present(self.gpu.queue.clone(), present.clone()).boxed();
        }
        match future.then_signal_fence_and_flush() {
            Ok(frame) => self.in_flight = Some(frame),
            Err(Validated::Error(error)) if is_of_window(error) => {
                presents.iter_mut().for_each(|(presenter, _)| presenter.suffer(error))
            }
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    fn record(&mut self, commands: &mut Commands, Shot { plan, view, target, panels }: &Shot) -> Result<()> {
        let paint = |(slot, recipe, signature): &(_, _, u64)| {
            self.surfaces.paint(commands, &mut self.pipelines, *slot, recipe, *signature)
        };
        let surfaces: Vec<Texture> = plan.surfaces.iter().map(paint).collect::<Result<_>>()?;
        let textures: Vec<Texture> =
            panels.iter().map(|panel| self.panel_texture(commands, panel)).collect::<Result<_>>()?;
        let (look, size, canvas) = (&*plan.look, target.size, Canvas::Picture { samples: target.samples });
        let air = Air::new(&plan.scenery.stage, look);

        let clear_values =
            (0..target.framebuffer.attachments().len()).map(|i| (i == 1).then_some(0f32.into())).collect();
        commands.begin_render_pass(
            RenderPassBeginInfo { clear_values, ..RenderPassBeginInfo::framebuffer(target.framebuffer.clone()) },
            Default::default(),
        )?;
        pipelines::set_viewport(commands, [0; 2], size.into())?;
        if let Some(calls) = Calls::new(&self.gpu, plan, view, &self.assets)? {
            let fill = match look.debug {
                DebugView::Level | DebugView::Error => "masked",
                _ if look.haze > 0.0 => "hazy",
                _ => "plain",
            };
            let wire = look.debug == DebugView::Wireframe && self.gpu.device.enabled_features().fill_mode_non_solid;
            let line = look.swipe.as_ref().map_or(size.x, |swipe| (swipe.position * f64::from(size.x)).round() as u32);
            for (side, columns) in
                [0..line, line..size.x].into_iter().enumerate().filter(|(_, columns)| !columns.is_empty())
            {
                pipelines::set_scissor(commands, [columns.start, 0], [columns.len() as u32, size.y])?;
                for fragment in [fill].into_iter().chain(wire.then_some("wire")) {
                    let setting = (canvas, air.terrain(view, look));
                    calls
                        .record(commands, &mut self.pipelines, setting, fragment, |numbers| &surfaces[numbers[side]])?;
                }
            }
        }
        pipelines::set_scissor(commands, [0; 2], size.into())?;
        self.pipelines.bind(commands, Program::Sky, canvas, air.sky(view, look))?;
        pipelines::cover(commands)?;
        for (panel, texture) in panels.iter().zip(textures).filter(|(panel, _)| panel.size.cmple(size).all()) {
            let room = (size - panel.size).as_vec2();
            let margin = (room / 2.0).min(Vec2::splat(if panel.size.y == size.y { 0.0 } else { PANEL_MARGIN_PX }));
            pipelines::set_viewport(
                commands,
                (margin + (room - 2.0 * margin) * panel.anchor).as_uvec2().into(),
                panel.size.into(),
            )?;
            self.pipelines.bind(commands, Program::Panel, canvas, Push::of([]))?;
            self.pipelines.bind_sets(commands, &[&texture.set])?;
            pipelines::cover(commands)?;
        }
        commands.end_render_pass(Default::default())?;
        Ok(())
    }

    fn panel_texture(&mut self, commands: &mut Commands, panel: &Arc<Panel>) -> Result<Texture> {
        if let Some((_, texture)) = self.panels.iter().find(|(own, _)| own.as_ptr() == Arc::as_ptr(panel)) {
            return Ok(texture.clone());
        }
        let staged = Staged::texture(&self.gpu, COLOUR, panel.size.as_usizevec2().into(), panel.pixels.as_flattened())?;
        let Asset::Texture { texture, .. } = staged.upload(commands)? else { unreachable!("a texture was staged") };
        self.panels.push((Arc::downgrade(panel), texture.clone()));
        Ok(texture)
    }

    /// Red, green and blue of each pixel, from the top row down.
    pub fn read_colour(&mut self, target: &Target) -> Result<Vec<u8>> {
        Ok(self.read(&target.colour, |[red, green, blue, _]| [red, green, blue])?.into_flattened())
    }

    /// Metres along the view axis; NaN where there is no terrain. The target must have exact depth.
    pub fn read_depth(&mut self, target: &Target) -> Result<Vec<f32>> {
        let metres = |depth: f32| if depth > 0.0 { (NEAR_M / f64::from(depth)) as f32 } else { f32::NAN };
        self.read(&target.depth, |bytes| metres(f32::from_ne_bytes(bytes)))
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
