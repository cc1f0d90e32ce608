//! Records one screen's part in a frame: for each eye its faces, what lies over them, and the way out.

use std::sync::{Arc, Weak};

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec4, UVec2, Vec2, Vec4};
use terrain::camera::view::View;

use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::stats::DrawStats;
use crate::error::Result;
use crate::passes::atmosphere::Atmosphere;
use crate::passes::overlay_layout::Overlay;
use crate::passes::screen_output::ScreenOutput;
use crate::passes::terrain::TerrainRecorder;
use crate::streaming::geometry::cache::GeometryCache;
use crate::view_plan::ViewPlan;
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture};
use crate::vk::pipelines::{Pipelines, Program, PushConstants};
use crate::vk::render_target::{PriorContents, RenderTarget};
use crate::vk::texture_upload::TextureUpload;

/// Between an overlay and the picture's edge.
const OVERLAY_MARGIN_PX: f32 = 10.0;

pub struct ScreenPass<'a> {
    pub plan: &'a ViewPlan,
    /// For each eye, one for each of the output's faces.
    pub eyes: &'a [Vec<FaceView>],
    pub output: &'a ScreenOutput,
    pub overlays: &'a [Arc<Overlay>],
}

/// What one face shows.
#[derive(Clone, Debug, PartialEq)]
pub struct FaceView {
    pub view: View,
    /// Where the swipe line crosses it, as a share of its width. That may be beside it.
    pub swipe: f64,
    /// If set, it takes the terrain's place.
    pub pattern: Option<TestPattern>,
    /// Triangles.
    pub markers: Vec<MarkerVertex>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TestPattern {
    /// The face's lower left and upper right corners, in squares of the grid.
    pub corners: [DVec2; 2],
    /// For the form that moves: the frame's number, which is the same on all screens.
    pub frame: Option<u64>,
}

impl From<View> for FaceView {
    fn from(view: View) -> Self {
        Self { view, swipe: 1.0, pattern: None, markers: Vec::new() }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct MarkerVertex {
    /// A share of the face, from its top left corner.
    pub position: Vec2,
    /// Not premultiplied.
    pub colour: [f32; 4],
}

impl MarkerVertex {
    /// The two triangles of a line between two pixels.
    pub fn line(from: Vec2, to: Vec2, width_px: f32, colour: [f32; 4], size: UVec2) -> [Self; 6] {
        let side = (to - from).perp().normalize_or_zero() * width_px / 2.0;
        [from - side, from + side, to - side, from + side, to + side, to - side]
            .map(|at| Self { position: at / size.as_vec2(), colour })
    }
}

/// The textures of the overlays that exist.
#[derive(Default)]
pub struct OverlayTextures(Vec<(Weak<Overlay>, Texture)>);

impl OverlayTextures {
    fn get_or_upload(&mut self, gpu: &Gpu, commands: &mut Commands, overlay: &Arc<Overlay>) -> Result<Texture> {
        if let Some((_, texture)) = self.0.iter().find(|(own, _)| own.as_ptr() == Arc::as_ptr(overlay)) {
            return Ok(texture.clone());
        }
        let upload =
            TextureUpload::new(gpu, COLOUR_FORMAT, overlay.size.as_usizevec2().into(), overlay.pixels.as_flattened())?;
        Ok(self.0.push_mut((Arc::downgrade(overlay), upload.record(commands))).1.clone())
    }

    pub fn drop_unused(&mut self) {
        self.0.retain(|(overlay, _)| overlay.strong_count() > 0);
    }
}

/// The draw lists of all that it records must have been made, and their geometry and surfaces recorded.
pub struct ScreenRecorder<'a> {
    pub gpu: &'a Gpu,
    pub pipelines: &'a mut Pipelines,
    pub geometry: &'a mut GeometryCache,
    pub overlays: &'a mut OverlayTextures,
    pub terrain: TerrainRecorder<'a>,
}

impl ScreenRecorder<'_> {
    pub fn record(&mut self, commands: &mut Commands, pass: &ScreenPass) -> Result<DrawStats> {
        let ScreenPass { plan, eyes, output, overlays } = *pass;
        let upload = |overlay| self.overlays.get_or_upload(self.gpu, commands, overlay);
        let textures: Vec<Texture> = overlays.iter().map(upload).collect::<Result<_>>()?;
        let draw_overlays = |recorder: &mut Self, commands: &mut Commands| {
            let mut all = overlays.iter().zip(&textures);
            all.try_for_each(|(overlay, texture)| recorder.overlay(commands, overlay, texture, output.picture()))
        };

        let (mut stats, draw_calls_before) = (DrawStats::default(), commands.draw_calls);
        for (eye, faces) in (0..).zip(eyes) {
            for (face, target) in faces.iter().zip(&output.faces) {
                target.draw(commands, PriorContents::Discarded, |commands| {
                    stats.add(self.face(commands, plan, face, target, output)?);
                    if output.lens.is_none() { draw_overlays(self, commands) } else { Ok(()) }
                })?;
            }
            if output.lens.is_some() {
                output.picture().draw(commands, PriorContents::Discarded, |commands| {
                    commands.clear_colour(output.picture().size);
                    output.resample(commands, self.pipelines)?;
                    draw_overlays(self, commands)
                })?;
            }
            output.project(commands, self.pipelines, eye)?;
        }
        Ok(DrawStats { draw_calls: commands.draw_calls - draw_calls_before, ..stats })
    }

