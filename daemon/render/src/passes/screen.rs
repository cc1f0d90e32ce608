//! Records one screen's part in a frame: for each eye its faces, what lies over them, and the way out.

use std::sync::{Arc, Weak};

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec4, UVec2, Vec2};
use terrain::view::View;
use vulkano::buffer::BufferUsage;

use crate::draw_list::plan::Plan;
use crate::draw_list::screen_list::DrawStats;
use crate::error::Result;
use crate::params::DebugView;
use crate::passes::output::Output;
use crate::passes::overlay::Overlay;
use crate::passes::sky::Air;
use crate::passes::terrain::Calls;
use crate::streaming::assets::Staged;
use crate::vk::device::{COLOUR, Commands, Gpu, Texture};
use crate::vk::pipelines::{self, Pipelines, Program, Push};
use crate::vk::target::Target;

/// Between a panel and the picture's edge.
const PANEL_MARGIN_PX: f32 = 10.0;

pub struct ScreenPass<'a> {
    pub plan: &'a Plan,
    /// For each eye, one for each of the output's faces.
    pub eyes: &'a [Vec<FaceView>],
    pub output: &'a Output,
    pub panels: &'a [Arc<Overlay>],
}

/// What one face shows.
#[derive(Clone, Debug, PartialEq)]
pub struct FaceView {
    pub view: View,
    /// Where the swipe line crosses it, as a share of its width. That may be beside it.
    pub swipe: f64,
    /// The test pattern takes the terrain's place. These are the lower left and upper right corners, in its squares.
    pub pattern: Option<[DVec2; 2]>,
    /// Triangles.
    pub marks: Vec<Mark>,
}

impl From<View> for FaceView {
    fn from(view: View) -> Self {
        Self { view, swipe: 1.0, pattern: None, marks: Vec::new() }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Mark {
    /// A share of the face, from its top left corner.
    pub at: Vec2,
    /// Not premultiplied.
    pub colour: [f32; 4],
}

impl Mark {
    /// The two triangles of a line between two pixels.
    pub fn line(from: Vec2, to: Vec2, width_px: f32, colour: [f32; 4], size: UVec2) -> [Self; 6] {
        let side = (to - from).perp().normalize_or_zero() * width_px / 2.0;
        [from - side, from + side, to - side, from + side, to + side, to - side]
            .map(|at| Self { at: at / size.as_vec2(), colour })
    }
}

pub struct Recorder<'a> {
    pub gpu: &'a Gpu,
    pub commands: &'a mut Commands,
    pub pipelines: &'a mut Pipelines,
    pub panels: &'a mut Vec<(Weak<Overlay>, Texture)>,
}

impl Recorder<'_> {
    /// `surfaces` are the plan's, painted.
    pub fn record(
        &mut self,
        ScreenPass { plan, eyes, output, panels }: &ScreenPass,
        surfaces: &[Texture],
    ) -> Result<DrawStats> {
        let textures: Vec<Texture> = panels.iter().map(|panel| self.panel_texture(panel)).collect::<Result<_>>()?;
        let mut figures = DrawStats::default();
        for (eye, sights) in (0..).zip(*eyes) {
            for (sight, target) in sights.iter().zip(&output.faces) {
                target.begin(self.commands)?;
                figures.add(self.face(plan, sight, (target, output.is_for_depth), surfaces)?);
                if output.lens.is_some() {
                    self.commands.end_render_pass(Default::default())?;
                }
            }
            let picture = output.picture();
            if output.lens.is_some() {
                picture.clear(self.commands)?;
                picture.begin(self.commands)?;
                output.resample(self.commands, self.pipelines)?;
            }
            panels.iter().zip(&textures).try_for_each(|(panel, texture)| self.panel(panel, texture, picture))?;
            self.commands.end_render_pass(Default::default())?;
            output.project(self.commands, self.pipelines, eye)?;
        }
        Ok(figures)
    }

    /// Draws an impostor's picture.
    pub fn portray(&mut self, plan: &Plan, view: &View, target: &Target, surfaces: &[Texture]) -> Result<()> {
        target.begin(self.commands)?;
        self.terrain(plan, view, target, target.size.x, surfaces)?;
        self.commands.end_render_pass(Default::default())?;
        Ok(())
    }

