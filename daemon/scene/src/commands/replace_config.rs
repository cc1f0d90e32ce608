//! Replaces the scene's tables: after a change, when the scene file is saved, and on a reset.

use std::time::Instant;

use terrain_config::Scene;

use super::{cameras, marker_changes};
use crate::markers::MarkerSet;
use crate::state::resolved_config::ResolvedConfig;
use crate::state::scene_state::SceneState;

/// Replaces the tables without a check, and drops the cameras and the tour that they no longer have.
pub fn set_config(state: &mut SceneState, config: Scene) {
    state.resolved = ResolvedConfig::new(Scene { marker_icons: state.markers.icon_files(), ..config }, &state.machine);
    let resolved = &state.resolved;
    state.cameras.retain(|name, _| resolved.camera_names.contains(name));
    let has_tour = |name: &str| resolved.config.tours.iter().any(|tour| tour.name == name);
    if state.playback.take_if(|playback| !has_tour(playback.name())).is_some() {
        state.decorations = Default::default();
    }
    cameras::pin_first_views(state);
}

pub fn set_checked_config(state: &mut SceneState, config: Scene) -> Result<(), String> {
    if let Some(problem) = config.problems().first() {
        return Err(problem.to_string());
    }
    // A restored scene may name a GPU that has gone. That must not make every other change fail.
    let had_all_gpus = state.check_gpus().is_ok();
    set_config(state, config);
    if had_all_gpus {
        state.check_gpus()?;
    }
    state.check_monitors_and_light()
}

/// Applies what differs between two versions of the scene file. Keys that both agree on keep what commands have set.
pub fn reload_file(state: &mut SceneState, before: &Scene, after: &Scene, now: Instant) -> Result<(), String> {
    if state.is_follower() {
        return Ok(());
    }
    let new_file = state.machine.with_screen_size(after.clone());
    if state.node().is_some() {
        // The version that this node read last may not be the one that the wall has.
        let wall_file = state.file_config.clone();
        apply_differences(state, &wall_file, &new_file, now)?;
    } else {
        apply_differences(state, before, after, now)?;
    }
    state.file_config = new_file.into();
    Ok(())
}

fn apply_differences(state: &mut SceneState, before: &Scene, after: &Scene, now: Instant) -> Result<(), String> {
    let old = state.config().clone();
    let mut config = old.with_changes_between(before, after)?;
    config.drop_dangling_references();
    set_checked_config(state, config)?;
    marker_changes::apply_file_changes(state, &before.markers, &after.markers, now)?;
    for table in after.cameras.iter().filter(|table| !before.cameras.contains(table)) {
        let pose = state.pose_of_table(state.pose(&table.name, now), table)?;
        cameras::set_pose(state, &table.name, pose, now);
    }
    // A layer that the file has changed takes its new look at once.
    let layers = &state.resolved.config.layers;
    state.layer_fades.retain(|name, _| old.layers.iter().any(|layer| layer.name == *name && layers.contains(layer)));
    Ok(())
}

/// Goes back to the scene file. Only what is known of the machine and the files stays.
pub fn reset(state: &mut SceneState, now: Instant) -> Result<(), String> {
    let old = std::mem::take(state);
    *state = SceneState {
        markers: MarkerSet::of_tables(&old.file_config.markers, old.world()).succeeding(&old.markers, now),
        machine: old.machine,
        file_config: old.file_config,
        reset_count: old.reset_count + 1,
        aux_files: old.aux_files,
        world_reference: old.world_reference,
        placements: old.placements,
        idle_since: Some(now),
        ..SceneState::default()
    };
    set_checked_config(state, Scene::clone(&state.file_config))
}
