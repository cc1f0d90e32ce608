//! Surface textures: all of a tile's layers and its shading in one, so that a frame costs the same whatever their number.

use std::sync::Arc;

use terrain::codec::image_codec::SIDE;
use terrain::relief;
use terrain::tile::TileKey;
use vulkano::command_buffer::{BlitImageInfo, RenderPassBeginInfo};
use vulkano::descriptor_set::DescriptorSet;
use vulkano::format::ClearValue;
use vulkano::image::sampler::{Filter, Sampler};
use vulkano::image::view::{ImageView, ImageViewCreateInfo};
use vulkano::image::{ImageCreateInfo, ImageUsage};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo};

use crate::composite::recipe::{Pass, Recipe};
use crate::error::Result;
use crate::params::{RampStops, hash_of};
use crate::streaming::residency::{Rank, Residency, Size};
use crate::vk::device::{COLOUR, Commands, Gpu, Quality, Texture};
use crate::vk::pipelines::{self, Canvas, HORIZON, Pipelines, Program};

/// With its mips. A horizon is smaller, and counts the same.
pub const SHEET_BYTES: u64 = (SIDE * SIDE * 4 * 21 / 16) as u64;
const KNOTS_BYTES: u64 = 1 << 20;
/// As many as the gutter is wide for.
const MIP_LEVELS: u32 = 3;

/// Which texture a tile's surface is kept in. A change of look paints it anew in place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot {
    /// The hash of its name.
    pub dataset: u64,
    pub key: TileKey,
    /// Of a swipe line.
    pub side: usize,
}

impl Slot {
    fn of_horizon(self) -> Self {
        Self { key: self.key.ancestor(0), side: 0, ..self }
    }
}

#[derive(Clone)]
struct Sheet {
    texture: Texture,
    framebuffer: Arc<Framebuffer>,
    /// The hash of the passes that painted it.
    signature: u64,
}

pub struct Surfaces {
    gpu: Arc<Gpu>,
    sampler: Arc<Sampler>,
    mip_levels: u32,
    /// By canvas and slot.
    sheets: Residency<(Canvas, Slot), Sheet>,
    knots: Residency<u64, Arc<DescriptorSet>>,
    /// Passes read one of these and write the other.
    scratch: Vec<Sheet>,
    /// From here on, a new sheet takes the images of an idle one.
    limit: u64,
}

impl Surfaces {
    pub fn new(gpu: Arc<Gpu>, quality: Quality, pipelines: &mut Pipelines) -> Result<Self> {
        let (sampler, mip_levels) =
            (gpu.surface_sampler(quality)?, if quality.anisotropy > 1 { MIP_LEVELS } else { 1 });
        let (sheets, knots) = Default::default();
        let mut surfaces = Self { gpu, sampler, mip_levels, sheets, knots, scratch: Vec::new(), limit: 0 };
        surfaces.scratch = (0..2).map(|_| surfaces.sheet(pipelines, Canvas::Surface, 1)).collect::<Result<_>>()?;
        Ok(surfaces)
    }

    pub fn bytes(&self) -> u64 {
        self.sheets.size().gpu
    }

    /// Stands for a surface that nothing is drawn with.
    pub fn blank(&self) -> Texture {
        self.scratch[0].texture.clone()
    }

    /// The sheets that a surface needs.
    pub fn sheets_of((slot, recipe, _): &(Slot, Recipe, u64)) -> impl Iterator<Item = (Canvas, Slot)> + use<> {
        let horizon = (!recipe.horizon.is_empty()).then(|| (Canvas::Horizon, slot.of_horizon()));
        horizon.into_iter().chain([(Canvas::Surface, *slot)])
    }

    /// Keeps `needed`, and of the other sheets as many as `limit` leaves room for.
    pub fn keep(&mut self, needed: impl Iterator<Item = (Canvas, Slot)>, limit: u64) {
        self.knots.shrink_to(Size::on_gpu(KNOTS_BYTES), Rank::Needed);
        self.knots.begin_round();
        self.sheets.begin_round();
        needed.for_each(|key| _ = self.sheets.hold(&key, Rank::Needed));
        self.sheets.shrink_to(Size::on_gpu(limit), Rank::Needed);
        self.limit = limit;
    }

    fn sheet(&self, pipelines: &mut Pipelines, canvas: Canvas, mip_levels: u32) -> Result<Sheet> {
        let (format, side, sampler) = match canvas {
            Canvas::Horizon => (HORIZON, relief::SIDE, &self.gpu.linear),
            _ => (COLOUR, SIDE, &self.sampler),
        };
        let usage =
            ImageUsage::SAMPLED | ImageUsage::COLOR_ATTACHMENT | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST;
        let view =
            self.gpu.image(format, [side as u32; 2], usage, ImageCreateInfo { mip_levels, ..Default::default() })?;
        let mut top = ImageViewCreateInfo::from_image(view.image());
        top.subresource_range.mip_levels = 0..1;
        let attachments = vec![ImageView::new(view.image().clone(), top)?];
        let framebuffer = Framebuffer::new(
            pipelines.render_pass(canvas)?,
            FramebufferCreateInfo { attachments, ..Default::default() },
        )?;
        Ok(Sheet { texture: self.gpu.texture(view, sampler)?, framebuffer, signature: 0 })
    }

