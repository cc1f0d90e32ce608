//! From a screen's table to what each of its eyes sees.

pub mod camera_marker;

use std::time::Instant;

use glam::{DMat3, DVec2, DVec3, Mat2, UVec2, Vec2};
use serde::{Deserialize, Serialize};
use terrain::camera::fisheye::{Lens, LensFace};
use terrain::camera::off_axis::{Room, ScreenPlane};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::scene_data::SceneData;
use terrain_config::warp::{Node, Warp};
use terrain_config::{Eye, Projection, Screen, Stereo};
use terrain_render::{FaceView, OutputSettings, ProjectorMask, StereoPacking, TestPattern};

use crate::aux_files::ProjectorCorrections;
use crate::state::scene_state::{SceneState, TestMode};

/// A screen without corners is taken to be this far from the viewer, which matters for stereo and tracking.
const USUAL_DISTANCE_M: f64 = 2.5;
/// How much larger than the screen a picture is drawn for a warp that magnifies it, and how much finer than that its
/// tiles are chosen for the warp's worst place.
const MOST_ENLARGEMENT: f32 = 2.0;
const MOST_FINENESS: f32 = 3.0;

/// What follows from a screen's table, size and files, and holds from frame to frame.
#[derive(Clone)]
pub struct ScreenSetup {
    pub table: Screen,
    pub corrections: ProjectorCorrections,
    pub sampling: ScreenSampling,
    lens: Option<(Lens, Vec<LensFace>)>,
}

/// All that a screen's window and warp mean to the choice of tiles. The other nodes of a wall know only this of them.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ScreenSampling {
    pub size: UVec2,
    /// Of one eye.
    pub picture: UVec2,
    fineness: f64,
    /// Of a fisheye's picture.
    shape: UVec2,
}

/// By screen. Those that follow from their tables alone are left out.
pub type ScreenSamplings = std::collections::BTreeMap<String, ScreenSampling>;

/// A view, its extent on its plane, and the pitch of its test pattern if it has one of its own.
type Seen = (View, [DVec2; 2], Option<f64>);

/// On a screen of this size.
fn placed(warp: &Warp, size: UVec2) -> impl Iterator<Item = Node> {
    let squeeze = Vec2::new(warp.aspect.map_or(1.0, |aspect| aspect * size.y as f32 / size.x as f32), 1.0);
    warp.nodes.iter().map(move |node| Node { to: (node.to - 0.5) * squeeze + 0.5, ..*node })
}

impl ScreenSampling {
    pub fn plain(table: &Screen) -> Self {
        Self::new(table, table.size.into(), None)
    }

    fn new(table: &Screen, size: UVec2, warp: Option<&Warp>) -> Self {
        let halving =
            UVec2::new(u32::from(table.stereo == Stereo::SideBySide), u32::from(table.stereo == Stereo::TopBottom)) + 1;
        let (own, is_fisheye) = ((size / halving).max(UVec2::ONE), table.projection == Projection::Fisheye);
        let (mut picture, mut fineness, mut shape) = (own, 1.0, size);
        if let Some(warp) = warp {
            // A fisheye's warp is of a square picture.
            (picture, shape) = if is_fisheye { (UVec2::splat(own.max_element()), UVec2::ONE) } else { (own, size) };
            let nodes: Vec<Node> = placed(warp, size).collect();
            let magnification = |corners: &[u32; 3]| {
                let [a, b, c] = corners.map(|i| nodes[i as usize]);
                let sides = |part: fn(Node) -> Vec2, size: UVec2| {
                    Mat2::from_cols((part(b) - part(a)) * size.as_vec2(), (part(c) - part(a)) * size.as_vec2())
                };
                let stretch = sides(|node| node.to, own) * sides(|node| node.from, picture).inverse();
                Some(stretch.x_axis.length().max(stretch.y_axis.length()))
                    .filter(|times| times.is_finite() && a.intensity > 0.02)
            };
            let mut all: Vec<f32> = warp.triangles.iter().filter_map(magnification).chain([1.0]).collect();
            all.sort_by(f32::total_cmp);
            let enlargement = all[all.len() * 9 / 10]
                .clamp(1.0, MOST_ENLARGEMENT.min(8192.0 / picture.max_element() as f32).max(1.0));
            picture = (picture.as_vec2() * enlargement).round().as_uvec2();
            fineness = (all[all.len() - 1] / enlargement).clamp(1.0, MOST_FINENESS).into();
        }
        Self { size, picture, fineness, shape }
    }
}

impl ScreenSetup {
    pub fn new(table: &Screen, size: UVec2, corrections: ProjectorCorrections) -> Self {
        let sampling = ScreenSampling::new(table, size, corrections.warp.as_deref());
        Self { corrections, ..Self::sampled(table, sampling) }
    }

