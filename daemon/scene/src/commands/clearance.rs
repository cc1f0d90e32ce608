//! Keeps cameras, bookmarks and tours above the ground when the exaggeration or the data changes.
//!
//! A position is measured against the ground on which it is given. `placement.rs` decides what becomes of it on another.

use std::sync::Arc;
use std::time::Instant;

use glam::DVec3;
use terrain::camera::navigation::Ground;
use terrain::geo::world::World;

use super::context::Context;
use crate::camera::{CameraState, GroundCheck};
use crate::placement::Placement;
use crate::state::scene_state::SceneState;

/// Only so many of the tours' stops are placed, since each is saved with the state.
const MAX_TOUR_STOPS: usize = 1000;

/// Measures the positions that are new, and lifts or lowers the others if the ground has changed.
///
/// It must also run just before a change of the ground, so that no position is first measured against the new one.
pub fn check_ground(state: &mut SceneState, context: &Context, now: Instant) {
    let Some(version) = context.ground_version(state).filter(|_| state.can_check_ground()) else { return };
    let ground = context.ground(state);
    let has_ground_changed = state.ground_version.replace(version) != Some(version);
    let world = state.world();
    for camera in state.cameras.values_mut() {
        if has_ground_changed || camera.ground_check == GroundCheck::Due {
            let position = camera.pose.position;
            let known = camera.placement.or_else(|| state.placements.leading_to(position));
            let placement = known.map_or_else(|| Placement::new(position, &ground), |known| known.over(&ground));
            if has_ground_changed {
                move_to_height(camera, placement.position().z, world, &ground, now);
            }
            camera.placement = Some(placement);
            camera.ground_check = GroundCheck::of(camera.pose.position, &ground);
        }
    }
    let mut placements = state.placements.of_positions(given_positions(state), &ground);
    if has_ground_changed {
        placements = placements.over(&ground);
    }
    if placements != *state.placements {
        state.placements = placements.into();
    }
}

/// A flight that is under way keeps its timing, and is laid over the new ground.
fn move_to_height(camera: &mut CameraState, height_m: f64, world: World, ground: &dyn Ground, now: Instant) {
    camera.flight.take_if(|flight| flight.is_finished(now));
    match &mut camera.flight {
        Some(flight) => {
            flight.from = Arc::new(flight.from.over_new_ground(height_m, world, ground));
            camera.pose = flight.from.pose_at(world, 1.0);
        }
        None => camera.pose.position.z = height_m,
    }
}

/// Returns the positions that cameras may be sent to later on.
fn given_positions(state: &SceneState) -> impl Iterator<Item = DVec3> {
    let config = state.config();
    let tables = config.cameras.iter().chain(config.bookmarks.iter().map(|bookmark| &bookmark.camera));
    let steps = config.tours.iter().filter_map(|tour| state.aux_files.tour(&tour.file)).flat_map(|file| &file.steps);
    // The views of a KML tour are placed on the ground whenever it is compiled.
    let stops = steps.filter(|step| step.kml_pose.is_none()).filter_map(|step| step.fly.as_ref()).take(MAX_TOUR_STOPS);
    let tour_origin = state.playback.as_ref().map(|playback| playback.tour.origin.pose.position);
    tables.chain(stops).filter_map(|table| table.position).map(DVec3::from).chain(tour_origin)
}