    /// The slot's sheet, and whether it has to be painted.
    fn claim(
        &mut self,
        pipelines: &mut Pipelines,
        canvas: Canvas,
        slot: Slot,
        signature: u64,
    ) -> Result<(Sheet, bool)> {
        let is_full = self.bytes() + SHEET_BYTES > self.limit;
        let old = match self.sheets.get(&(canvas, slot)) {
            Some(sheet) if sheet.signature == signature => return Ok((sheet.clone(), false)),
            Some(sheet) => Some(sheet.clone()),
            None => is_full.then(|| self.sheets.recycle(|(own, _)| *own == canvas)).flatten(),
        };
        let mip_levels = if canvas == Canvas::Surface { self.mip_levels } else { 1 };
        let sheet = old.map_or_else(|| self.sheet(pipelines, canvas, mip_levels), Ok)?;
        self.sheets.insert(
            (canvas, slot),
            Sheet { signature, ..sheet.clone() },
            Size::on_gpu(SHEET_BYTES),
            Rank::Needed,
        );
        self.sheets.shrink_to(Size::on_gpu(self.limit), Rank::Needed);
        Ok((sheet, true))
    }

    /// Records the passes that bring a surface up to date, if it is not. `signature` is the recipe's hash.
    pub fn paint(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        slot: Slot,
        recipe: &Recipe,
        signature: u64,
    ) -> Result<Texture> {
        let (sheet, stale) = self.claim(pipelines, Canvas::Surface, slot, signature)?;
        if !stale {
            return Ok(sheet.texture);
        }
        let horizon = self.trace(commands, pipelines, slot.of_horizon(), &recipe.horizon)?;
        for (i, pass) in recipe.passes.iter().enumerate() {
            let source = &pass.source.1.set;
            let knots = pass.knots.as_ref().map(|knots| self.knots_set(knots)).transpose()?;
            // The first pass is opaque, so any texture will do for what is under it.
            let backdrop = if i == 0 { source } else { &self.scratch[(i - 1) % 2].texture.set };
            let onto = if i + 1 == recipe.passes.len() { &sheet } else { &self.scratch[i % 2] };
            begin(commands, onto, None)?;
            pipelines.bind(commands, Program::Composite(pass.entry), Canvas::Surface, pass.push)?;
            let sets = [backdrop, source, horizon.as_ref().map_or(source, |horizon| &horizon.set)];
            pipelines.bind_sets(commands, &sets.into_iter().chain(&knots).collect::<Vec<_>>())?;
            pipelines::cover(commands)?;
            commands.end_render_pass(Default::default())?;
        }
        let image = sheet.texture.view.image();
        for level in 1..self.mip_levels {
            let mut blit =
                BlitImageInfo { filter: Filter::Linear, ..BlitImageInfo::images(image.clone(), image.clone()) };
            let (region, corner) = (&mut blit.regions[0], |level: u32| [SIDE as u32 >> level, SIDE as u32 >> level, 1]);
            (region.src_subresource.mip_level, region.src_offsets[1]) = (level - 1, corner(level - 1));
            (region.dst_subresource.mip_level, region.dst_offsets[1]) = (level, corner(level));
            commands.blit_image(blit)?;
        }
        Ok(sheet.texture)
    }

    fn trace(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        slot: Slot,
        passes: &[Pass],
    ) -> Result<Option<Texture>> {
        let Some(own) = passes.first() else { return Ok(None) };
        let (sheet, stale) = self.claim(pipelines, Canvas::Horizon, slot, hash_of(&passes))?;
        if stale {
            begin(commands, &sheet, Some([-10.0; 4].into()))?;
            for pass in passes {
                pipelines.bind(commands, Program::Horizon, Canvas::Horizon, pass.push)?;
                pipelines.bind_sets(commands, &[&own.source.1.set, &pass.source.1.set])?;
                pipelines::cover(commands)?;
            }
            commands.end_render_pass(Default::default())?;
        }
        Ok(Some(sheet.texture))
    }

    fn knots_set(&mut self, knots: &RampStops) -> Result<Arc<DescriptorSet>> {
        self.knots.hold(&knots.id, Rank::Needed);
        if let Some(set) = self.knots.get(&knots.id) {
            return Ok(set.clone());
        }
        let set = self.gpu.knots_set(bytemuck::cast_slice(&knots.words))?;
        self.knots.insert(knots.id, set.clone(), Size::on_gpu(4096 + 8 * knots.words.len() as u64), Rank::Needed);
        Ok(set)
    }
}

fn begin(commands: &mut Commands, sheet: &Sheet, clear: Option<ClearValue>) -> Result<()> {
    let info = RenderPassBeginInfo {
        clear_values: vec![clear],
        ..RenderPassBeginInfo::framebuffer(sheet.framebuffer.clone())
    };
    commands.begin_render_pass(info, Default::default())?;
    pipelines::set_viewport(commands, [0; 2], sheet.framebuffer.extent())
}
