//! Records the passes of recipes, and copies each result with its mip levels into its layer of an array texture.
//!
//! Several tiles go through their passes side by side, so that a GPU stops at one barrier for all of them.

use std::ops::Range;
use std::sync::Arc;

use glam::UVec2;
use terrain::codec::image_codec::TEXTURE_SIDE;
use vulkano::buffer::BufferUsage;
use vulkano::command_buffer::{BlitImageInfo, CopyImageInfo};
use vulkano::descriptor_set::DescriptorSet;
use vulkano::image::Image;
use vulkano::image::sampler::Filter;

use crate::composite::pass_description::CompositePass;
use crate::error::Result;
use crate::layers::ramp::RampStops;
use crate::streaming::memory_limits::MemorySize;
use crate::streaming::residency::{Priority, ResidencyCache};
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::Pipelines;
use crate::vk::program::Program;
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::{PriorContents, RenderTarget};

/// More tiles in a batch mean fewer barriers, and two more scratch images for each.
const MAX_BATCH_TILES: usize = 8;
/// Ramps that are not in use are dropped when all together take more than this.
const MAX_RAMP_BYTES: u64 = 1 << 20;
/// This much is counted for the buffer and the descriptor set of each ramp.
const RAMP_OVERHEAD_BYTES: u64 = 4096;

/// One surface texture to make.
pub struct CompositeJob {
    pub passes: Vec<CompositePass>,
    pub horizon_map: Option<Texture>,
    /// The array texture that takes the result, in the layer `layer`.
    pub array: Arc<Image>,
    pub layer: u32,
}

/// Two images that a tile's passes draw into by turns, each pass reading the other.
struct PingPong([RenderTarget; 2]);

impl PingPong {
    fn target_of(&self, pass_index: usize) -> &RenderTarget {
        &self.0[pass_index % 2]
    }
}

/// The scratch images and the ramps that compositing needs on the GPU.
pub struct Compositor {
    gpu: Arc<Gpu>,
    /// There is one for each tile of a batch.
    scratch: Vec<PingPong>,
    ramps: RampBuffers,
}

impl Compositor {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self { gpu, scratch: Vec::new(), ramps: RampBuffers::default() }
    }

    /// Records the jobs, after which shaders may sample their layers.
    pub fn record(&mut self, commands: &mut Commands, pipelines: &mut Pipelines, jobs: &[CompositeJob]) -> Result<()> {
        self.ramps.evict_unused();
        while self.scratch.len() < jobs.len().min(MAX_BATCH_TILES) {
            let size = UVec2::splat(TEXTURE_SIDE as u32);
            let mut new_target = || RenderTarget::new(&self.gpu, pipelines, size, TargetKind::CompositeScratch);
            self.scratch.push(PingPong([new_target()?, new_target()?]));
        }
        for batch in jobs.chunks(MAX_BATCH_TILES) {
            let pass_count = batch.iter().map(|job| job.passes.len()).max().unwrap_or(0);
            for pass_index in 0..pass_count {
                self.record_passes(commands, pipelines, batch, pass_index)?;
            }
            self.copy_to_layers(commands, batch);
        }
        Ok(())
    }

    /// Records the pass with that index for each job that has one.
    fn record_passes(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        batch: &[CompositeJob],
        pass_index: usize,
    ) -> Result<()> {
        let active: Vec<_> = batch.iter().zip(&self.scratch).filter(|(job, _)| pass_index < job.passes.len()).collect();
        let targets = || active.iter().map(|(_, scratch)| scratch.target_of(pass_index));
        commands.transition(targets().flat_map(|target| target.before_pass(PriorContents::Discarded)));
        // The closing barrier is recorded even if a pass fails, so that the images return to their resting state.
        let result = active.iter().try_for_each(|(job, scratch)| {
            let ramp = match &job.passes[pass_index].ramp {
                Some(ramp) => Some(self.ramps.get_or_upload(&self.gpu, ramp)?),
                None => None,
            };
            record_pass(commands, pipelines, job, scratch, pass_index, ramp.as_ref())
        });
        commands.transition(targets().flat_map(RenderTarget::after_pass));
        result
    }

    /// Copies each job's result into its layer, and makes the mip levels there.
    fn copy_to_layers(&self, commands: &mut Commands, batch: &[CompositeJob]) {
        let results = || {
            let jobs = batch.iter().zip(&self.scratch);
            jobs.map(|(job, scratch)| scratch.target_of(job.passes.len() - 1).colour.image())
        };
        let of_results = |from, to| results().map(move |image| Transition::new(image, from, to));
        let of_layers = |levels: Range<u32>, from, to| {
            batch.iter().map(move |job| Transition::new(&job.array, from, to).of_layer(job.layer, levels.clone()))
        };
        let mip_levels = batch[0].array.mip_levels();

        let overwritten = of_layers(0..mip_levels, Access::Sampled, Access::TransferWrite).map(Transition::discarding);
        commands.transition(of_results(Access::Sampled, Access::TransferRead).chain(overwritten));
        for (job, result) in batch.iter().zip(results()) {
            let mut copy = CopyImageInfo::images(result.clone(), job.array.clone());
            copy.regions[0].dst_subresource.array_layers = job.layer..job.layer + 1;
            commands.copy_image(&copy);
        }

        for level in 1..mip_levels {
            commands.transition(of_layers(level - 1..level, Access::TransferWrite, Access::TransferRead));
            for job in batch {
                commands.blit_image(&mip_blit(job, level));
            }
        }

        let coarsest = mip_levels - 1;
        let mut to_resting: Vec<_> = of_results(Access::TransferRead, Access::Sampled).collect();
        if coarsest > 0 {
            to_resting.extend(of_layers(0..coarsest, Access::TransferRead, Access::Sampled));
        }
        to_resting.extend(of_layers(coarsest..mip_levels, Access::TransferWrite, Access::Sampled));
        commands.transition(to_resting);
    }
}

