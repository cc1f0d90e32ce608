//! Records a frame, submits it, and reads pictures back.

use std::time::Instant;

use terrain::view::View;
use vulkano::Validated;
use vulkano::buffer::BufferUsage;
use vulkano::command_buffer::CopyImageToBufferInfo;
use vulkano::image::view::ImageView;
use vulkano::memory::allocator::MemoryTypeFilter;
use vulkano::swapchain::SwapchainPresentInfo;
use vulkano::sync::{self, GpuFuture};

use super::{Renderer, levels};
use crate::composite::texture_cache::Surfaces;
use crate::draw_list::plan::Plan;
use crate::draw_list::screen_list::DrawStats;
use crate::error::Result;
use crate::passes::output::Output;
use crate::passes::screen::{Recorder, ScreenPass};
use crate::present::presenter::{Showing, is_of_window};
use crate::vk::device::{Commands, Texture};
use crate::vk::timers::{Phase, Stamps};

impl Renderer {
    /// Submits a frame, and presents all windows together. It waits only for the frame before.
    pub fn draw(&mut self, shots: &[ScreenPass], windows: Vec<Showing>) -> Result<Vec<DrawStats>> {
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

        self.uploaded_bytes[0] += levels::send(&self.gpu, &mut commands, shots.iter().map(|shot| shot.plan))?;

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
        let mut painted: Vec<Vec<Texture>> = Vec::new();
        for plan in &plans {
            let paint = |((slot, recipe, signature), is_used): (&(_, _, u64), bool)| match is_used {
                true => self.surfaces.paint(&mut commands, &mut self.pipelines, *slot, recipe, *signature),
                false => Ok(self.surfaces.blank()),
            };
            painted.push(plan.surfaces.iter().zip(plan.surfaces_in_use()).map(paint).collect::<Result<_>>()?);
        }
        end(Phase::Composite, &mut commands)?;

        self.panels.retain(|(panel, _)| panel.strong_count() > 0);
        let (pipelines, panels, mut figures) =
            (&mut self.pipelines, &mut self.panels, vec![DrawStats::default(); shots.len()]);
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

    /// Gives windows the pictures that have been drawn.
    pub fn present(&mut self, windows: Vec<Showing>) -> Result<()> {
        if windows.is_empty() {
            return self.flush();
        }
        let (commands, _) = self.commands()?;
        self.submit((commands, None), windows)
    }

    /// Submits the uploads, when there is no frame to take them along.
    fn flush(&mut self) -> Result<()> {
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
