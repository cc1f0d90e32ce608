//! The line that divides two layers. It is an upright plane through the viewer, so it is one line across all screens.

use std::time::Instant;

use glam::DVec3;
use terrain::camera::off_axis::Room;
use terrain::camera::view::View;

use super::screen_placement::horizontal_range;
use crate::state::scene_state::SceneState;

/// Screens within this angle of straight ahead, in radians, are taken for a flat wall, on which the line moves evenly.
const MAX_FLAT_ANGLE: f64 = 1.5;
/// Positions that put all of a view on the line's left, or on its right.
const BEYOND_RIGHT_EDGE: f64 = 2.0;
const BEYOND_LEFT_EDGE: f64 = -1.0;

pub struct SwipeLine {
    /// The plane's normal in the world, pointing to the right.
    normal: DVec3,
    /// The scene's position of the line, from 0 at the left of all the screens to 1 at their right.
    position: f64,
}

impl SwipeLine {
    pub fn new(scene: &SceneState, camera: &str, room: &Room, now: Instant) -> Self {
        let [left, right] = horizontal_range(scene, camera, now);
        let position = scene.config().swipe.position;
        let mix = |a: f64, b: f64| a + (b - a) * position;
        let is_flat = left.abs().max(right.abs()) < MAX_FLAT_ANGLE;
        let angle = if is_flat { mix(left.tan(), right.tan()).atan() } else { mix(left, right) };
        Self { normal: room.world_from_room * DVec3::new(angle.cos(), 0.0, angle.sin()), position }
    }

    /// Returns where the line crosses a view's middle row, from 0 at its left edge to 1 at its right.
    pub fn position_in(&self, view: &View) -> f64 {
        if view.orthographic_far_m.is_some() {
            return self.position;
        }
        let normal = view.world_from_view.transpose() * self.normal;
        let [low, high] = view.image_rect;
        let middle = (low + high) / 2.0;
        if normal.x > 1e-3 {
            ((normal.z - normal.y * middle.y) / normal.x - low.x) / (high.x - low.x)
        } else if normal.dot(middle.extend(-1.0)) < 0.0 {
            BEYOND_RIGHT_EDGE
        } else {
            BEYOND_LEFT_EDGE
        }
    }
}
