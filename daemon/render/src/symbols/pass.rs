//! Records the symbols of one face.

use std::ops::Range;

use glam::UVec2;
use terrain_symbols::{AtlasKind, Facing, InstanceRun};
use vulkano::buffer::Subbuffer;

use super::batch_cache::BatchCache;
use super::draw::{SymbolDraw, SymbolHiding};
use super::draw_constants::{SymbolFace, write_constants};
use super::programs::{DepthSource, Painter};
use crate::error::Result;
use crate::layers::style::BlendMode;
use crate::params::SwipeSide;
use crate::vk::annotation_target::AnnotationTarget;
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::{Pipelines, PushConstants};

const QUAD_VERTICES: u32 = 6;
/// A symbol that does not lie in the face's plane spans at most about so many times its size.
const MAX_OBLIQUE_STRETCH: f64 = 4.0;

/// The symbols of one face, with all that they need on the GPU.
pub struct SymbolPass<'a> {
    gpu: &'a Gpu,
    target: &'a AnnotationTarget,
    face: SymbolFace<'a>,
    draws: Vec<UploadedDraw<'a>>,
    /// There is one for each of `AtlasKind::ALL` that the GPU has.
    atlases: [Option<Texture>; AtlasKind::ALL.len()],
}

struct UploadedDraw<'a> {
    draw: &'a SymbolDraw,
    instances: Subbuffer<[u8]>,
    /// The runs that may reach into the face.
    runs: Vec<&'a InstanceRun>,
}

impl<'a> SymbolPass<'a> {
    /// It must be called outside any render pass. The first of the draws is the lowest.
    pub fn new(
        gpu: &'a Gpu,
        commands: &mut Commands,
        batches: &mut BatchCache,
        target: &'a AnnotationTarget,
        face: SymbolFace<'a>,
        draws: impl Iterator<Item = &'a SymbolDraw>,
    ) -> Result<Self> {
        let mut uploaded = Vec::new();
        for draw in draws.filter(|draw| draw.is_visible()) {
            let runs = runs_in_view(&face, draw);
            if !runs.is_empty() {
                uploaded.push(UploadedDraw {
                    draw,
                    instances: batches.get_or_upload(gpu, commands, &draw.batch)?,
                    runs,
                });
            }
        }
        let atlases = AtlasKind::ALL.map(|kind| batches.atlas(kind).cloned());
        Ok(Self { gpu, target, face, draws: uploaded, atlases })
    }

    pub fn is_empty(&self) -> bool {
        self.draws.is_empty()
    }

    /// Draws up to the last batch that has a blend mode, each in a render pass of its own. `copy_picture` returns a
    /// copy of the target's colours.
    pub fn record_blended(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        mut copy_picture: impl FnMut(&mut Commands) -> Result<Texture>,
    ) -> Result<()> {
        let is_blended = |uploaded: &UploadedDraw| uploaded.draw.blend != BlendMode::Normal;
        let count = self.draws.iter().rposition(is_blended).map_or(0, |last| last + 1);
        for uploaded in &self.draws[..count] {
            let picture = is_blended(uploaded).then(|| copy_picture(commands)).transpose()?;
            self.target.draw(commands, |commands| self.record_draw(commands, pipelines, uploaded, picture.as_ref()))?;
        }
        self.draws.drain(..count);
        Ok(())
    }

    /// Draws the batches that `record_blended` has left, within the target's render pass.
    pub fn record_rest(&self, commands: &mut Commands, pipelines: &mut Pipelines) -> Result<()> {
        for uploaded in &self.draws {
            self.record_draw(commands, pipelines, uploaded, None)?;
        }
        commands.set_scissor(UVec2::ZERO, self.face.view.size);
        Ok(())
    }

    fn record_draw(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        UploadedDraw { draw, instances, runs }: &UploadedDraw,
        picture: Option<&Texture>,
    ) -> Result<()> {
        let target = self.target;
        let storage = self.gpu.create_storage_set(write_constants(&mut commands.arena, &self.face, draw)?)?;
        let depth = match draw.hiding {
            SymbolHiding::Never => DepthSource::None,
            SymbolHiding::BehindTerrain if target.is_multisampled() => DepthSource::Multisampled,
            SymbolHiding::BehindTerrain => DepthSource::SingleSampled,
        };
        let columns = self.columns(draw);
        commands.set_scissor(UVec2::X * columns.start, self.face.view.size.with_x(columns.len() as u32));
        commands.bind_vertices(0, instances);
        for painter in Painter::ALL {
            let ranges = joined(runs.iter().copied().filter(|run| run.kind == painter.kind()));
            if ranges.is_empty() {
                continue;
            }
            let program = painter.program(depth, draw.blend);
            pipelines.bind(commands, program, target.colour.kind, PushConstants::NONE)?;
            // The depths fill the sets that the program does not read.
            let atlas = painter.atlas().and_then(|kind| self.atlases[kind as usize].as_ref());
            commands.bind_textures(&[None, atlas, picture].map(|texture| &texture.unwrap_or(&target.depth).set));
            commands.bind_storage(&storage);
            for range in ranges {
                commands.draw_instanced(QUAD_VERTICES, range);
            }
        }
        Ok(())
    }

    /// Returns the columns of pixels that the swipe leaves to a draw.
    fn columns(&self, draw: &SymbolDraw) -> Range<u32> {
        let SymbolFace { view, left_width, params, .. } = self.face;
        let is_hidden_on = |side| draw.layer.is_some() && params.hidden_layer_on(side) == draw.layer.as_deref();
        let start = if is_hidden_on(SwipeSide::Left) { left_width } else { 0 };
        let end = if is_hidden_on(SwipeSide::Right) { left_width } else { view.size.x };
        start..end
    }
}

fn runs_in_view<'a>(face: &SymbolFace, draw: &'a SymbolDraw) -> Vec<&'a InstanceRun> {
    let view = &face.view;
    let planes = view.frustum_planes();
    let stretch = if *face.facing == Facing::Face { 1.0 } else { MAX_OBLIQUE_STRETCH };
    let pixels_per_style_px = stretch * f64::from(face.size_scale.element_sum());
    let may_show = |run: &&InstanceRun| {
        let offset = run.centre - view.eye;
        let radius_m = run.radius_m + run.max_ground_m * (face.params.exaggeration - 1.0).abs();
        let reach_m =
            f64::from(run.reach_px + 1.0) * pixels_per_style_px * view.pixel_size_m(offset.length() + radius_m);
        let mut sides = planes[..4].iter().map(|plane| plane.as_dvec4());
        sides.all(|plane| plane.dot(offset.extend(1.0)) >= -(radius_m + reach_m) * plane.truncate().length())
    };
    // An item's shift may take its symbols anywhere.
    draw.batch.runs.iter().filter(|run| !draw.items.is_empty() || may_show(run)).collect()
}

/// Returns the instances of some runs, with those that follow each other in one range.
fn joined<'a>(runs: impl Iterator<Item = &'a InstanceRun>) -> Vec<Range<u32>> {
    let mut ranges: Vec<Range<u32>> = Vec::new();
    for run in runs {
        match ranges.last_mut() {
            Some(last) if last.end == run.instances.start => last.end = run.instances.end,
            _ => ranges.push(run.instances.clone()),
        }
    }
    ranges
}