    /// It serves to choose tiles, but not to draw.
    pub fn sampled(table: &Screen, sampling: ScreenSampling) -> Self {
        let lens = (table.projection == Projection::Fisheye)
            .then(|| Lens::fisheye(table.fov.unwrap_or(180.0), sampling.shape.as_dvec2()))
            .map(|lens| (lens, lens.faces(sampling.picture)));
        Self { table: table.clone(), corrections: ProjectorCorrections::default(), sampling, lens }
    }

    pub fn optics(&self) -> OutputSettings<'_> {
        let (table, size) = (&self.table, self.sampling.size);
        let nodes = |warp| placed(warp, size).map(|node| (node.to, node.from.extend(node.intensity))).collect();
        OutputSettings {
            size,
            picture_size: self.sampling.picture,
            lens: self.lens.clone(),
            packing: match table.stereo {
                Stereo::Off => StereoPacking::Mono,
                Stereo::SideBySide => StereoPacking::SideBySide,
                Stereo::TopBottom => StereoPacking::TopBottom,
                Stereo::Interlaced => StereoPacking::Interlaced,
                Stereo::Anaglyph => StereoPacking::Anaglyph,
            },
            warp: self.corrections.warp.as_deref().map(|warp| (nodes(warp), &warp.triangles[..])),
            overlap: [0, 1, 2, 3].map(|side| (table.overlap[side] / f64::from(table.size[side / 2])) as f32),
            black_level: table.black_level as f32,
            masks: [&self.corrections.blend_mask, &self.corrections.black_mask]
                .map(|mask| mask.as_ref().map(|mask| ProjectorMask { size: mask.size.into(), texels: &mask.texels })),
            gammas: [table.gamma as f32, table.mask_gamma as f32],
        }
    }

    /// For each eye, one for each face.
    pub fn face_views(&self, scene_state: &SceneState, stage: &SceneData, now: Instant) -> Vec<Vec<FaceView>> {
        let (table, scene) = (&self.table, &scene_state.config());
        let room = || Room::new(stage.world, &scene_state.pose(&table.camera, now), scene.viewer.scale);
        let swipe = scene
            .swipe
            .left
            .as_ref()
            .or(scene.swipe.right.as_ref())
            .map(|_| Swipe::new(scene_state, &table.camera, &room(), now));
        let sight = |(view, extent, pitch): Seen| FaceView {
            view: self.fine(view),
            swipe: swipe.as_ref().map_or(1.0, |swipe| swipe.share(&view)),
            pattern: matches!(scene_state.test_mode(), TestMode::Pattern | TestMode::MovingPattern).then(|| {
                let corners = extent.map(|corner| corner / pitch.unwrap_or_else(|| pattern_pitch(scene_state, now)));
                TestPattern { corners, frame: None }
            }),
            markers: table
                .marks
                .iter()
                .flat_map(|camera| camera_marker::of_camera(scene_state, stage, camera, &view, now))
                .collect(),
        };
        self.faces(scene_state, stage, now).into_iter().map(|eye| eye.into_iter().map(sight).collect()).collect()
    }

    /// Those of its sights.
    pub fn views(&self, scene_state: &SceneState, stage: &SceneData, now: Instant) -> impl Iterator<Item = View> {
        self.faces(scene_state, stage, now).into_iter().flatten().map(|(view, ..)| self.fine(view))
    }

    fn fine(&self, view: View) -> View {
        View { size: (view.size.as_dvec2() * self.sampling.fineness).round().as_uvec2(), ..view }
    }

    fn faces(&self, scene_state: &SceneState, stage: &SceneData, now: Instant) -> Vec<Vec<Seen>> {
        let (table, viewer, pose) =
            (&self.table, &scene_state.config().viewer, scene_state.pose(&self.table.camera, now));
        let room = Room::new(stage.world, &pose, viewer.scale);
        let sides: &[f64] = match (table.eye, table.stereo) {
            (Eye::Centre, Stereo::Off) => &[0.0],
            (Eye::Centre, _) => &[-0.5, 0.5],
            (Eye::Left, _) => &[-0.5],
            (Eye::Right, _) => &[0.5],
        };
        let between_eyes = DMat3::from_rotation_y(-scene_state.head().yaw.to_radians()).x_axis
            * viewer.eye_separation
            * if table.swap_eyes { -1.0 } else { 1.0 };
        let of_eye = |side: &f64| {
            let (eye, plane) =
                (scene_state.head().offset + between_eyes * *side, plane(scene_state, table, self.sampling.size, now));
            match (&self.lens, table.projection) {
                (Some((_, faces)), _) => {
                    let tilt = DMat3::from_rotation_x((90.0 - table.tilt.unwrap_or(90.0)).to_radians());
                    // A dome has no one plane to look through, so its faces go with the eye.
                    let from_eye = |face: &LensFace| {
                        room.view(DVec3::ZERO, &ScreenPlane { axes: tilt * face.plane.axes, ..face.plane }, face.size)
                    };
                    faces
                        .iter()
                        .map(|face| {
                            (
                                View { eye: room.view(eye, &plane, face.size).eye, ..from_eye(face) },
                                face.plane.extent,
                                Some(0.125),
                            )
                        })
                        .collect()
                }
                (None, Projection::Orthographic) => {
                    vec![(
                        parallel(scene_state, stage, &pose, self.sampling.size, self.sampling.picture),
                        plane.extent,
                        None,
                    )]
                }
                (None, _) => vec![(room.view(eye, &plane, self.sampling.picture), plane.extent, None)],
            }
        };
        sides.iter().map(of_eye).collect()
    }
}

