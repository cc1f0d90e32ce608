//! Finds the nearest pose, straight down and with north up, from which a camera's screens show all of some ground.

use std::time::Instant;

use glam::{DVec3, Vec4};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::world::World;
use terrain::geometry::rect::bounding_rect;
use terrain::scene_data::SceneData;
use terrain_config::Screen;

use crate::commands::apply::Command;
use crate::commands::steering::Steering;
use crate::screen_views::{LensCone, ScreenSampling, ScreenSetup};
use crate::state::scene_state::SceneState;

/// The ground is taken to be so many times as large, which leaves a border round it.
const BORDER_FACTOR: f64 = 1.08;
/// A screen with corners is taken to reach this fraction of its size farther, across the bezel to the next.
const BEZEL_FRACTION: f64 = 0.02;
/// A dome or a CAVE shows all of the ground even from just above it, so the ground is kept within this angle.
const MAX_ANGLE_DEGREES: f64 = 55.0;
/// On a globe, ground within this angle of the middle must not be behind the horizon. More cannot be seen at once.
const MAX_FACING_DEGREES: f64 = 70.0;
/// A single point is seen from this far.
const POINT_DISTANCE_M: f64 = 500.0;
const MAX_DISTANCE_M: f64 = 1e10;
const CENTRING_PASSES: usize = 3;
const BISECTION_STEPS: usize = 12;

/// `footprint` has coordinates on the ground as it is drawn, and is not empty. The camera keeps its field of view.
pub fn framing_pose(
    scene: &SceneState,
    data: &SceneData,
    camera: &str,
    footprint: &[DVec3],
    now: Instant,
) -> Result<Pose, String> {
    let framing = Framing::new(scene, data, camera, footprint, now);
    let radius_m = framing.points.iter().map(|point| point.distance(framing.middle)).fold(0.0, f64::max);
    let mut far_m = if radius_m < 1e-3 { POINT_DISTANCE_M } else { radius_m / 16.0 };
    let mut near_m = far_m;
    while !framing.shows_all_from(far_m) {
        if far_m > MAX_DISTANCE_M {
            let cure = "use camera set, or a camera with a screen that faces ahead";
            return Err(format!("the screens of camera {camera:?} cannot show all of it from above; {cure}"));
        }
        near_m = far_m;
        far_m *= 1.5;
    }
    for _ in 0..BISECTION_STEPS {
        let middle_m = near_m.midpoint(far_m);
        if framing.shows_all_from(middle_m) {
            far_m = middle_m;
        } else {
            near_m = middle_m;
        }
    }
    Ok(framing.pose_at(far_m))
}

struct Framing<'a> {
    scene: &'a SceneState,
    data: &'a SceneData,
    camera: &'a str,
    now: Instant,
    screens: Vec<ScreenSetup>,
    /// The footprint in Cartesian metres, and the vertical at each of its points.
    points: Vec<DVec3>,
    verticals: Vec<DVec3>,
    /// The pose that looks down from the footprint's middle, at its greatest height.
    at_middle: Pose,
    middle: DVec3,
    /// The direction from the camera to the middle.
    aim: DVec3,
}

impl<'a> Framing<'a> {
    fn new(scene: &'a SceneState, data: &'a SceneData, camera: &'a str, footprint: &[DVec3], now: Instant) -> Self {
        let world = data.world;
        let points: Vec<DVec3> = footprint.iter().map(|&sample| world.to_cartesian(sample)).collect();
        let verticals = footprint.iter().map(|sample| world.surface_point(sample.x, sample.y).up).collect();
        let highest_m = footprint.iter().map(|sample| sample.z).fold(f64::MIN, f64::max);
        let position = middle_of(data, &points).with_z(highest_m);
        let at_middle = Pose { position, pitch: -90.0, fov: scene.pose(camera, now).fov, ..Pose::default() };
        let screens = screens_of(scene, camera);
        let middle = at_middle.eye(world);
        let mut framing =
            Self { scene, data, camera, now, screens, points, verticals, at_middle, middle, aim: DVec3::ZERO };
        framing.aim = framing.coverage(at_middle).aim(-at_middle.world_from_view(world).z_axis);
        framing
    }

    fn pose_at(&self, distance_m: f64) -> Pose {
        Pose { position: self.data.world.to_coordinates(self.middle - self.aim * distance_m), ..self.at_middle }
    }

    fn coverage(&self, pose: Pose) -> Coverage {
        let posed = self.scene.after(&Command::Steer(Steering::Pose { camera: self.camera.into(), pose }), self.now);
        let mut coverage = Coverage::default();
        for screen in &self.screens {
            let views = screen.views(&posed, self.data, self.now);
            match screen.lens_cone(&posed, self.data, self.now) {
                Some(cone) => coverage.cones.push(cone),
                None if screen.table.corners.is_some() => coverage.wall.extend(views),
                None => coverage.whole.extend(views),
            }
        }
        coverage.wall = View::merged(coverage.wall);
        coverage
    }

