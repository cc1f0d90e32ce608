//! A picture larger than any screen, drawn part by part between the wall's own frames, from one snapshot.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, Vec2};
use terrain::camera::fisheye::Lens;
use terrain::camera::off_axis::Room;
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain_config::{self as config, Eye, Stereo};
use terrain_labels::{Face, Outline};
use terrain_render::{
    FaceView, LensSettings, OutputPurpose, OutputSettings, Overlay, PlanRequest, RenderParams, Renderer, Result,
    ScreenOutput, ScreenPass, ViewPlan,
};
use terrain_symbols::Facing;
use terraind_overlays::{Diagnostics, OverlayFrame, PosterStyle, ScreenOverlays};
use terraind_scene::aux_files::ProjectorCorrections;
use terraind_scene::screen_views::{ScreenSetup, SwipeLine, screen_plane};
use terraind_state::capture::{CaptureRequest, CaptureTarget, Picture, SizeScaling};
use terraind_state::snapshot::Snapshot;

use crate::frame::labels::{Labels, PosterLabels, label_face};
use crate::frame::outputs::screen::Screen;
use crate::frame::planning::planner::render_params;

/// The longest side of a part in pixels. Larger parts keep the wall waiting longer, and need more tiles at once.
const MAX_PART_SIDE: u32 = 2048;
/// The most that a part of a panorama spans, in radians. A wider one wastes pixels toward its face's edges.
const MAX_PART_ANGLES: DVec2 = DVec2::new(0.55, 0.95);

/// A rectangle of the poster, in pixels from its top left corner.
#[derive(Clone, Copy)]
struct Region {
    corner: UVec2,
    size: UVec2,
}

struct PosterPart {
    region: Region,
    /// The projection of a panorama's part, which is resampled from its faces.
    lens: Option<Lens>,
    faces: Vec<FaceView>,
}

impl PosterPart {
    fn draw(
        &self,
        renderer: &mut Renderer,
        plan: &ViewPlan,
        overlays: &[Arc<Overlay>],
        purpose: OutputPurpose,
    ) -> Result<ScreenOutput> {
        let size = self.region.size;
        let lens = self.lens.map(|lens| LensSettings { lens, faces: lens.faces(size) });
        let settings = OutputSettings { size, picture_size: size, lens, ..OutputSettings::default() };
        let output = renderer.create_output(settings, purpose)?;
        let overlays: Vec<_> = overlays.iter().map(|overlay| Arc::new(overlay.in_part(self.region.corner))).collect();
        renderer.draw(&[ScreenPass {
            plan,
            eyes: std::slice::from_ref(&self.faces),
            output: &output,
            overlays: &overlays,
        }])?;
        Ok(output)
    }
}

pub struct Poster {
    pub request: CaptureRequest,
    /// The number of the GPU that draws it.
    pub gpu: usize,
    pub picture: Picture,
    pub overlays: ScreenOverlays,
    /// They are placed once the overlays are known.
    labels: Option<PosterLabels>,
    snapshot: Snapshot,
    /// The whole poster as one screen. A panorama has none, and no overlays.
    setup: Option<ScreenSetup>,
    params: Arc<RenderParams>,
    /// The parts that are still to be drawn, the next one last.
    parts: Vec<PosterPart>,
}

impl Poster {
    pub fn new(
        request: CaptureRequest,
        size: UVec2,
        screen: &Screen,
        snapshot: &Snapshot,
        renderer: &Renderer,
    ) -> Self {
        let table = &screen.setup.table;
        let pixel_scale = snapshot.scene_state.config().settings.pixel_scale;
        let magnification = magnification(request.target, &screen.setup, snapshot);
        let scene_state = snapshot.scene_state.magnified(magnification.unwrap_or(1.0));
        let snapshot = Snapshot { scene_state, ..snapshot.clone() };
        let params = render_params(&snapshot.scene_state, &snapshot.data, renderer, snapshot.now);
        let style = PosterStyle::keeping_pixels(&screen.setup, pixel_scale);
        let overlays = ScreenOverlays::for_poster(magnification.map_or(style, |factor| style.magnified(factor)));
        let setup = matches!(request.target, CaptureTarget::Poster(..)).then(|| plain_setup(table, size));
        let mut parts = match &setup {
            Some(setup) => flat_parts(setup, &snapshot),
            None => panorama_parts(size, table, &snapshot),
        };
        parts.reverse();
        for face in parts.iter_mut().flat_map(|part| &mut part.faces) {
            screen.markers.add_to(face);
        }
        let pixels = size.x as usize * size.y as usize;
        let depth = if request.depth { vec![0.0; pixels] } else { Vec::new() };
        let picture = Picture { size, frame: screen.status.frame, rgb: vec![[0; 3]; pixels], depth };
        Self {
            request,
            gpu: screen.gpu,
            picture,
            overlays,
            labels: None,
            snapshot,
            setup,
            params: params.into(),
            parts,
        }
    }