    /// `line` is the column at which the swipe's right side begins.
    fn terrain(
        &mut self,
        plan: &Plan,
        view: &View,
        target: &Target,
        line: u32,
        surfaces: &[Texture],
    ) -> Result<DrawStats> {
        let (look, batch, size) = (&*plan.look, plan.batch(view), target.size);
        let Some(calls) = Calls::new(self.gpu, &batch)? else { return Ok(batch.figures) };
        let fill = match look.debug {
            DebugView::Level | DebugView::Error => "masked",
            _ if look.haze > 0.0 && view.parallel_to_m.is_none() => "hazy",
            _ => "plain",
        };
        let wire = look.debug == DebugView::Wireframe && self.gpu.device.enabled_features().fill_mode_non_solid;
        let setting = (target.canvas, Air::new(&plan.scenery.stage, look).terrain(view, size, look, plan.curve(view)));
        for (side, columns) in
            [0..line, line..size.x].into_iter().enumerate().filter(|(_, columns)| !columns.is_empty())
        {
            pipelines::set_scissor(self.commands, [columns.start, 0], [columns.len() as u32, size.y])?;
            for fragment in [fill].into_iter().chain(wire.then_some("wire")) {
                calls.record(self.commands, self.pipelines, setting, fragment, |numbers| &surfaces[numbers[side]])?;
            }
        }
        pipelines::set_scissor(self.commands, [0; 2], size.into()).map(|()| batch.figures)
    }

    fn face(
        &mut self,
        plan: &Plan,
        sight: &FaceView,
        (target, with_depths): (&Target, bool),
        surfaces: &[Texture],
    ) -> Result<DrawStats> {
        let (look, view, size, canvas) = (&*plan.look, &sight.view, target.size, target.canvas);
        if let Some([low, high]) = sight.pattern {
            let place = DVec4::new(low.x, high.y, high.x - low.x, low.y - high.y);
            self.pipelines.bind(self.commands, Program::Overlay("grid"), canvas, Push::of([place.as_vec4()]))?;
            return pipelines::cover(self.commands).map(|()| DrawStats::default());
        }
        let line_px = look.swipe.as_ref().map(|_| (sight.swipe * f64::from(size.x)).round());
        let mut figures =
            self.terrain(plan, view, target, line_px.map_or(size.x, |line| (line as u32).min(size.x)), surfaces)?;
        for impostor in plan.backdrop.iter().flat_map(|backdrop| &backdrop.impostors) {
            figures.add(impostor.record(
                self.commands,
                self.pipelines,
                (canvas, look.debug, with_depths),
                view,
                plan.horizon(view),
            )?);
        }
        let (push, rising) = Air::new(&plan.scenery.stage, look).sky(view, look);
        let (level, end) =
            ((rising * f64::from(size.y)) as u32, (plan.skyward(view) * f64::from(size.y)).ceil() as u32);
        for (entry, rows) in
            [("above", 0..level.min(end)), ("anywhere", level..end)].into_iter().filter(|(_, rows)| !rows.is_empty())
        {
            pipelines::set_scissor(self.commands, [0, rows.start], [size.x, rows.len() as u32])?;
            self.pipelines.bind(self.commands, Program::Sky(entry), canvas, push)?;
            pipelines::cover(self.commands)?;
        }
        pipelines::set_scissor(self.commands, [0; 2], size.into())?;

        let mut marks = sight.marks.clone();
        if let Some(top) =
            line_px.filter(|line| (-2.0..f64::from(size.x) + 2.0).contains(line)).map(|line| Vec2::X * line as f32)
        {
            let strokes = [(4.0, [0.0, 0.0, 0.0, 0.45]), (2.0, [1.0; 4])];
            marks.extend(
                strokes
                    .into_iter()
                    .flat_map(|(width, colour)| Mark::line(top, top.with_y(size.y as f32), width, colour, size)),
            );
        }
        if !marks.is_empty() {
            self.pipelines.bind(self.commands, Program::Overlay("mark"), canvas, Push::of([]))?;
            self.commands.bind_vertex_buffers(
                0,
                self.gpu.host_buffer(bytemuck::cast_slice(&marks), BufferUsage::VERTEX_BUFFER)?,
            )?;
            // SAFETY: the buffer that is bound has that many vertices.
            unsafe { self.commands.draw(marks.len() as u32, 1, 0, 0) }?;
        }
        Ok(figures)
    }

    fn panel(&mut self, panel: &Overlay, texture: &Texture, onto: &Target) -> Result<()> {
        let size = panel.size.min(onto.size);
        let room = (onto.size - size).as_vec2();
        let margin = (room / 2.0).min(Vec2::splat(PANEL_MARGIN_PX));
        pipelines::set_viewport(
            self.commands,
            (margin + (room - 2.0 * margin) * panel.anchor).as_uvec2().into(),
            size.into(),
        )?;
        self.pipelines.bind(self.commands, Program::Overlay("panel"), onto.canvas, Push::of([]))?;
        self.pipelines.bind_sets(self.commands, &[&texture.set])?;
        pipelines::cover(self.commands)
    }

    fn panel_texture(&mut self, panel: &Arc<Overlay>) -> Result<Texture> {
        if let Some((_, texture)) = self.panels.iter().find(|(own, _)| own.as_ptr() == Arc::as_ptr(panel)) {
            return Ok(texture.clone());
        }
        let staged = Staged::texture(self.gpu, COLOUR, panel.size.as_usizevec2().into(), panel.pixels.as_flattened())?;
        Ok(self.panels.push_mut((Arc::downgrade(panel), staged.upload_texture(self.commands)?)).1.clone())
    }
}
