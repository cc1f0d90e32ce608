//! The API's changes of markers. None copies or checks the scene's other tables.

use std::sync::Arc;
use std::time::Instant;

use terrain_config::Marker;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::request::checked_duration_s;
use crate::markers::{MarkerEditor, MarkerSet};
use crate::state::scene_state::SceneState;

/// A batch of a stream's updates, with the markers that they lead to.
///
/// Those are worked out before the state is locked. They are taken as they are unless the markers have changed since.
pub struct StreamedMarkers {
    updates: Vec<v1::MarkerUpdate>,
    before: MarkerSet,
    after: MarkerSet,
}

impl StreamedMarkers {
    pub fn new(state: &SceneState, updates: Vec<v1::MarkerUpdate>, now: Instant) -> Result<Self, String> {
        let after = with_updates(state, &updates, now)?;
        Ok(Self { updates, before: state.markers.clone(), after })
    }

    pub(super) fn apply(&self, state: &mut SceneState, now: Instant) -> Result<(), String> {
        let is_current = state.markers.revision == self.before.revision && state.markers.is_same_as(&self.before);
        state.markers = if is_current { self.after.clone() } else { with_updates(state, &self.updates, now)? };
        Ok(())
    }
}

fn with_updates(state: &SceneState, updates: &[v1::MarkerUpdate], now: Instant) -> Result<MarkerSet, String> {
    let mut state = state.clone();
    edit(&mut state, now, |editor| {
        updates.iter().try_for_each(|update| editor.update(update, checked_duration_s(update.duration)?))
    })?;
    Ok(state.markers)
}

/// Applies a run of changes that are all of markers.
pub fn apply_changes(state: &mut SceneState, changes: &[v1::Change], now: Instant) -> Result<(), String> {
    edit(state, now, |editor| changes.iter().try_for_each(|timed| apply_change(editor, timed)))?;
    list_icon_files(state)
}

fn apply_change(editor: &mut MarkerEditor, timed: &v1::Change) -> Result<(), String> {
    let duration_s = checked_duration_s(timed.duration)?;
    match &timed.change {
        Some(Change::AddMarker(keys)) => editor.add(keys, duration_s),
        Some(Change::SetMarker(keys)) => editor.set(keys, duration_s),
        Some(Change::RemoveMarker(name)) => editor.remove(name, duration_s),
        Some(Change::UpdateMarkers(update)) => {
            editor.update(update, checked_duration_s(update.duration)?.max(duration_s))
        }
        _ => Ok(()),
    }
}

/// Applies what differs between the markers of two versions of the scene file.
pub fn apply_file_changes(
    state: &mut SceneState,
    before: &[Marker],
    after: &[Marker],
    now: Instant,
) -> Result<(), String> {
    if before != after {
        edit(state, now, |editor| editor.apply_file_changes(before, after))?;
    }
    list_icon_files(state)
}

fn edit(
    state: &mut SceneState,
    now: Instant,
    change: impl FnOnce(&mut MarkerEditor) -> Result<(), String>,
) -> Result<(), String> {
    let world = state.world();
    let mut editor = MarkerEditor::new(&mut state.markers, world, &state.machine.working_dir, now);
    change(&mut editor)?;
    editor.finish();
    Ok(())
}

/// Lists the markers' icon files in the tables, by which they are checked, read, watched and replicated.
fn list_icon_files(state: &mut SceneState) -> Result<(), String> {
    let files = state.markers.icon_files();
    Marker::check_icon_file_count(files.len()).map_err(|cause| format!("markers: {cause}"))?;
    if files != state.config().marker_icons {
        Arc::make_mut(&mut state.resolved.config).marker_icons = files;
    }
    Ok(())
}