    fn face(
        &mut self,
        commands: &mut Commands,
        plan: &ViewPlan,
        face: &FaceView,
        target: &RenderTarget,
        output: &ScreenOutput,
    ) -> Result<DrawStats> {
        if let Some(pattern) = face.pattern {
            return self.test_pattern(commands, pattern, target).map(|()| DrawStats::default());
        }
        let (params, size) = (plan.params(), target.size);
        let list = plan.lists.screen(&face.view, self.geometry);
        let swipe_px = params.swipe.as_ref().map(|_| (face.swipe * f64::from(size.x)).round());
        let swipe_column = swipe_px.map_or(size.x, |column| (column as u32).min(size.x));
        self.terrain.record(commands, self.pipelines, &plan.lists.plan, &list, target, swipe_column)?;

        let mut stats = list.stats;
        for impostor in &plan.impostors {
            let setting = (target.kind, params.debug, output.is_for_depth);
            stats.add(impostor.record(commands, self.pipelines, setting, &face.view, list.view_list.horizon())?);
        }
        self.sky(commands, plan, &list, target)?;

        let mut marks = face.markers.clone();
        if let Some(column) = swipe_px.filter(|column| (-2.0..f64::from(size.x) + 2.0).contains(column)) {
            let top = Vec2::X * column as f32;
            for (width_px, colour) in [(4.0, [0.0, 0.0, 0.0, 0.45]), (2.0, [1.0; 4])] {
                marks.extend(MarkerVertex::line(top, top.with_y(size.y as f32), width_px, colour, size));
            }
        }
        if !marks.is_empty() {
            let vertices = commands.arena.push(&marks)?;
            self.pipelines.bind(commands, Program::Overlay("mark"), target.kind, PushConstants::from_rows([]))?;
            commands.bind_vertices(0, &vertices);
            commands.draw(marks.len() as u32);
        }
        Ok(stats)
    }

    fn test_pattern(&mut self, commands: &mut Commands, pattern: TestPattern, target: &RenderTarget) -> Result<()> {
        /// The pattern repeats after a number of frames that divides this, and single precision counts so far exactly.
        const FRAME_CYCLE: u64 = 1 << 16;
        let TestPattern { corners: [low, high], frame } = pattern;
        let place = DVec4::new(low.x, high.y, high.x - low.x, low.y - high.y).as_vec4();
        let push = PushConstants::from_rows([place, Vec4::splat((frame.unwrap_or(0) % FRAME_CYCLE) as f32)]);
        let entry = if frame.is_some() { "moving_grid" } else { "grid" };
        self.pipelines.bind(commands, Program::Overlay(entry), target.kind, push)?;
        commands.draw_fullscreen();
        Ok(())
    }

    /// Only in the rows where the terrain may leave room for it.
    fn sky(
        &mut self,
        commands: &mut Commands,
        plan: &ViewPlan,
        list: &ScreenList,
        target: &RenderTarget,
    ) -> Result<()> {
        let (terrain, size) = (&plan.lists.plan, target.size);
        let has_no_gap = || {
            terrain.is_covered
                && !plan.has_impostors()
                && terrain.globe_horizon(&list.view).is_none()
                && terrain.draws().all(|draw| draw.underside_hidden)
        };
        let share = list.view_list.sky_fraction(&list.view).filter(|_| has_no_gap()).unwrap_or(1.0);
        let (push, rising_share) =
            Atmosphere::new(&terrain.scene.data, &terrain.params).sky(&list.view, &terrain.params);
        let end = (share * f64::from(size.y)).ceil() as u32;
        let level = end.min((rising_share * f64::from(size.y)) as u32);
        for (entry, rows) in [("above", 0..level), ("anywhere", level..end)] {
            if !rows.is_empty() {
                commands.set_scissor(UVec2::Y * rows.start, size.with_y(rows.len() as u32));
                self.pipelines.bind(commands, Program::Sky(entry), target.kind, push)?;
                commands.draw_fullscreen();
            }
        }
        commands.set_scissor(UVec2::ZERO, size);
        Ok(())
    }

    fn overlay(
        &mut self,
        commands: &mut Commands,
        overlay: &Overlay,
        texture: &Texture,
        onto: &RenderTarget,
    ) -> Result<()> {
        let size = overlay.size.min(onto.size);
        let room = (onto.size - size).as_vec2();
        let margin = (room / 2.0).min(Vec2::splat(OVERLAY_MARGIN_PX));
        commands.set_viewport((margin + (room - 2.0 * margin) * overlay.anchor).as_uvec2(), size);
        self.pipelines.bind(commands, Program::Overlay("panel"), onto.kind, PushConstants::from_rows([]))?;
        commands.bind_textures(&[&texture.set]);
        commands.draw_fullscreen();
        Ok(())
    }
}
