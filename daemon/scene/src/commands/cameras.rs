//! Moves cameras, and decides which keep their poses when the data changes.

use std::sync::Arc;
use std::time::Instant;

use terrain::camera::flight::Flight;
use terrain::camera::pose::Pose;

use crate::camera::CameraState;
use crate::fade::Fade;
use crate::state::scene_state::SceneState;
use crate::world_reference::WorldReference;

/// Puts a camera at a pose for a user. That ends its flight, and a tour that moves it.
pub fn set_pose(state: &mut SceneState, camera: &str, pose: Pose, now: Instant) {
    note_steering(state, camera, now);
    state.cameras.insert(camera.into(), CameraState { pose, flight: None, is_moved: true });
}

/// Notes that a user has taken a camera over, which ends a tour that moves it and puts the idle tour off.
pub fn note_steering(state: &mut SceneState, camera: &str, now: Instant) {
    state.idle_since = Some(now);
    state.pending_tour = None;
    state.playback.take_if(|playback| playback.tour.camera == camera);
}

pub fn start_flight(state: &mut SceneState, camera: &str, flight: Arc<Flight>, duration_s: f64, start: Instant) {
    let pose = flight.pose_at(state.world(), 1.0);
    let flight = Fade::new(flight, duration_s, start);
    state.cameras.insert(camera.into(), CameraState { pose, flight, is_moved: true });
}

/// Cameras stay where they are as the data changes. They go to their first view if their coordinates lose their
/// meaning, or if they were never moved from the first view of a dataset that is no longer the first.
pub fn set_world(state: &mut SceneState, reference: WorldReference, now: Instant) {
    if let Some(old) = &state.world_reference {
        let is_same_world = old.frame.agrees_with(&reference.frame);
        let is_same_dataset = old.dataset == reference.dataset;
        state.cameras.retain(|_, camera| is_same_world && (camera.is_moved || is_same_dataset));
    }
    if state.restored_world.take().is_some_and(|world| world != reference.world_name()) {
        state.cameras.clear();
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
