//! Off-axis views through screens that stand in a room (Kooima, "Generalized Perspective Projection").
//!
//! A camera carries the room: the room's origin is the camera's position, and its axes are the camera's right, up and
//! backward directions.

use glam::{DMat3, DVec3, UVec2};

use super::pose::Pose;
use super::view::View;
use crate::geo::world::World;
use crate::geometry::rect::Rect;

/// An eye that comes nearer than this to a screen, or passes it, is taken to be this near.
const MIN_EYE_DISTANCE_M: f64 = 0.005;

/// A screen's rectangle in the room.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScreenPlane {
    /// The directions to the right, up and toward the viewer, as columns.
    pub axes: DMat3,
    /// The lower left and upper right corners, in metres along those axes from the room's origin.
    pub extent: Rect,
    /// The distance from the plane to the room's origin.
    pub distance_m: f64,
}

impl ScreenPlane {
    /// Takes three of the screen's corners, in the room's metres.
    pub fn new([lower_left, lower_right, upper_left]: [DVec3; 3]) -> Self {
        let right = (lower_right - lower_left).normalize();
        let up = (upper_left - lower_left).reject_from_normalized(right).normalize();
        let axes = DMat3::from_cols(right, up, right.cross(up));
        let low = axes.transpose() * lower_left;
        let high = axes.transpose() * (lower_right + upper_left - lower_left);
        Self { axes, extent: [low.truncate(), high.truncate()], distance_m: -low.z }
    }
}

/// Where the room that holds the screens and the viewer lies in the world.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    origin: DVec3,
    /// The room's axes, as columns.
    pub world_from_room: DMat3,
    scale: f64,
}

impl Room {
    /// `scale` is the metres of the world to one metre of the room.
    pub fn new(world: World, pose: &Pose, scale: f64) -> Self {
        Self { origin: pose.eye(world), world_from_room: pose.world_from_view(world), scale }
    }

    /// Returns what an eye, given in the room's metres, sees through a screen of `size` pixels.
    pub fn view(&self, eye: DVec3, plane: &ScreenPlane, size: UVec2) -> View {
        let eye_on_plane_axes = plane.axes.transpose() * eye;
        let distance_m = (plane.distance_m + eye_on_plane_axes.z).max(MIN_EYE_DISTANCE_M);
        let image_rect = plane.extent.map(|corner| (corner - eye_on_plane_axes.truncate()) / distance_m);
        let eye_in_world = self.origin + self.world_from_room * eye * self.scale;
        View::perspective(eye_in_world, self.world_from_room * plane.axes, image_rect, size)
    }
}
