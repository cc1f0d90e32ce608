//! Decides which way the symbols on a screen face, so that they are upright for the viewer and run on over its edges.

use std::time::Instant;

use glam::{DMat3, DVec3, Vec2};
use terrain::camera::off_axis::{Room, ScreenPlane};
use terrain_config::{Projection, Screen};
use terrain_symbols::{Facing, FacingScreen};

use super::screen_placement::screen_plane;
use crate::state::scene_state::SceneState;

/// Directions count as the same if their coordinates differ by less than this.
const AXIS_TOLERANCE: f64 = 1e-6;

/// `eye` is in metres from the viewer's position.
pub fn symbol_facing(scene: &SceneState, table: &Screen, room: &Room, eye: DVec3, now: Instant) -> Facing {
    if table.projection == Projection::Fisheye {
        return Facing::Eye { up: room.world_from_room.y_axis };
    }
    if !stands_in_room(table) {
        return Facing::Face;
    }
    let plane_of = |screen: &Screen| screen_plane(scene, screen, screen.size.into(), now);
    let in_room = || scene.screens().iter().filter(|screen| screen.camera == table.camera && stands_in_room(screen));
    let ScreenPlane { axes, .. } = plane_of(table);
    if is_upright(axes) && in_room().all(|screen| plane_of(screen).axes.abs_diff_eq(axes, AXIS_TOLERANCE)) {
        return Facing::Face;
    }
    let size_scale = Vec2::splat(scene.config().settings.pixel_scale as f32);
    let views = in_room().map(|screen| room.view(eye, &plane_of(screen), screen.size.into()));
    Facing::Screens(views.map(|view| FacingScreen::of_face(&view, size_scale).upright(room.world_from_room)).collect())
}

fn stands_in_room(screen: &Screen) -> bool {
    screen.corners.is_some() && screen.projection == Projection::Perspective
}

/// Whether a screen's rows are level, and it is not upside down.
fn is_upright(axes: DMat3) -> bool {
    axes.x_axis.y.abs() < AXIS_TOLERANCE && axes.y_axis.y > -AXIS_TOLERANCE
}
