//! Records the passes of recipes, and copies each result with its mips into its layer of an array.
//!
//! Several tiles go through their passes side by side, so that a GPU stops at one barrier for all of them.

use std::sync::Arc;

use glam::UVec2;
use terrain::codec::image_codec::TEXTURE_SIDE;
use vulkano::buffer::BufferUsage;
use vulkano::command_buffer::{BlitImageInfo, CopyImageInfo};
use vulkano::descriptor_set::DescriptorSet;
use vulkano::image::Image;
use vulkano::image::sampler::Filter;

use crate::composite::recipe::CompositePass;
use crate::error::Result;
use crate::params::RampStops;
use crate::streaming::residency::{MemorySize, Priority, ResidencyCache};
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::{Pipelines, Program, TargetKind};
use crate::vk::render_target::{PriorContents, RenderTarget};

/// Each takes two scratch images.
const TILES_AT_ONCE: usize = 8;
const RAMP_BYTES: u64 = 1 << 20;

/// One surface texture to make.
pub struct CompositeJob {
    pub passes: Vec<CompositePass>,
    pub horizon: Option<Texture>,
    pub array: Arc<Image>,
    pub layer: u32,
}

pub struct Compositor {
    gpu: Arc<Gpu>,
    /// A tile's passes read one of its pair and write the other.
    scratch: Vec<[RenderTarget; 2]>,
    ramps: ResidencyCache<u64, Arc<DescriptorSet>>,
}

impl Compositor {
    pub fn new(gpu: Arc<Gpu>) -> Self {
        Self { gpu, scratch: Vec::new(), ramps: ResidencyCache::default() }
    }

    pub fn record(&mut self, commands: &mut Commands, pipelines: &mut Pipelines, jobs: &[CompositeJob]) -> Result<()> {
        if !self.ramps.make_room(MemorySize::on_gpu(RAMP_BYTES)).is_empty() {
            self.ramps.forget_absent();
        }
        self.ramps.begin_epoch();
        while self.scratch.len() < jobs.len().min(TILES_AT_ONCE) {
            let mut target = || {
                RenderTarget::new(&self.gpu, pipelines, UVec2::splat(TEXTURE_SIDE as u32), TargetKind::CompositeScratch)
            };
            self.scratch.push([target()?, target()?]);
        }
        for batch in jobs.chunks(TILES_AT_ONCE) {
            for number in 0..batch.iter().map(|job| job.passes.len()).max().unwrap_or(0) {
                self.record_pass(commands, pipelines, batch, number)?;
            }
            self.copy_to_layers(commands, batch);
        }
        Ok(())
    }

    /// Records pass `number` of each job that has so many.
    fn record_pass(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        batch: &[CompositeJob],
        number: usize,
    ) -> Result<()> {
        let active: Vec<_> = batch.iter().zip(&self.scratch).filter(|(job, _)| number < job.passes.len()).collect();
        let targets = || active.iter().map(|(_, pair)| &pair[number % 2]);
        commands.transition(targets().flat_map(|target| target.before_pass(PriorContents::Discarded)));
        let result = active.iter().try_for_each(|(job, pair)| {
            let pass = &job.passes[number];
            let ramp = pass.ramp.as_ref().map(|ramp| ramp_set(&self.gpu, &mut self.ramps, ramp)).transpose()?;
            // The first pass is opaque, so any texture will do for what is under it.
            let backdrop = if number == 0 { &pass.source } else { &pair[(number - 1) % 2].colour };
            let horizon = job.horizon.as_ref().unwrap_or(&pass.source);
            pair[number % 2].draw_without_barriers(commands, |commands| {
                pipelines.bind(commands, Program::Composite(pass.entry), TargetKind::CompositeScratch, pass.push)?;
                commands.bind_textures(&[&backdrop.set, &pass.source.set, &horizon.set]);
                if let Some(ramp) = &ramp {
                    commands.bind_storage(ramp);
                }
                commands.draw_fullscreen();
                Ok(())
            })
        });
        commands.transition(targets().flat_map(RenderTarget::after_pass));
        result
    }

    fn copy_to_layers(&self, commands: &mut Commands, batch: &[CompositeJob]) {
        let results =
            || batch.iter().zip(&self.scratch).map(|(job, pair)| pair[(job.passes.len() - 1) % 2].colour.image());
        let of_results = |from, to| results().map(move |image| Transition::new(image, from, to));
        let of_layers = |levels: std::ops::Range<u32>, from, to| {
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
                commands.blit_image(&halving(job, level));
            }
        }
        let last = mip_levels - 1;
        let finer = of_layers(0..last, Access::TransferRead, Access::Sampled).filter(|_| last > 0);
        let coarsest = of_layers(last..mip_levels, Access::TransferWrite, Access::Sampled);
        commands.transition(of_results(Access::TransferRead, Access::Sampled).chain(finer).chain(coarsest));
    }
}

/// Draws the horizon that a tile's shadows are cast by.
pub fn trace_horizon(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    passes: &[CompositePass],
) -> Result<()> {
    target.draw(commands, PriorContents::Discarded, |commands| {
        for pass in passes {
            pipelines.bind(commands, Program::HorizonMap, TargetKind::HorizonMap, pass.push)?;
            commands.bind_textures(&[&passes[0].source.set, &pass.source.set]);
            commands.draw_fullscreen();
        }
        Ok(())
    })
}

/// The blit that makes a mip level from the one before.
fn halving(job: &CompositeJob, level: u32) -> BlitImageInfo {
    let mut blit =
        BlitImageInfo { filter: Filter::Linear, ..BlitImageInfo::images(job.array.clone(), job.array.clone()) };
    let corner = |level: u32| [TEXTURE_SIDE as u32 >> level, TEXTURE_SIDE as u32 >> level, 1];
    let region = &mut blit.regions[0];
    region.src_subresource.array_layers = job.layer..job.layer + 1;
    region.src_subresource.mip_level = level - 1;
    region.src_offsets[1] = corner(level - 1);
    region.dst_subresource.array_layers = job.layer..job.layer + 1;
    region.dst_subresource.mip_level = level;
    region.dst_offsets[1] = corner(level);
    blit
}

fn ramp_set(
    gpu: &Gpu,
    ramps: &mut ResidencyCache<u64, Arc<DescriptorSet>>,
    ramp: &RampStops,
) -> Result<Arc<DescriptorSet>> {
    let handle = ramps.handle(ramp.id);
    ramps.mark_used(handle, Priority::Required);
    if let Some(set) = ramps.get(handle) {
        return Ok(set.clone());
    }
    let set = gpu
        .create_storage_set(gpu.create_host_buffer(bytemuck::cast_slice(&ramp.words), BufferUsage::STORAGE_BUFFER)?)?;
    ramps.insert(
        handle,
        set.clone(),
        MemorySize::on_gpu(4096 + size_of_val(&ramp.words[..]) as u64),
        Priority::Required,
    );
    Ok(set)
}
