//! Views through screens that stand in a room (Kooima, "Generalized Perspective Projection").
//!
//! The room is carried by a camera: its origin is the camera's place, and its axes are the camera's right, up and back.

use glam::{DMat3, DVec2, DVec3, UVec2};

use crate::camera::pose::Pose;
use crate::camera::view::{FULL_DEPTH_RANGE_M, View};
use crate::geo::world::World;

/// An eye that comes nearer than this to a screen, or passes it, is taken to be this near.
const NEAREST_M: f64 = 0.005;

/// A rectangle in the room, in metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScreenPlane {
    /// Right, up, and toward the viewer, as columns.
    pub axes: DMat3,
    /// Its lower left and upper right corners, along those axes from the room's origin.
    pub extent: [DVec2; 2],
    /// Of the origin from it.
    pub distance_m: f64,
}

impl ScreenPlane {
    /// From its lower left, lower right and upper left corners.
    pub fn new([origin, right, up]: [DVec3; 3]) -> Self {
        let x = (right - origin).normalize();
        let y = (up - origin).reject_from_normalized(x).normalize();
        let axes = DMat3::from_cols(x, y, x.cross(y));
        let [low, high] = [origin, right + up - origin].map(|corner| axes.transpose() * corner);
        Self { axes, extent: [low.truncate(), high.truncate()], distance_m: -low.z }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Room {
    origin: DVec3,
    pub world_from_room: DMat3,
    /// Metres of the world to one of the room.
    scale: f64,
}

impl Room {
    pub fn new(world: World, pose: &Pose, scale: f64) -> Self {
        Self { origin: pose.eye(world), world_from_room: pose.world_from_view(world), scale }
    }

    /// What an eye in the room sees through a plane.
    pub fn view(&self, eye: DVec3, plane: &ScreenPlane, size: UVec2) -> View {
        let local = plane.axes.transpose() * eye;
        let distance = (plane.distance_m + local.z).max(NEAREST_M);
        View {
            local_region: Default::default(),
            eye: self.origin + self.world_from_room * eye * self.scale,
            world_from_view: self.world_from_room * plane.axes,
            image_rect: plane.extent.map(|corner| (corner - local.truncate()) / distance),
            size,
            orthographic_far_m: None,
            depth_range_m: FULL_DEPTH_RANGE_M,
        }
    }
}