    /// Takes in the overlays that have been painted. No part may be drawn while any is pending.
    pub fn update_overlays(&mut self) {
        let Snapshot { scene_state, data, now, .. } = &self.snapshot;
        if let Some(setup) = &self.setup {
            self.overlays.update(&OverlayFrame { scene: scene_state, data, setup, now: *now }, Diagnostics::default());
        }
    }

    /// Has the labels placed, and gives them to the parts when they have been.
    pub fn update_labels(&mut self, labels: &Labels) {
        if self.labels.is_none() && !self.overlays.is_pending() {
            self.labels = Some(labels.for_poster(&self.snapshot, self.label_faces()));
        }
        if let Some(draws) = self.labels.as_mut().and_then(PosterLabels::take_draws) {
            for face in self.parts.iter_mut().flat_map(|part| &mut part.faces) {
                face.symbols.extend_from_slice(&draws);
            }
        }
    }

    /// Returns whether the parts have their labels. None may be drawn before.
    pub fn has_labels(&self) -> bool {
        self.labels.as_ref().is_some_and(|labels| !labels.is_pending())
    }

    fn label_faces(&self) -> Vec<Face> {
        let whole_sphere = Outline::Cone { axis: DVec3::Z, half_angle: PI };
        let outline = if self.setup.is_some() { Outline::Rectangle } else { whole_sphere };
        let views = self.parts.iter().rev().flat_map(|part| &part.faces);
        let mut faces: Vec<Face> = views.map(|view| label_face(view, outline, &[])).collect();
        // The first part's pixels count from the poster's corner, so it takes the overlays of the whole.
        let in_pixels = |rect: &[Vec2; 2]| rect.map(|corner| corner * self.picture.size.as_vec2());
        faces[0].covered = self.overlays.covered().iter().map(in_pixels).collect();
        faces
    }

    pub fn is_finished(&self) -> bool {
        self.parts.is_empty()
    }

    /// Plans the next part, and the one after, which loads while the next is drawn.
    pub fn plan(&self, renderer: &mut Renderer) -> Vec<ViewPlan> {
        let mut plans = Vec::new();
        for part in self.parts.iter().rev().take(2) {
            let views: Vec<View> = part.faces.iter().map(|face| face.view).collect();
            let request = PlanRequest {
                scene: &self.snapshot.data.prepared,
                params: &self.params,
                views: &views,
                refinement: Default::default(),
            };
            plans.push(renderer.plan(request).without_optional_loads());
        }
        plans
    }

    /// `plan` is the next part's, and is complete.
    pub fn draw_next_part(&mut self, renderer: &mut Renderer, plan: &ViewPlan) -> Result<()> {
        let Some(part) = self.parts.last() else { return Ok(()) };
        let width = self.picture.size.x as usize;
        let colours = part.draw(renderer, plan, self.overlays.overlays(), OutputPurpose::Display)?;
        paste(&renderer.read_colour(&colours)?, part.region, &mut self.picture.rgb, width);
        if self.request.depth {
            let depths = part.draw(renderer, plan, &[], OutputPurpose::DepthCapture)?;
            paste(&renderer.read_depth(&depths, &part.faces[0].view)?, part.region, &mut self.picture.depth, width);
        }
        self.parts.pop();
        Ok(())
    }
}

/// Returns how many times as many pixels a line or a text spans in the picture as on the screen, if they scale.
fn magnification(target: CaptureTarget, setup: &ScreenSetup, snapshot: &Snapshot) -> Option<f64> {
    let screen_size = setup.sampling.size;
    match target {
        CaptureTarget::Poster(size, SizeScaling::WithPicture) => Some(f64::from(size.y) / f64::from(screen_size.y)),
        CaptureTarget::Panorama(size, SizeScaling::WithPicture) => {
            let plane = screen_plane(&snapshot.scene_state, &setup.table, screen_size, snapshot.now);
            let focal_px = f64::from(screen_size.y) * plane.distance_m.abs() / (plane.extent[1].y - plane.extent[0].y);
            Some(f64::from(size.x) / TAU / setup.fisheye_px_per_radian().unwrap_or(focal_px.max(1.0)))
        }
        _ => None,
    }
}

