//! Takes up a saved state: at the start of a daemon, and when a node becomes the leader.

use std::time::Instant;

use terrain::camera::pose::Pose;
use terrain_config::{Camera, Scene};

use super::{cameras, marker_changes, replace_config};
use crate::camera::pose_with_keys;
use crate::saved_state::SavedState;
use crate::state::scene_state::SceneState;
use crate::world_reference::DEFAULT_WORLD;

/// Restores what commands had set. What has changed in the scene file since then wins, as if it were saved just now.
pub fn restore(state: &mut SceneState, saved: &SavedState, now: Instant) -> Result<(), String> {
    let mut restored = saved.config.with_changes_between(&saved.file_config, &state.file_config)?;
    restored.drop_dangling_references();
    state.placements = saved.placements.clone().into();
    replace_config::set_checked_config(state, restored)?;
    state.markers = saved.markers.clone().succeeding(&state.markers, now);
    let file_config = state.file_config.clone();
    marker_changes::apply_file_changes(state, &saved.file_config.markers, &file_config.markers, now)?;

    for camera in &saved.cameras {
        let in_file = camera_table(&state.file_config, &camera.name);
        let is_set_anew = in_file.is_some() && in_file != camera_table(&saved.file_config, &camera.name);
        if state.camera_names().contains(&camera.name) && !is_set_anew {
            // The world is not known yet. `restored_world` drops the pose if it turns out to be another.
            let pose = pose_with_keys(Pose::default(), camera, DEFAULT_WORLD)?;
            cameras::set_pose(state, &camera.name, pose, now);
            let placement = saved.camera_placements.get(&camera.name).copied();
            state.cameras.entry(camera.name.clone()).and_modify(|restored| restored.placement = placement);
        }
    }
    let tours = &state.resolved.config.tours;
    state.pending_tour = saved.tour.clone().filter(|position| tours.iter().any(|tour| tour.name == position.name));
    state.decorations.tour_caption = saved.tour_caption.clone();
    state.test_mode = saved.test_mode;
    state.restored_world = saved.world.clone();
    state.idle_since = None;
    state.ground_version = None;
    Ok(())
}

fn camera_table<'a>(config: &'a Scene, name: &str) -> Option<&'a Camera> {
    config.cameras.iter().find(|table| table.name == name)
}

/// Turns a follower's copy into the scene of a leader that starts from this scene file and saved state.
pub fn lead(state: &mut SceneState, file: &Scene, saved: Option<&SavedState>, now: Instant) -> Result<(), String> {
    let follower = state.clone();
    state.file_config = state.machine.with_screen_size(file.clone()).into();
    replace_config::reset(state, now)?;
    if let Some(saved) = saved {
        restore(state, saved, now)?;
    }
    state.reset_count = follower.reset_count;
    state.head = follower.head;
    if let Some(reference) = state.world_reference.clone() {
        cameras::set_world(state, reference, now);
    }
    // A first view stays as the last leader pinned it, though the data may have been reloaded since.
    if follower.config().cameras == state.config().cameras {
        for (name, camera) in &mut state.cameras {
            if let Some(old) = follower.cameras.get(name)
                && !old.is_moved
                && !camera.is_moved
            {
                camera.pose = old.pose;
            }
        }
    }
    Ok(())
}