/// Where a flat screen stands, from the viewer's usual position.
pub fn plane(scene_state: &SceneState, table: &Screen, size: UVec2, now: Instant) -> ScreenPlane {
    if let Some(corners) = table.corners {
        return ScreenPlane::new(
            <[DVec3; 3]>::from(corners).map(|corner| corner - scene_state.config().viewer.position),
        );
    }
    let half = size.as_dvec2() / f64::from(size.y)
        * (scene_state.pose(&table.camera, now).fov.to_radians() / 2.0).tan()
        * USUAL_DISTANCE_M;
    ScreenPlane { axes: DMat3::IDENTITY, extent: [-half, half], distance_m: USUAL_DISTANCE_M }
}

/// The degrees at which the viewer sees the middles of a screen's edges: left and right of straight ahead, and below
/// and above it.
pub fn angles(scene_state: &SceneState, table: &Screen, now: Instant) -> [f64; 4] {
    let ScreenPlane { axes, extent: [low, high], distance_m: distance } =
        plane(scene_state, table, table.size.into(), now);
    let (middle, toward) = ((low + high) / 2.0, |at: DVec2| axes * at.extend(-distance));
    let [left, right] = [low.x, high.x].map(|x| toward(middle.with_x(x))).map(|way| way.x.atan2(-way.z));
    let [down, up] = [low.y, high.y].map(|y| toward(middle.with_y(y)).normalize().y.asin());
    [left, right, down, up].map(f64::to_degrees)
}

/// The leftmost and the rightmost angle that a camera's screens show, in radians.
pub fn sweep(scene_state: &SceneState, camera: &str, now: Instant) -> [f64; 2] {
    let edges = scene_state
        .screens()
        .iter()
        .filter(|table| table.camera == camera)
        .map(|table| angles(scene_state, table, now));
    let sweep = edges
        .map(|[left, right, ..]| [left.min(right), left.max(right)])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    sweep.unwrap_or([-30.0, 30.0]).map(f64::to_radians)
}

/// A round length, of which the first screen is some six high.
fn pattern_pitch(scene_state: &SceneState, now: Instant) -> f64 {
    let [low, high] = plane(scene_state, &scene_state.screens()[0], scene_state.screens()[0].size.into(), now).extent;
    let decade = 10f64.powf(((high.y - low.y) / 5.0).log10().floor());
    [5.0, 2.0, 1.0].into_iter().find(|step| step * decade * 5.0 <= high.y - low.y).unwrap_or(1.0) * decade
}

/// It takes in what the camera's own perspective would at the ground's middle height, so moving the camera zooms it.
fn parallel(scene_state: &SceneState, stage: &SceneData, pose: &Pose, shape: UVec2, size: UVec2) -> View {
    let [low, high] = stage.range_m().map(|height| f64::from(height) * scene_state.config().settings.exaggeration);
    let distance_m = (pose.position.z - (low + high) / 2.0).max(1.0) / (-pose.pitch).to_radians().sin().max(0.1);
    let view = View::new(stage.world, pose, shape);
    let window = view.image_rect.map(|corner| corner * distance_m);
    View {
        image_rect: window,
        size,
        orthographic_far_m: Some(2.0 * (distance_m + high - low) + 10.0 * window[1].y),
        ..view
    }
}

/// The swipe line, as an upright plane through the viewer, so that it is one line across all of a camera's screens.
pub struct Swipe {
    rightward: DVec3,
    position: f64,
}

impl Swipe {
    pub fn new(scene_state: &SceneState, camera: &str, room: &Room, now: Instant) -> Self {
        let ([left, right], position) = (sweep(scene_state, camera, now), scene_state.config().swipe.position);
        let mix = |a: f64, b: f64| a + (b - a) * position;
        let angle =
            if left.abs().max(right.abs()) < 1.5 { mix(left.tan(), right.tan()).atan() } else { mix(left, right) };
        Self { rightward: room.world_from_room * DVec3::new(angle.cos(), 0.0, angle.sin()), position }
    }

    pub fn share(&self, view: &View) -> f64 {
        let (normal, [low, high]) = (view.world_from_view.transpose() * self.rightward, view.image_rect);
        let middle = (low + high) / 2.0;
        match () {
            () if view.orthographic_far_m.is_some() => self.position,
            () if normal.x > 1e-3 => ((normal.z - normal.y * middle.y) / normal.x - low.x) / (high.x - low.x),
            () => {
                if normal.dot(middle.extend(-1.0)) < 0.0 {
                    2.0
                } else {
                    -1.0
                }
            }
        }
    }
}
