//! A picture larger than any screen, drawn part by part between the wall's own frames, from one snapshot.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2};
use terrain::camera::fisheye::Lens;
use terrain::camera::off_axis::Room;
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain_config::{Eye, Screen, Stereo};
use terrain_render::{FaceView, OutputSettings, PlanRequest, RenderParams, Renderer, Result, ScreenPass, ViewPlan};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::screen_views::{ScreenSetup, Swipe};
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture};
use terraind_state::snapshot::Snapshot;

use crate::frame::outputs::screen;

/// Larger parts keep the wall waiting longer, and need more tiles at once.
const MOST_SIDE: u32 = 2048;
/// The most that a part of a panorama spans, in radians. A wider one wastes pixels toward its face's edges.
const MOST_ANGLES: DVec2 = DVec2::new(0.55, 0.95);

struct Part {
    corner: UVec2,
    size: UVec2,
    lens: Option<Lens>,
    faces: Vec<FaceView>,
}

pub struct Poster {
    pub order: CaptureRequest,
    /// The number of the GPU that draws it.
    pub gpu: usize,
    data: Arc<LoadedData>,
    params: Arc<RenderParams>,
    /// The next one last.
    parts: Vec<Part>,
    pub picture: Picture,
}

/// Rectangles of nearly one size that fill a picture: corners and sizes.
fn cut(size: UVec2, most: UVec2) -> impl Iterator<Item = (UVec2, UVec2)> {
    let count = (size + most - 1) / most;
    let corner = move |i: UVec2| (size.as_u64vec2() * i.as_u64vec2() / count.as_u64vec2()).as_uvec2();
    (0..count.element_product())
        .map(move |i| UVec2::new(i % count.x, i / count.x))
        .map(move |i| (corner(i), corner(i + 1) - corner(i)))
}

impl Poster {
    pub fn new(
        order: CaptureRequest,
        size: UVec2,
        screen: &screen::Screen,
        snapshot: &Snapshot,
        params: RenderParams,
    ) -> Self {
        let (table, frame) = (&screen.setup.table, screen.status.frame);
        let (scene_state, stage, now) = (&snapshot.scene_state, snapshot.data.scene_data(), snapshot.now);
        let mut parts: Vec<Part> = if order.target == CaptureTarget::Panorama(size) {
            // The horizon is level. A band that is less than the whole sphere lies where the camera looks.
            let (pose, per_pixel) = (scene_state.pose(&table.camera, now), TAU / f64::from(size.x));
            let room = Room::new(stage.world, &Pose { pitch: 0.0, roll: 0.0, ..pose }, 1.0);
            let (swipe, slack) = (
                Swipe::new(scene_state, &table.camera, &room, now),
                (FRAC_PI_2 - per_pixel * f64::from(size.y) / 2.0).max(0.0),
            );
            let middle = DVec2::Y * pose.pitch.to_radians().clamp(-slack, slack);
            let angles =
                |pixel: UVec2| middle + (pixel.as_dvec2() - size.as_dvec2() / 2.0) * DVec2::new(per_pixel, -per_pixel);
            let part = |(corner, size): (UVec2, UVec2)| {
                let lens = Lens::Equirectangular([angles(corner + size * UVec2::Y), angles(corner + size * UVec2::X)]);
                let views = lens.faces(size).into_iter().map(|face| room.view(DVec3::ZERO, &face.plane, face.size));
                Part {
                    corner,
                    size,
                    lens: Some(lens),
                    faces: views.map(|view| FaceView { swipe: swipe.share(&view), ..view.into() }).collect(),
                }
            };
            cut(size, (MOST_ANGLES / per_pixel).as_uvec2().clamp(UVec2::ONE, UVec2::splat(MOST_SIDE)))
                .map(part)
                .collect()
        } else {
            let plain = Screen { stereo: Stereo::Off, eye: Eye::Centre, marks: None, ..table.clone() };
            let whole = ScreenSetup::new(&plain, size, Default::default())
                .face_views(scene_state, stage, now)
                .remove(0)
                .remove(0);
            let part = |(corner, part): (UVec2, UVec2)| {
                let swipe = (whole.swipe * f64::from(size.x) - f64::from(corner.x)) / f64::from(part.x);
                Part {
                    corner,
                    size: part,
                    lens: None,
                    faces: vec![FaceView { swipe, ..whole.view.sub_view(corner, part).into() }],
                }
            };
            cut(size, UVec2::splat(MOST_SIDE)).map(part).collect()
        };
        parts.reverse();
        let pixels = size.x as usize * size.y as usize;
        let picture =
            Picture { size, frame, rgb: vec![[0; 3]; pixels], depth: vec![0.0; if order.depth { pixels } else { 0 }] };
        Self { order, gpu: screen.gpu, data: snapshot.data.clone(), params: params.into(), parts, picture }
    }

    /// Of the next part, and of the one after, which loads while the next is drawn.
    pub fn plan(&self, renderer: &mut Renderer) -> Vec<ViewPlan> {
        let views = |part: &Part| part.faces.iter().map(|sight| sight.view).collect::<Vec<View>>();
        let plan = |part: &Part| {
            let (scene, params) = (&self.data.prepared, &self.params);
            renderer
                .plan(PlanRequest { scene, params, views: &views(part), refinement: Default::default() })
                .without_optional_loads()
        };
        self.parts.iter().rev().take(2).map(plan).collect()
    }

    /// Draws the next part, whose plan is complete. Returns whether that was the last.
    pub fn draw(&mut self, renderer: &mut Renderer, plan: &ViewPlan) -> Result<bool> {
        let Some(&Part { corner, size, lens, ref faces }) = self.parts.last() else { return Ok(true) };
        let optics = OutputSettings {
            size,
            picture_size: size,
            lens: lens.map(|lens| (lens, lens.faces(size))),
            ..OutputSettings::default()
        };
        let (output, eyes) = (renderer.create_output(optics, self.order.depth)?, [faces.clone()]);
        renderer.draw(&[ScreenPass { plan, eyes: &eyes, output: &output, overlays: &[] }])?;
        let width = self.picture.size.x as usize;
        paste(&mut self.picture.rgb, width, &renderer.read_colour(&output)?, corner, size);
        if self.order.depth {
            paste(&mut self.picture.depth, width, &renderer.read_depth(&output, &eyes[0][0].view)?, corner, size);
        }
        self.parts.pop();
        Ok(self.parts.is_empty())
    }
}

fn paste<T: Copy>(whole: &mut [T], width: usize, part: &[T], corner: UVec2, size: UVec2) {
    for (y, row) in (corner.y as usize..).zip(part.chunks(size.x as usize)) {
        whole[y * width + corner.x as usize..][..row.len()].copy_from_slice(row);
    }
}
