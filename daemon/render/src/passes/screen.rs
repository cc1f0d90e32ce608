//! Records one screen's part in a frame: for each eye its faces, the lens, the overlays and the projector pass.

use std::sync::Arc;

use glam::Vec2;
use terrain::camera::view::View;
use terrain_symbols::Facing;

use crate::air::tables::AirTables;
use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::stats::DrawStats;
use crate::error::Result;
use crate::impostors::impostor::ImpostorPass;
use crate::lines::polylines::Polylines;
use crate::params::RenderParams;
use crate::passes::buildings::{self, BuildingFace};
use crate::passes::lines::{LineFace, LineRecorder};
use crate::passes::markers::{self, MarkerVertex};
use crate::passes::output_settings::OutputPurpose;
use crate::passes::overlays::{self, Overlay, OverlayTextures};
use crate::passes::screen_targets::ScreenOutput;
use crate::passes::sky;
use crate::passes::terrain::{TerrainRecorder, TerrainTarget};
use crate::passes::test_pattern::TestPattern;
use crate::passes::underwater::UnderwaterPass;
use crate::passes::{backdrop, block_sides, water};
use crate::streaming::geometry::cache::GeometryCache;
use crate::symbols::batch_cache::BatchCache;
use crate::symbols::draw::{SymbolDraw, SymbolHiding};
use crate::symbols::draw_constants::SymbolFace;
use crate::symbols::pass::SymbolPass;
use crate::tile_meshes::pool::MeshPool;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture};
use crate::vk::pipelines::Pipelines;
use crate::vk::program::{ImpostorDepth, TerrainBlend};
use crate::vk::render_target::{PriorContents, RenderTarget};

/// What one screen is to show in a frame, and where that is drawn.
pub struct ScreenPass<'a> {
    pub plan: &'a ViewPlan,
    /// Each eye has one view for each of the output's faces.
    pub eyes: &'a [Vec<FaceView>],
    pub output: &'a ScreenOutput,
    pub overlays: &'a [Arc<Overlay>],
}

/// What one flat face of a screen shows.
#[derive(Clone, Debug, PartialEq)]
pub struct FaceView {
    pub view: View,
    /// Where the swipe line crosses the face, as a fraction of its width. That may be below 0 or above 1.
    pub swipe: f64,
    /// The pixels of the face's target, across and down, to one pixel of a style. All widths and sizes are multiplied
    /// by it. On the face of a fisheye or a panorama it holds on the view's axis.
    pub size_scale: Vec2,
    /// The size of `view` is this many times the target's, where a warp calls for finer tiles.
    pub detail_factor: f64,
    /// If it is set, it takes the terrain's place.
    pub pattern: Option<TestPattern>,
    /// A list of triangles to draw over the terrain.
    pub markers: Vec<MarkerVertex>,
    /// What is drawn over the layers' points, from the bottom up.
    pub symbols: Vec<SymbolDraw>,
    pub facing: Facing,
    /// They are drawn over the layers' lines, from the bottom up.
    pub polylines: Vec<Arc<Polylines>>,
}

impl From<View> for FaceView {
    fn from(view: View) -> Self {
        Self {
            view,
            swipe: 1.0,
            size_scale: Vec2::ONE,
            detail_factor: 1.0,
            pattern: None,
            markers: Vec::new(),
            symbols: Vec::new(),
            facing: Facing::Face,
            polylines: Vec::new(),
        }
    }
}

impl FaceView {
    /// Returns the view with the size of the face's target, which is what `size_scale` refers to.
    pub fn target_view(&self) -> View {
        View { size: (self.view.size.as_dvec2() / self.detail_factor).round().as_uvec2(), ..self.view }
    }

    /// Returns the column of the target that the swipe line runs along, if there is one.
    fn swipe_column(&self, params: &RenderParams) -> Option<f64> {
        params.swipe.is_some().then(|| (self.swipe * f64::from(self.target_view().size.x)).round())
    }

    /// Returns the pixels of the target that lie left of the swipe line, which are all if there is none.
    fn left_width(&self, params: &RenderParams) -> u32 {
        let width = self.target_view().size.x;
        self.swipe_column(params).map_or(width, |column| (column as u32).min(width))
    }
}

