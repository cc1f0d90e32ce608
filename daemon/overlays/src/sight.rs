//! A screen's view as the scale bar and the north arrow take it: from between the eyes, and flat also on a dome.

use std::time::Instant;

use glam::{DVec2, DVec3, UVec2};
use terrain::camera::pose::Pose;
use terrain::camera::view::View;
use terrain::geo::world::World;
use terrain::scene_data::{Ray, SceneData};
use terrain_config::{Eye, Screen, Stereo};
use terraind_scene::SceneState;
use terraind_scene::screen_views::ScreenSetup;

/// The field of view ahead of a dome's camera in which the scale bar looks for ground, in degrees.
const DOME_FOV: f64 = 90.0;

#[derive(Clone, Copy, PartialEq)]
pub struct Sight {
    pub world: World,
    /// Its size is the screen's, unless that is a dome.
    pub view: View,
    /// The pixels to a radian, on a dome.
    pub dome_px_per_radian: Option<f64>,
}

impl Sight {
    pub fn of(setup: &ScreenSetup, scene: &SceneState, data: &SceneData, now: Instant) -> Option<Self> {
        let dome_px_per_radian = setup.fisheye_px_per_radian();
        let view = if dome_px_per_radian.is_some() {
            View::new(data.world, &Pose { fov: DOME_FOV, ..scene.pose(&setup.table.camera, now) }, UVec2::ONE)
        } else {
            let mono = Screen { stereo: Stereo::Off, eye: Eye::Centre, ..setup.table.clone() };
            let view = ScreenSetup::for_selection(&mono, setup.sampling).views(scene, data, now).next()?;
            View { size: setup.sampling.size, ..view }
        };
        Some(Self { world: data.world, view, dome_px_per_radian })
    }

    /// Returns the line of sight through the middle column, at a fraction of the height from the top.
    pub fn ray(&self, row: f64) -> Ray {
        let view = &self.view;
        let [low, high] = view.image_rect;
        let on_plane = low + (high - low) * DVec2::new(0.5, 1.0 - row);
        match view.orthographic_far_m {
            Some(length_m) => {
                let origin = view.eye + view.world_from_view * on_plane.extend(0.0);
                Ray { origin, direction: -view.world_from_view.z_axis, length_m }
            }
            None => {
                let direction = view.world_from_view * on_plane.extend(-1.0).normalize();
                Ray { origin: view.eye, direction, length_m: f64::INFINITY }
            }
        }
    }

    /// Returns the Cartesian metres that one of the screen's pixels spans across the view, at a point.
    pub fn pixel_width_m(&self, point: DVec3) -> f64 {
        let view = &self.view;
        if let Some(px_per_radian) = self.dome_px_per_radian {
            return point.distance(view.eye) / px_per_radian;
        }
        let on_plane = (view.image_rect[1].x - view.image_rect[0].x) / f64::from(view.size.x);
        let depth_m = (view.eye - point).dot(view.world_from_view.z_axis);
        if view.orthographic_far_m.is_some() { on_plane } else { on_plane * depth_m }
    }
}

/// Where a ray comes nearest to the globe at height 0.
pub enum GlobeApproach {
    Hit(DVec3),
    /// The point of the ray that is lowest.
    Miss(DVec3),
}

/// Returns `None` in a flat world.
pub fn approach_to_globe(world: World, ray: &Ray) -> Option<GlobeApproach> {
    let ellipsoid = world.ellipsoid()?;
    let to_unit_sphere = DVec3::new(1.0, 1.0, 1.0 / (1.0 - ellipsoid.flattening)) / ellipsoid.radius_m;
    let origin = ray.origin * to_unit_sphere;
    let direction = ray.direction * to_unit_sphere;
    let lowest_m = (-origin.dot(direction) / direction.length_squared()).max(0.0);
    let depth_squared = 1.0 - (origin + direction * lowest_m).length_squared();
    Some(if depth_squared > 0.0 && origin.length_squared() > 1.0 {
        GlobeApproach::Hit(ray.origin + ray.direction * (lowest_m - depth_squared.sqrt() / direction.length()))
    } else if depth_squared > 0.0 {
        GlobeApproach::Miss(ray.origin)
    } else {
        GlobeApproach::Miss(ray.origin + ray.direction * lowest_m)
    })
}