    fn shows_all_from(&self, distance_m: f64) -> bool {
        let pose = self.pose_at(distance_m);
        let eye = pose.eye(self.data.world);
        let coverage = self.coverage(pose);
        let whole: Vec<_> = coverage.whole.iter().map(|view| ViewVolume::new(view, 0.0)).collect();
        let wall: Vec<_> = coverage.wall.iter().map(|view| ViewVolume::new(view, BEZEL_FRACTION)).collect();
        let is_shown = |point: DVec3| {
            whole.iter().all(|volume| volume.contains(point))
                && (wall.is_empty() || wall.iter().any(|volume| volume.contains(point)))
                && coverage.cones.iter().all(|cone| (point - eye).angle_between(cone.axis) <= cone.half_angle)
                && (point - eye).angle_between(self.aim) <= MAX_ANGLE_DEGREES.to_radians()
        };
        let up = self.at_middle.world_from_view(self.data.world).z_axis;
        self.points.iter().zip(&self.verticals).all(|(&point, vertical)| {
            let is_beyond_reach = vertical.dot(up) < MAX_FACING_DEGREES.to_radians().cos();
            let is_before_horizon = vertical.dot(eye - point) > 0.0;
            (is_before_horizon || is_beyond_reach) && is_shown(self.middle.lerp(point, BORDER_FACTOR))
        })
    }
}

/// What a camera's screens show from one pose.
#[derive(Default)]
struct Coverage {
    /// The views of screens without corners, each of which is to show all.
    whole: Vec<View>,
    /// The views of screens with corners, merged by plane. They are to show all together.
    wall: Vec<View>,
    cones: Vec<LensCone>,
}

impl Coverage {
    /// Returns the direction in which the middle of the ground is best seen. `ahead` is the camera's axis.
    fn aim(&self, ahead: DVec3) -> DVec3 {
        let wall_middles = self.wall.iter().map(|view| view.ray(view.size.as_dvec2() / 2.0).normalize());
        let middles = wall_middles.chain(self.cones.iter().map(|cone| cone.axis));
        match middles.max_by(|a, b| a.dot(ahead).total_cmp(&b.dot(ahead))) {
            Some(middle) if self.whole.is_empty() && middle.distance(ahead) > 1e-6 => {
                ahead.rotate_towards(middle, MAX_ANGLE_DEGREES.to_radians())
            }
            _ => ahead,
        }
    }
}

struct ViewVolume {
    eye: DVec3,
    planes: [Vec4; 6],
}

impl ViewVolume {
    /// Grows the view by a fraction of its size on each side.
    fn new(view: &View, margin_fraction: f64) -> Self {
        let [low, high] = view.image_rect;
        let margin = (high - low) * margin_fraction;
        Self { eye: view.eye, planes: View { image_rect: [low - margin, high + margin], ..*view }.frustum_planes() }
    }

    fn contains(&self, point: DVec3) -> bool {
        let offset = (point - self.eye).as_vec3().extend(1.0);
        self.planes.iter().all(|plane| plane.dot(offset) >= 0.0)
    }
}

/// A camera that no screen follows is given one of the default kind.
fn screens_of(scene: &SceneState, camera: &str) -> Vec<ScreenSetup> {
    let mut tables: Vec<Screen> = scene.screens().iter().filter(|table| table.camera == camera).cloned().collect();
    if tables.is_empty() {
        tables.push(Screen { camera: camera.into(), ..Screen::default() });
    }
    tables.iter().map(|table| ScreenSetup::for_selection(table, ScreenSampling::of_table(table))).collect()
}

/// Returns the coordinates of the middle of the rectangle round some points, as they are seen from above it.
fn middle_of(data: &SceneData, points: &[DVec3]) -> DVec3 {
    let world = data.world;
    let mean = points.iter().sum::<DVec3>() / points.len() as f64;
    if let (World::Globe(ellipsoid), Some(first)) = (world, data.datasets.first())
        && mean.length() < 0.2 * ellipsoid.radius_m
    {
        // Points all round a globe have no middle.
        return first.georeference.coordinates(first.tree.shape.cells() / 2.0).extend(0.0);
    }
    let mut middle = world.to_coordinates(mean).with_z(0.0);
    for _ in 0..CENTRING_PASSES {
        let origin = world.to_cartesian(middle);
        let axes = world.enu_axes(middle);
        let [low, high] = bounding_rect(points.iter().map(|&point| (axes.transpose() * (point - origin)).truncate()));
        middle = world.to_coordinates(origin + axes * low.midpoint(high).extend(0.0)).with_z(0.0);
    }
    middle
}