/// Cuts a picture into regions of nearly one size, row by row.
fn regions(size: UVec2, max_size: UVec2) -> Vec<Region> {
    let count = (size + max_size - 1) / max_size;
    let corner = |index: UVec2| (size.as_u64vec2() * index.as_u64vec2() / count.as_u64vec2()).as_uvec2();
    let mut regions = Vec::new();
    for row in 0..count.y {
        for column in 0..count.x {
            let index = UVec2::new(column, row);
            regions.push(Region { corner: corner(index), size: corner(index + 1) - corner(index) });
        }
    }
    regions
}

/// Returns the setup of a screen at another size, for one eye and without its warp and its blending.
fn plain_setup(table: &config::Screen, size: UVec2) -> ScreenSetup {
    let plain =
        config::Screen { stereo: Stereo::Off, eye: Eye::Centre, marks: None, overlap: [0.0; 4], ..table.clone() };
    ScreenSetup::new(&plain, size, ProjectorCorrections::default())
}

/// Cuts a screen's view into off-axis parts.
fn flat_parts(setup: &ScreenSetup, snapshot: &Snapshot) -> Vec<PosterPart> {
    let size = setup.sampling.size;
    let eyes = setup.face_views(&snapshot.scene_state, snapshot.data.scene_data(), snapshot.now);
    let whole = &eyes[0][0];
    let to_part = |region: Region| {
        let swipe = (whole.swipe * f64::from(size.x) - f64::from(region.corner.x)) / f64::from(region.size.x);
        let face = FaceView {
            view: whole.view.sub_view(region.corner, region.size),
            swipe,
            pattern: None,
            facing: Facing::Face,
            ..whole.clone()
        };
        PosterPart { region, lens: None, faces: vec![face] }
    };
    regions(size, UVec2::splat(MAX_PART_SIDE)).into_iter().map(to_part).collect()
}

/// A panorama's horizon is level. A band that is less than the whole sphere lies where the camera looks.
fn panorama_parts(size: UVec2, table: &config::Screen, snapshot: &Snapshot) -> Vec<PosterPart> {
    let pose = snapshot.scene_state.pose(&table.camera, snapshot.now);
    let room = Room::new(snapshot.data.scene_data().world, &Pose { pitch: 0.0, roll: 0.0, ..pose }, 1.0);
    let swipe = SwipeLine::new(&snapshot.scene_state, &table.camera, &room, snapshot.now);
    let radians_per_pixel = TAU / f64::from(size.x);
    let max_pitch = (FRAC_PI_2 - radians_per_pixel * f64::from(size.y) / 2.0).max(0.0);
    let middle = DVec2::Y * pose.pitch.to_radians().clamp(-max_pitch, max_pitch);
    let angles_at = |pixel: UVec2| {
        middle + (pixel.as_dvec2() - size.as_dvec2() / 2.0) * DVec2::new(radians_per_pixel, -radians_per_pixel)
    };

    let size_scale = Vec2::splat(snapshot.scene_state.config().settings.pixel_scale as f32);
    let max_size = (MAX_PART_ANGLES / radians_per_pixel).as_uvec2().clamp(UVec2::ONE, UVec2::splat(MAX_PART_SIDE));
    let mut parts = Vec::new();
    for region in regions(size, max_size) {
        let lower_left = region.corner + region.size * UVec2::Y;
        let upper_right = region.corner + region.size * UVec2::X;
        let lens = Lens::Equirectangular([angles_at(lower_left), angles_at(upper_right)]);
        let views = lens.faces(region.size).into_iter().map(|face| room.view(DVec3::ZERO, &face.plane, face.size));
        let faces = views
            .map(|view| FaceView {
                swipe: swipe.position_in(&view),
                size_scale,
                facing: Facing::Eye { up: room.world_from_room.y_axis },
                ..view.into()
            })
            .collect();
        parts.push(PosterPart { region, lens: Some(lens), faces });
    }
    parts
}

fn paste<T: Copy>(part: &[T], region: Region, poster: &mut [T], poster_width: usize) {
    for (y, row) in (region.corner.y as usize..).zip(part.chunks(region.size.x as usize)) {
        let start = y * poster_width + region.corner.x as usize;
        poster[start..start + row.len()].copy_from_slice(row);
    }
}
