//! Records a frame, submits and presents it, and reads pictures back.

use std::sync::Arc;
use std::time::Instant;

use terrain::camera::view::View;
use vulkano::buffer::BufferUsage;
use vulkano::image::Image;
use vulkano::memory::allocator::MemoryTypeFilter;

use super::Renderer;
use crate::composite::pass::RecipeInputs;
use crate::composite::recipe::Recipe;
use crate::composite::texture_cache::StaleSurface;
use crate::draw_list::list_cache::DrawLists;
use crate::draw_list::stats::DrawStats;
use crate::error::Result;
use crate::impostors::impostor::Impostor;
use crate::passes::screen::{ScreenPass, ScreenRecorder};
use crate::passes::screen_output::ScreenOutput;
use crate::passes::terrain::TerrainRecorder;
use crate::present::submit::{self, WindowContents};
use crate::streaming::assets::tile_assets::TileAssets;
use crate::streaming::residency::HandleSet;
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::queue::SubmissionId;
use crate::vk::render_target::PriorContents;
use crate::vk::timers::{Phase, PhaseTimers, Timestamps};

/// An impostor whose picture this frame draws.
struct DueImpostor<'a> {
    /// The number of the first pass that shows it.
    pass: usize,
    impostor: &'a Impostor,
    lists: DrawLists,
}

/// Times the phases of one frame's recording, one after the other.
struct Stopwatch {
    started: Instant,
    timestamps: Option<Timestamps>,
}

impl Stopwatch {
    fn end(&mut self, phase: Phase, timers: &PhaseTimers, commands: &mut Commands) {
        timers.add(phase, std::mem::replace(&mut self.started, Instant::now()).elapsed());
        if let Some(timestamps) = &self.timestamps {
            timestamps.end(phase, commands);
        }
    }
}

impl Renderer {
    /// Records a frame. The GPU gets it with the next `submit`.
    pub fn draw(&mut self, passes: &[ScreenPass]) -> Result<Vec<DrawStats>> {
        let mut stopwatch = Stopwatch { started: Instant::now(), timestamps: Timestamps::new(&self.gpu)? };
        if let Some(timestamps) = &stopwatch.timestamps {
            timestamps.begin(self.queue.commands()?);
        }

        let mut due = Vec::new();
        let mut all_lists: Vec<&DrawLists> = Vec::new();
        for (number, pass) in passes.iter().enumerate() {
            for face in pass.eyes.iter().flatten().filter(|face| face.pattern.is_none()) {
                pass.plan.lists.screen(&face.view, &mut self.streamer.geometry);
            }
            for impostor in &pass.plan.impostors {
                due.extend(impostor.pending.lock().take().map(|lists| DueImpostor { pass: number, impostor, lists }));
            }
            if !all_lists.iter().any(|&known| std::ptr::eq(known, &pass.plan.lists)) {
                all_lists.push(&pass.plan.lists);
            }
        }
        all_lists.extend(due.iter().map(|due| &due.lists));
        stopwatch.end(Phase::Cull, &self.timers, self.queue.commands()?);

        self.streamer.flush_uploads(&mut self.queue)?;
        let stale = self.stale_surfaces(&all_lists);
        let commands = self.queue.commands()?;
        stopwatch.end(Phase::Upload, &self.timers, commands);

        self.surfaces.update(commands, &mut self.pipelines, stale, self.surface_limit_bytes)?;
        stopwatch.end(Phase::Composite, &self.timers, commands);

        self.overlays.drop_unused();
        let geometry = &mut self.streamer.geometry;
        let mut terrain =
            TerrainRecorder::new(&self.gpu, &self.surfaces, geometry.pool.buffer().cloned(), geometry.slot_count());
        let mut stats = vec![DrawStats::default(); passes.len()];
        for DueImpostor { pass, impostor, lists } in &due {
            let Some(target) = impostor.image.as_ref().map(|picture| &picture.target) else { continue };
            let (list, draw_calls_before) = (lists.screen(&impostor.capture.view, geometry), commands.draw_calls);
            target.draw(commands, PriorContents::Discarded, |commands| {
                terrain.record(commands, &mut self.pipelines, &lists.plan, &list, target, target.size.x)
            })?;
            stats[*pass].triangles += impostor.stats.triangles;
            stats[*pass].draw_calls += commands.draw_calls - draw_calls_before;
        }
        stopwatch.end(Phase::Impostors, &self.timers, commands);

        let (pipelines, overlays) = (&mut self.pipelines, &mut self.overlays);
        let mut recorder = ScreenRecorder { gpu: &self.gpu, pipelines, geometry, overlays, terrain };
        for (pass, stats) in passes.iter().zip(&mut stats) {
            stats.add(recorder.record(commands, pass)?);
        }
        stopwatch.end(Phase::Draw, &self.timers, commands);
        self.recorded_timestamps = stopwatch.timestamps;
        Ok(stats)
    }

