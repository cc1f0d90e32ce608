//! One screen's optics, and the views that they give for a pose.

use std::time::Instant;

use glam::{DMat3, DVec2, DVec3, UVec2, Vec2};
use terrain::camera::fisheye::{Lens, LensFace};
use terrain::camera::off_axis::{Room, ScreenPlane};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::scene_data::{Ray, SceneData};
use terrain_config::{Eye, Projection, Screen, Stereo};
use terrain_render::{
    FaceView, LensSettings, OutputSettings, ProjectorMask, StereoPacking, TestPattern, WarpMesh, WarpVertex,
};

use super::camera_marker;
use super::picture_point::PicturePoint;
use super::render_resolution::{ScreenSampling, warp_nodes};
use super::screen_placement::screen_plane;
use super::swipe_line::SwipeLine;
use super::symbol_facing::symbol_facing;
use crate::aux_files::ProjectorCorrections;
use crate::state::scene_state::{SceneState, TestMode};

/// The pitch of the test pattern on a fisheye's faces, which stand at a distance of 1.
const FISHEYE_PATTERN_PITCH: f64 = 0.125;

/// What follows from a screen's table, size and files, and holds from frame to frame.
#[derive(Clone)]
pub struct ScreenSetup {
    pub table: Screen,
    pub corrections: ProjectorCorrections,
    pub sampling: ScreenSampling,
    fisheye: Option<Fisheye>,
}

#[derive(Clone)]
struct Fisheye {
    lens: Lens,
    faces: Vec<LensFace>,
}

impl Fisheye {
    /// Returns the rotation from the lens's space to the world, given the view of its first face.
    fn world_from_lens(&self, first_view: &View) -> DMat3 {
        first_view.world_from_view * self.faces[0].plane.axes.transpose()
    }
}

/// The directions that a fisheye shows.
pub struct LensCone {
    /// The unit direction at the picture's middle, in the world.
    pub axis: DVec3,
    /// The angle from the axis to the rim, in radians.
    pub half_angle: f64,
}

/// One flat picture of one eye. A fisheye has several, and any other screen has one.
struct Face {
    view: View,
    /// The picture's lower left and upper right corners on its plane.
    extent: [DVec2; 2],
}

impl ScreenSetup {
    /// `size` is the screen's present size in pixels.
    pub fn new(table: &Screen, size: UVec2, corrections: ProjectorCorrections) -> Self {
        let sampling = ScreenSampling::new(table, size, corrections.warp.as_deref());
        Self { corrections, ..Self::for_selection(table, sampling) }
    }

    /// Makes the setup of another node's screen. It serves to choose tiles, but not to draw.
    pub fn for_selection(table: &Screen, sampling: ScreenSampling) -> Self {
        let mut fisheye = None;
        if table.projection == Projection::Fisheye {
            let lens = Lens::fisheye(table.fov.unwrap_or(180.0), sampling.fisheye_aspect.as_dvec2());
            fisheye = Some(Fisheye { lens, faces: lens.faces(sampling.picture) });
        }
        Self { table: table.clone(), corrections: ProjectorCorrections::default(), sampling, fisheye }
    }