/// Records screens. Their draw lists must have been made, and their geometry and surface textures recorded.
pub struct ScreenRecorder<'a> {
    pub gpu: &'a Gpu,
    pub pipelines: &'a mut Pipelines,
    pub air: &'a mut AirTables,
    pub geometry: &'a mut GeometryCache,
    pub overlays: &'a mut OverlayTextures,
    pub symbols: &'a mut BatchCache,
    pub terrain: TerrainRecorder<'a>,
    pub mesh_pool: &'a MeshPool,
    pub lines: LineRecorder<'a>,
}

impl ScreenRecorder<'_> {
    pub fn record(&mut self, commands: &mut Commands, pass: &ScreenPass) -> Result<DrawStats> {
        let output = pass.output;
        let mut overlay_textures = Vec::new();
        for overlay in pass.overlays {
            overlay_textures.push(self.overlays.get_or_upload(self.gpu, commands, overlay)?);
        }

        let mut stats = DrawStats::default();
        let draw_calls_before = commands.draw_calls;
        for (eye, faces) in (0..).zip(pass.eyes) {
            for (index, face) in faces.iter().enumerate().take(output.faces.len()) {
                stats.add(self.record_face(commands, pass, face, index, &overlay_textures)?);
            }
            if let Some(lens) = &output.lens {
                lens.target.draw(commands, PriorContents::Discarded, |commands| {
                    lens.record(commands, self.pipelines, &output.faces)?;
                    overlays::record(commands, self.pipelines, &lens.target, pass.overlays, &overlay_textures)
                })?;
            }
            if let Some(projector) = &output.projector {
                projector.record(commands, self.pipelines, &output.picture().colour, eye)?;
            }
        }
        Ok(DrawStats { draw_calls: commands.draw_calls - draw_calls_before, ..stats })
    }

    /// Draws the face of that index. Its annotations get a second render pass, if it has any.
    fn record_face(
        &mut self,
        commands: &mut Commands,
        pass: &ScreenPass,
        face: &FaceView,
        index: usize,
        overlay_textures: &[Texture],
    ) -> Result<DrawStats> {
        let target = &pass.output.faces[index];
        let annotations = &pass.output.annotations[index];
        self.air.prepare(commands, self.pipelines, pass.plan.data(), pass.plan.params(), &face.view)?;
        let draws = symbol_draws(pass, face);
        let mut symbols =
            SymbolPass::new(self.gpu, commands, self.symbols, annotations, symbol_face(pass, face), draws)?;
        let has_lines = has_lines(pass, face);
        let underwater = UnderwaterPass::new(pass.plan, face.target_view(), face.left_width(pass.plan.params()))
            .filter(|_| shows_more_than_terrain(pass, face));
        let is_annotated = underwater.is_some() || has_lines || !symbols.is_empty();

        let stats = target.draw(commands, PriorContents::Discarded, |commands| -> Result<DrawStats> {
            let stats = self.record_scenery(commands, pass, face, target)?;
            if !is_annotated {
                self.record_foreground(commands, pass, face, target, overlay_textures)?;
            }
            Ok(stats)
        })?;
        if has_lines {
            self.lines.record(commands, self.pipelines, &line_face(pass, face), annotations)?;
        }
        if is_annotated {
            symbols
                .record_blended(commands, self.pipelines, |commands| self.lines.copy_picture(commands, annotations))?;
            annotations.draw(commands, |commands| {
                if let Some(underwater) = &underwater {
                    underwater.record(commands, self.pipelines, annotations)?;
                }
                symbols.record_rest(commands, self.pipelines)?;
                self.record_foreground(commands, pass, face, &annotations.colour, overlay_textures)
            })?;
        }
        Ok(stats)
    }

    /// Draws what lies over all else in a face, within the target's render pass.
    fn record_foreground(
        &mut self,
        commands: &mut Commands,
        pass: &ScreenPass,
        face: &FaceView,
        target: &RenderTarget,
        overlay_textures: &[Texture],
    ) -> Result<()> {
        if shows_more_than_terrain(pass, face) {
            markers::record(
                commands,
                self.pipelines,
                target,
                &face.markers,
                face.swipe_column(pass.plan.params()),
                face.size_scale,
            )?;
        }
        if pass.output.lens.is_none() {
            overlays::record(commands, self.pipelines, target, pass.overlays, overlay_textures)?;
        }
        Ok(())
    }

    /// Draws the sky and the backdrop wherever the depth buffer is empty.
    fn record_background(
        &mut self,
        commands: &mut Commands,
        plan: &ViewPlan,
        face: &FaceView,
        list: &ScreenList,
        target: &RenderTarget,
    ) -> Result<()> {
        sky::record(commands, self.pipelines, target, plan, list, face.size_scale)?;
        backdrop::record(commands, self.pipelines, target, plan, &face.target_view())
    }

    /// Draws the terrain and its surroundings, within the target's render pass.
    fn record_scenery(
        &mut self,
        commands: &mut Commands,
        pass: &ScreenPass,
        face: &FaceView,
        target: &RenderTarget,
    ) -> Result<DrawStats> {
        if let Some(pattern) = face.pattern {
            pattern.record(commands, self.pipelines, target)?;
            return Ok(DrawStats::default());
        }
        let plan = pass.plan;
        let params = plan.params();
        let list = plan.lists.screen(&face.view, self.geometry);
        let left_width = face.left_width(params);
        let is_fading = shows_more_than_terrain(pass, face) && !plan.lists.plan.fade_maps.is_empty();
        if is_fading {
            self.record_background(commands, plan, face, &list, target)?;
        }
        let blend = if is_fading { TerrainBlend::Faded } else { TerrainBlend::Opaque };
        let terrain_target = TerrainTarget { target, left_width, blend };
        self.terrain.record(commands, self.pipelines, &plan.lists.plan, &list, terrain_target)?;

        let mut stats = list.stats;
        let impostor_pass = ImpostorPass {
            view: &face.view,
            target: target.kind,
            depth: impostor_depth(pass, face),
            debug: params.debug,
            horizon: list.view_list.horizon(),
        };
        for impostor in &plan.impostors {
            stats.add(impostor.record(commands, self.pipelines, &impostor_pass)?);
        }
        if pass.output.purpose == OutputPurpose::DepthCapture {
            return Ok(stats);
        }
        block_sides::record(commands, self.pipelines, target, plan, &face.view)?;
        if !is_fading {
            self.record_background(commands, plan, face, &list, target)?;
        }
        let building_face = BuildingFace { view: &face.view, target, left_width };
        buildings::record(commands, self.pipelines, self.mesh_pool, plan, &building_face)?;
        water::record(commands, self.pipelines, target, plan, &face.target_view(), left_width)?;
        Ok(stats)
    }
}

