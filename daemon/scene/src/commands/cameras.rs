//! Moves cameras, and decides which keep their poses when the data changes.

use std::sync::Arc;
use std::time::Instant;

use terrain::camera::flight::Flight;
use terrain::camera::pose::Pose;

use super::decoration_changes::dismiss_tour_caption;
use crate::camera::CameraState;
use crate::fade::Fade;
use crate::state::scene_state::SceneState;
use crate::world_reference::WorldReference;

/// Puts a camera at a pose for a user. That ends its flight, and a tour that moves it.
pub fn set_pose(state: &mut SceneState, camera: &str, pose: Pose, now: Instant) {
    note_steering(state, camera, now);
    state.cameras.insert(camera.into(), CameraState::moved_to(pose));
}

/// Notes that a user has taken a camera over, which ends a tour that moves it and puts the idle tour off.
pub fn note_steering(state: &mut SceneState, camera: &str, now: Instant) {
    state.idle_since = Some(now);
    state.pending_tour = None;
    state.playback.take_if(|playback| playback.tour.camera == camera);
    if state.playback.is_none() {
        dismiss_tour_caption(state, now);
    }
}

pub fn start_flight(state: &mut SceneState, camera: &str, flight: Arc<Flight>, duration_s: f64, start: Instant) {
    let pose = flight.pose_at(state.world(), 1.0);
    let flight = Fade::new(flight, duration_s, start);
    state.cameras.insert(camera.into(), CameraState { flight, ..CameraState::moved_to(pose) });
}

/// Cameras stay where they are as the data changes. They go to their first view if their coordinates lose their
/// meaning, or if they were never moved from the first view of a dataset that is no longer the first.
pub fn set_world(state: &mut SceneState, reference: WorldReference, now: Instant) {
    let old = state.world_reference.as_ref();
    let restored_world = state.restored_world.take();
    let is_same_world = old.is_none_or(|old| old.frame.agrees_with(&reference.frame))
        && restored_world.is_none_or(|world| world == reference.world_name());
    let is_same_dataset = old.is_none_or(|old| old.dataset == reference.dataset);
    state.cameras.retain(|_, camera| is_same_world && (camera.is_moved || is_same_dataset));
    if !is_same_world {
        state.placements = Arc::default();
    }
    if reference.is_baked {
        state.idle_since.get_or_insert(now);
    }
    state.world_reference = Some(reference);
    pin_first_views(state);
}

/// Once the data is baked, fixes each first view, so that a reload with another range of heights moves no camera.
pub fn pin_first_views(state: &mut SceneState) {
    if !state.has_baked_world() {
        return;
    }
    for name in state.resolved.camera_names.clone().iter() {
        if !state.cameras.contains_key(name) {
            let camera = CameraState::at_first_view(state.first_view(name));
            state.cameras.insert(name.clone(), camera);
        }
    }
}