    /// The surface textures that the lists' screens draw with, and that are missing or out of date.
    fn stale_surfaces(&self, all_lists: &[&DrawLists]) -> Vec<StaleSurface> {
        let (mut stale, mut seen) = (Vec::new(), HandleSet::default());
        for lists in all_lists {
            let plan = &lists.plan;
            for screen in lists.screens() {
                for (index, (drawn, list)) in screen.datasets.iter().zip(&screen.view_list.datasets).enumerate() {
                    let (own, ids) = (&plan.datasets[index], TileAssets::new(&plan.scene, index));
                    let inputs = RecipeInputs { ids, assets: &self.streamer.index.assets, params: &plan.params };
                    for number in drawn.items.iter().map(|&item| list.items[item as usize].draw as usize) {
                        let material = &own.materials[number];
                        for &side in plan.params.swipe_sides() {
                            let wanted = material.textures.on_side(side);
                            if seen.insert(wanted.handle) && !self.surfaces.is_current(wanted) {
                                let recipe = Recipe::new(inputs, own.draws[number].surface.key, side);
                                stale.extend(recipe.map(|recipe| StaleSurface {
                                    request: wanted,
                                    recipe,
                                    horizon_map: material.textures.horizon_map,
                                }));
                            }
                        }
                    }
                }
            }
        }
        stale
    }

    /// Those that the next submission has so far. A multi-draw counts once.
    pub fn draw_calls(&mut self) -> Result<u64> {
        Ok(self.queue.commands()?.draw_calls)
    }

    /// Makes the time and the uploads of this step the last frame's.
    pub fn end_frame(&mut self) {
        self.timers.end_frame();
        self.last_uploaded_bytes =
            std::mem::take(&mut self.uploaded_bytes) + std::mem::take(&mut self.streamer.geometry.uploaded_bytes);
    }

    /// Submits all that has been recorded, and the uploads that are waiting. Returns the latest submission.
    pub fn submit(&mut self) -> Result<SubmissionId> {
        self.streamer.flush_uploads(&mut self.queue)?;
        let id = self.timers.time(Phase::Present, || self.queue.submit())?;
        self.submitted_timestamps.extend(self.recorded_timestamps.take().map(|timestamps| (id, timestamps)));
        Ok(id)
    }

    /// Gives windows the pictures that have been submitted. Returns, for each, whether it took its own.
    pub fn present(&mut self, windows: &[WindowContents]) -> Result<Vec<bool>> {
        self.timers.time(Phase::Present, || submit::present(&self.gpu, &mut self.queue, windows))
    }

    /// Whether the GPU had done a submission at the last `poll` or `wait`.
    pub fn is_done(&self, id: SubmissionId) -> bool {
        self.queue.is_done(id)
    }

    /// Whether it had done them all.
    pub fn is_idle(&self) -> bool {
        self.queue.is_idle()
    }

    /// Takes note of what the GPU has done, without waiting.
    pub fn poll(&mut self) -> Result<()> {
        self.queue.poll().map(|()| self.read_timestamps())
    }

    pub fn wait(&mut self, id: SubmissionId) -> Result<()> {
        self.queue.wait(id).map(|()| self.read_timestamps())
    }

    /// Waits for all that has been submitted.
    pub fn wait_idle(&mut self) -> Result<()> {
        self.queue.wait_idle().map(|()| self.read_timestamps())
    }

    fn read_timestamps(&mut self) {
        while let Some((_, timestamps)) = self.submitted_timestamps.pop_front_if(|(id, _)| self.queue.is_done(*id)) {
            self.timers.read(&timestamps);
        }
    }

    /// Red, green and blue of each pixel, from the top row down. The output must have been drawn.
    pub fn read_colour(&mut self, output: &ScreenOutput) -> Result<Vec<[u8; 3]>> {
        self.read(output.final_target().colour.image(), Access::Sampled, |[red, green, blue, _]| [red, green, blue])
    }

    /// Metres along the view axis; NaN where there is no terrain. The output must have exact depth.
    pub fn read_depth(&mut self, output: &ScreenOutput, view: &View) -> Result<Vec<f32>> {
        let Some(depth) = &output.faces[0].depth else { return Ok(Vec::new()) };
        self.read(depth.image(), Access::DepthAttachment, |bytes| view.linear_depth_m(f32::from_ne_bytes(bytes)))
    }

    fn read<T>(&mut self, image: &Arc<Image>, resting: Access, convert: impl Fn([u8; 4]) -> T) -> Result<Vec<T>> {
        let [width, height, _] = image.extent().map(u64::from);
        let readable = MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_RANDOM_ACCESS;
        let buffer = self.gpu.create_buffer(width * height * 4, BufferUsage::TRANSFER_DST, readable)?;
        let commands = self.queue.commands()?;
        let to_read = Transition::new(image, resting, Access::TransferRead);
        commands.transition([to_read.clone()]);
        commands.copy_image_to_buffer(image, &buffer);
        commands.transition([to_read.reversed()]);
        commands.buffer_barrier(&[Access::TransferWrite], &[Access::HostRead]);
        let id = self.submit()?;
        self.wait(id)?;
        Ok(buffer.read()?.as_chunks().0.iter().copied().map(convert).collect())
    }
}