/// Whether a face is neither a test pattern nor drawn for its depths alone.
fn shows_more_than_terrain(pass: &ScreenPass, face: &FaceView) -> bool {
    face.pattern.is_none() && pass.output.purpose == OutputPurpose::Display
}

fn has_lines(pass: &ScreenPass, face: &FaceView) -> bool {
    let has_polylines = face.polylines.iter().any(|polylines| !polylines.is_empty());
    shows_more_than_terrain(pass, face) && (has_polylines || !pass.plan.lines.is_empty())
}

fn line_face<'a>(pass: &ScreenPass<'a>, face: &'a FaceView) -> LineFace<'a> {
    LineFace {
        plan: pass.plan,
        view: face.target_view(),
        size_scale: face.size_scale,
        has_angular_sizes: pass.output.lens.is_some(),
        left_width: face.left_width(pass.plan.params()),
        polylines: &face.polylines,
    }
}

fn symbol_face<'a>(pass: &ScreenPass<'a>, face: &'a FaceView) -> SymbolFace<'a> {
    let params = pass.plan.params();
    SymbolFace {
        view: face.target_view(),
        size_scale: face.size_scale,
        facing: &face.facing,
        left_width: face.left_width(params),
        data: pass.plan.data(),
        params,
    }
}

fn symbol_draws<'a>(pass: &ScreenPass<'a>, face: &'a FaceView) -> impl Iterator<Item = &'a SymbolDraw> {
    let are_shown = shows_more_than_terrain(pass, face);
    pass.plan.points.draws.iter().chain(&face.symbols).filter(move |_| are_shown)
}

fn impostor_depth(pass: &ScreenPass, face: &FaceView) -> ImpostorDepth {
    let hides_symbols = symbol_draws(pass, face).any(|draw| draw.hiding == SymbolHiding::BehindTerrain);
    if pass.output.purpose == OutputPurpose::DepthCapture
        || hides_symbols
        || has_lines(pass, face)
        || pass.plan.tests_against_terrain_depth()
    {
        ImpostorDepth::PerTexel
    } else {
        ImpostorDepth::Flat
    }
}