    /// Returns how the renderer is to resample, pack, warp and blend the eyes' pictures.
    pub fn output_settings(&self) -> OutputSettings<'_> {
        let table = &self.table;
        let size = self.sampling.size;
        let warp = self.corrections.warp.as_deref().map(|warp| {
            let vertices = warp_nodes(warp, size).map(|node| WarpVertex {
                screen_position: node.to,
                picture_position: node.from,
                intensity: node.intensity,
            });
            WarpMesh { vertices: vertices.collect(), triangles: &warp.triangles }
        });
        let [blend_mask, black_mask] = [&self.corrections.blend_mask, &self.corrections.black_mask]
            .map(|mask| mask.as_ref().map(|mask| ProjectorMask { size: mask.size.into(), texels: &mask.texels }));
        OutputSettings {
            size,
            picture_size: self.sampling.picture,
            lens: self.fisheye.clone().map(|fisheye| LensSettings { lens: fisheye.lens, faces: fisheye.faces }),
            packing: match table.stereo {
                Stereo::Off => StereoPacking::Mono,
                Stereo::SideBySide => StereoPacking::SideBySide,
                Stereo::TopBottom => StereoPacking::TopBottom,
                Stereo::Interlaced => StereoPacking::Interlaced,
                Stereo::Anaglyph => StereoPacking::Anaglyph,
            },
            warp,
            // The first two overlaps are fractions of the width, and the others of the height.
            overlap: std::array::from_fn(|side| (table.overlap[side] / f64::from(table.size[side / 2])) as f32),
            black_level: table.black_level as f32,
            blend_mask,
            black_mask,
            gamma: table.gamma as f32,
            mask_gamma: table.mask_gamma as f32,
        }
    }

    /// Returns what is drawn: for each eye, each face with its swipe line, test pattern and markers.
    pub fn face_views(&self, scene: &SceneState, data: &SceneData, now: Instant) -> Vec<Vec<FaceView>> {
        let config = scene.config();
        let room = Room::new(data.world, &scene.pose(&self.table.camera, now), config.viewer.scale);
        let mut swipe = None;
        if config.swipe.left.is_some() || config.swipe.right.is_some() {
            swipe = Some(SwipeLine::new(scene, &self.table.camera, &room, now));
        }
        let pattern_pitch = self.pattern_pitch(scene, now);
        let to_face_view = |Face { view, extent }, eye: DVec3| FaceView {
            view: self.with_detail_factor(view),
            swipe: swipe.as_ref().map_or(1.0, |swipe| swipe.position_in(&view)),
            size_scale: self.face_px_per_screen_px(&view) * config.settings.pixel_scale as f32,
            detail_factor: self.sampling.detail_factor,
            pattern: pattern_pitch
                .map(|pitch| TestPattern { corners: extent.map(|corner| corner / pitch), frame: None }),
            markers: match &self.table.marks {
                Some(camera) => camera_marker::triangles(scene, data, camera, &view, now),
                None => Vec::new(),
            },
            symbols: Vec::new(),
            polylines: Vec::new(),
            facing: symbol_facing(scene, &self.table, &room, eye, now),
        };
        let eyes = self.faces(scene, data, now).into_iter().zip(self.eye_positions(scene));
        eyes.map(|(faces, eye)| faces.into_iter().map(|face| to_face_view(face, eye)).collect()).collect()
    }

    /// Returns the pixels of a face, across and down, to one pixel of the screen as the viewer sees it.
    fn face_px_per_screen_px(&self, view: &View) -> Vec2 {
        match self.fisheye_px_per_radian() {
            Some(px_per_radian) => Vec2::splat((view.focal_px() / px_per_radian) as f32),
            None => self.sampling.picture_px_per_screen_px(),
        }
    }

    /// Returns the screen's pixels to a radian in the middle of a fisheye, or `None` for another screen.
    pub fn fisheye_px_per_radian(&self) -> Option<f64> {
        let Lens::Fisheye { rim, .. } = self.fisheye.as_ref()?.lens else { return None };
        Some(f64::from(self.sampling.unpacked_size().min_element()) / (2.0 * rim))
    }

    /// Returns the views of all eyes and faces, for selection.
    pub fn views(&self, scene: &SceneState, data: &SceneData, now: Instant) -> impl Iterator<Item = View> {
        self.faces(scene, data, now).into_iter().flatten().map(|face| self.with_detail_factor(face.view))
    }

    /// Returns the line of sight through a point of the picture, or `None` outside a fisheye's circle.
    pub fn ray(&self, scene: &SceneState, data: &SceneData, point: PicturePoint, now: Instant) -> Option<Ray> {
        let view = self.faces(scene, data, now).get(point.eye)?.first()?.view;
        let upward = point.position.with_y(1.0 - point.position.y);
        let [low, high] = view.image_rect;
        let on_plane = low + (high - low) * upward;
        let direction = match (&self.fisheye, view.orthographic_far_m) {
            (Some(fisheye), _) => {
                let from_middle = upward * 2.0 - 1.0;
                if matches!(fisheye.lens, Lens::Fisheye { edges, rim } if (from_middle * edges).length() > rim) {
                    return None;
                }
                fisheye.world_from_lens(&view) * fisheye.lens.direction(from_middle)
            }
            (None, Some(length_m)) => {
                let origin = view.eye + view.world_from_view * on_plane.extend(0.0);
                return Some(Ray { origin, direction: -view.world_from_view.z_axis, length_m });
            }
            (None, None) => view.world_from_view * on_plane.extend(-1.0).normalize(),
        };
        Some(Ray { origin: view.eye, direction, length_m: f64::INFINITY })
    }

    /// Returns `None` if the screen is no fisheye.
    pub fn lens_cone(&self, scene: &SceneState, data: &SceneData, now: Instant) -> Option<LensCone> {
        let fisheye = self.fisheye.as_ref()?;
        let Lens::Fisheye { rim, .. } = fisheye.lens else { return None };
        let axis = -fisheye.world_from_lens(&self.views(scene, data, now).next()?).z_axis;
        Some(LensCone { axis, half_angle: rim })
    }

    fn with_detail_factor(&self, view: View) -> View {
        View { size: (view.size.as_dvec2() * self.sampling.detail_factor).round().as_uvec2(), ..view }
    }

    /// Returns the faces of each eye.
    fn faces(&self, scene: &SceneState, data: &SceneData, now: Instant) -> Vec<Vec<Face>> {
        let pose = scene.pose(&self.table.camera, now);
        let room = Room::new(data.world, &pose, scene.config().viewer.scale);
        let plane = screen_plane(scene, &self.table, self.sampling.size, now);
        let faces_of_eye = |eye: DVec3| match (&self.fisheye, self.table.projection) {
            (Some(fisheye), _) => fisheye.faces.iter().map(|face| self.dome_face(face, &room, eye, &plane)).collect(),
            (None, Projection::Orthographic) => {
                vec![Face { view: self.orthographic_view(scene, data, &pose), extent: plane.extent }]
            }
            (None, _) => vec![Face { view: room.view(eye, &plane, self.sampling.picture), extent: plane.extent }],
        };
        self.eye_positions(scene).map(faces_of_eye).collect()
    }

    /// Returns each eye's offset in metres from the viewer's position.
    fn eye_positions(&self, scene: &SceneState) -> impl Iterator<Item = DVec3> + use<> {
        let sides: &[f64] = match (self.table.eye, self.table.stereo) {
            (Eye::Centre, Stereo::Off) => &[0.0],
            (Eye::Centre, _) => &[-0.5, 0.5],
            (Eye::Left, _) => &[-0.5],
            (Eye::Right, _) => &[0.5],
        };
        let head = scene.head();
        let rightward = DMat3::from_rotation_y(-head.yaw.to_radians()).x_axis;
        let left_to_right =
            rightward * scene.config().viewer.eye_separation * if self.table.swap_eyes { -1.0 } else { 1.0 };
        sides.iter().map(move |&side| head.offset + left_to_right * side)
    }

    /// A dome has no one plane to look through, so its faces move with the eye.
    fn dome_face(&self, face: &LensFace, room: &Room, eye: DVec3, plane: &ScreenPlane) -> Face {
        let tilt = DMat3::from_rotation_x((90.0 - self.table.tilt.unwrap_or(90.0)).to_radians());
        let centred = room.view(DVec3::ZERO, &ScreenPlane { axes: tilt * face.plane.axes, ..face.plane }, face.size);
        Face { view: View { eye: room.view(eye, plane, face.size).eye, ..centred }, extent: face.plane.extent }
    }

    /// It takes in what the camera's perspective would at the ground's middle height, so moving the camera zooms it.
    fn orthographic_view(&self, scene: &SceneState, data: &SceneData, pose: &Pose) -> View {
        let [low_m, high_m] = data.range_m().map(|height| f64::from(height) * scene.config().settings.exaggeration);
        let height_m = (pose.position.z - (low_m + high_m) / 2.0).max(1.0);
        let distance_m = height_m / (-pose.pitch).to_radians().sin().max(0.1);
        let perspective = View::new(data.world, pose, self.sampling.size);
        let image_rect = perspective.image_rect.map(|corner| corner * distance_m);
        let far_m = 2.0 * (distance_m + high_m - low_m) + 10.0 * image_rect[1].y;
        View { image_rect, size: self.sampling.picture, orthographic_far_m: Some(far_m), ..perspective }
    }

    /// Returns the test pattern's pitch while that is shown. On flat screens it is a round length in metres, of which
    /// the first screen is some six high, so that it is the same on all.
    fn pattern_pitch(&self, scene: &SceneState, now: Instant) -> Option<f64> {
        if !matches!(scene.test_mode(), TestMode::Pattern | TestMode::MovingPattern) {
            return None;
        }
        if self.fisheye.is_some() {
            return Some(FISHEYE_PATTERN_PITCH);
        }
        let first = &scene.screens()[0];
        let [low, high] = screen_plane(scene, first, first.size.into(), now).extent;
        let height_m = high.y - low.y;
        let decade = 10f64.powf((height_m / 5.0).log10().floor());
        Some([5.0, 2.0].into_iter().find(|digit| digit * decade * 5.0 <= height_m).unwrap_or(1.0) * decade)
    }
}
