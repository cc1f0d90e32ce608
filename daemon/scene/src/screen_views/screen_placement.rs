//! Where screens stand in the room, as the viewer sees them.

use std::time::Instant;

use glam::{DMat3, DVec2, DVec3, UVec2};
use terrain::camera::off_axis::ScreenPlane;
use terrain_config::Screen;

use crate::state::scene_state::SceneState;

/// A screen without corners is taken to be this far from the viewer, which matters for stereo and tracking.
const DEFAULT_DISTANCE_M: f64 = 2.5;

/// Returns a flat screen's plane, relative to the viewer's position. One without corners fills its camera's field of view.
pub fn screen_plane(scene: &SceneState, table: &Screen, size: UVec2, now: Instant) -> ScreenPlane {
    if let Some(corners) = table.corners {
        let viewer = scene.config().viewer.position;
        return ScreenPlane::new(<[DVec3; 3]>::from(corners).map(|corner| corner - viewer));
    }
    let half_fov = scene.pose(&table.camera, now).fov.to_radians() / 2.0;
    let half_size_m = size.as_dvec2() / f64::from(size.y) * half_fov.tan() * DEFAULT_DISTANCE_M;
    ScreenPlane { axes: DMat3::IDENTITY, extent: [-half_size_m, half_size_m], distance_m: DEFAULT_DISTANCE_M }
}

/// The degrees at which the viewer sees the middles of a screen's edges, to the right of straight ahead and above it.
pub struct ScreenAngles {
    pub left: f64,
    pub right: f64,
    pub bottom: f64,
    pub top: f64,
}

impl ScreenAngles {
    pub fn of(scene: &SceneState, table: &Screen, now: Instant) -> Self {
        let ScreenPlane { axes, extent: [low, high], distance_m } = screen_plane(scene, table, table.size.into(), now);
        let middle = (low + high) / 2.0;
        let direction = |point: DVec2| axes * point.extend(-distance_m);
        let azimuth = |x: f64| {
            let toward = direction(middle.with_x(x));
            toward.x.atan2(-toward.z).to_degrees()
        };
        let elevation = |y: f64| direction(middle.with_y(y)).normalize().y.asin().to_degrees();
        Self { left: azimuth(low.x), right: azimuth(high.x), bottom: elevation(low.y), top: elevation(high.y) }
    }
}

/// Returns the leftmost and the rightmost angle that a camera's screens show, in radians.
pub fn horizontal_range(scene: &SceneState, camera: &str, now: Instant) -> [f64; 2] {
    let tables = scene.screens().iter().filter(|table| table.camera == camera);
    let edges = tables.map(|table| ScreenAngles::of(scene, table, now)).flat_map(|angles| [angles.left, angles.right]);
    let range = edges.map(|edge| [edge, edge]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    range.unwrap_or([-30.0, 30.0]).map(f64::to_radians)
}