/// Records one pass of one job, without its barriers.
fn record_pass(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    job: &CompositeJob,
    scratch: &PingPong,
    pass_index: usize,
    ramp: Option<&Arc<DescriptorSet>>,
) -> Result<()> {
    let pass = &job.passes[pass_index];
    // The first pass is opaque, so any texture will do for what is under it.
    let backdrop = if pass_index == 0 { &pass.source } else { &scratch.target_of(pass_index - 1).colour };
    let horizon_map = job.horizon_map.as_ref().unwrap_or(&pass.source);
    scratch.target_of(pass_index).draw_without_barriers(commands, |commands| {
        pipelines.bind(commands, Program::Composite(pass.entry_point), TargetKind::CompositeScratch, pass.constants)?;
        commands.bind_textures(&[&backdrop.set, &pass.source.set, &horizon_map.set]);
        if let Some(ramp) = ramp {
            commands.bind_storage(ramp);
        }
        commands.draw_fullscreen();
        Ok(())
    })
}

/// Returns the blit that makes a mip level from the one before.
fn mip_blit(job: &CompositeJob, level: u32) -> BlitImageInfo {
    let mut blit =
        BlitImageInfo { filter: Filter::Linear, ..BlitImageInfo::images(job.array.clone(), job.array.clone()) };
    let extent = |level: u32| [TEXTURE_SIDE as u32 >> level, TEXTURE_SIDE as u32 >> level, 1];
    let region = &mut blit.regions[0];
    region.src_subresource.array_layers = job.layer..job.layer + 1;
    region.src_subresource.mip_level = level - 1;
    region.src_offsets[1] = extent(level - 1);
    region.dst_subresource.array_layers = job.layer..job.layer + 1;
    region.dst_subresource.mip_level = level;
    region.dst_offsets[1] = extent(level);
    blit
}

/// The storage buffers of the ramps that were used lately, by `RampStops::id`.
#[derive(Default)]
struct RampBuffers(ResidencyCache<u64, Arc<DescriptorSet>>);

impl RampBuffers {
    /// If the ramps take too much memory, drops some that have not been used since the last call.
    fn evict_unused(&mut self) {
        let evicted = self.0.make_room(MemorySize::on_gpu(MAX_RAMP_BYTES));
        if !evicted.is_empty() {
            self.0.forget_absent();
        }
        self.0.begin_epoch();
    }

    fn get_or_upload(&mut self, gpu: &Gpu, ramp: &RampStops) -> Result<Arc<DescriptorSet>> {
        let handle = self.0.handle(ramp.id);
        self.0.mark_used(handle, Priority::Required);
        if let Some(set) = self.0.get(handle) {
            return Ok(set.clone());
        }
        let bytes: &[u8] = bytemuck::cast_slice(&ramp.stops);
        let set = gpu.create_storage_set(gpu.create_host_buffer(bytes, BufferUsage::STORAGE_BUFFER)?)?;
        let size = MemorySize::on_gpu(RAMP_OVERHEAD_BYTES + bytes.len() as u64);
        self.0.insert(handle, set.clone(), size, Priority::Required);
        Ok(set)
    }
}
