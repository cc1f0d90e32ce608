//! The scene that the daemon starts with: its file, what was saved, and its sources if they can be opened.

use std::path::Path;
use std::time::Instant;

use terrain_config::Scene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::state::{SavedState, SceneState};
use terraind_sources::{Cache, SourceInfos};
use terraind_state::printable::printable;
use terraind_state::state_file::StateFile;

use super::common;

/// It is an empty folder, or lies in one that is empty or missing.
fn looks_unmounted(path: &String) -> bool {
    let (path, is_bare) =
        (Path::new(path), |folder: &Path| folder.read_dir().map_or(true, |mut entries| entries.next().is_none()));
    if path.exists() { path.is_dir() && is_bare(path) } else { path.parent().is_some_and(is_bare) }
}

/// A mistake in the scene stops the start. A source that has worked before, or whose folder is not there yet, does not:
/// nobody may be there to start the daemon again.
pub fn start(
    new: SceneState,
    state: Option<&StateFile>,
    is_fresh: bool,
    cache: &Cache,
) -> anyhow::Result<(SceneState, SourceInfos)> {
    let (Some(state), saved) = (state, state.map(StateFile::read).transpose()?.flatten()) else {
        return common::open_scene(new, Some(cache), false);
    };
    let is_known = saved.as_ref().is_some_and(|saved| format!("{:?}", saved.filed) == format!("{:?}", new.filed));
    let restored = saved.and_then(|saved| restored(&new, state, &saved, is_fresh));
    let (is_restored, mut scene_state) = (restored.is_some(), restored.unwrap_or(new.clone()));
    let error = match common::open_scene(scene_state.clone(), Some(cache), false) {
        Ok(opened) => return Ok(opened),
        Err(error) => error,
    };
    if !is_known && !new.scene.source_paths().any(looks_unmounted) {
        if !is_restored {
            return Err(error);
        }
        common::open_scene(new, Some(cache), false)?;
    }
    tracing::warn!("{}; starting without it, and watching for it", printable(&error.to_string()));
    attach(&mut scene_state);
    Ok((scene_state, SourceInfos::default()))
}

/// A node opens no source: it may have none, and what it shows is its leader's to say.
pub fn start_node(new: SceneState, state: &StateFile, is_fresh: bool) -> anyhow::Result<SceneState> {
    let mut scene_state = state.read()?.and_then(|saved| restored(&new, state, &saved, is_fresh)).unwrap_or(new);
    attach(&mut scene_state);
    scene_state.follows = true;
    Ok(scene_state)
}

fn restored(new: &SceneState, state: &StateFile, saved: &SavedState, is_fresh: bool) -> Option<SceneState> {
    if is_fresh {
        state.set_aside("before-reset", "--fresh is given");
        return None;
    }
    new.restored(saved, Instant::now()).map_err(|cause| state.set_aside("refused", &cause)).ok()
}

/// Those of its attachments that can be read.
fn attach(scene_state: &mut SceneState) {
    let found = AuxFiles::load_new([&Scene::default(), &scene_state.scene], scene_state.node.as_deref(), |_| true);
    scene_state.attached.extend(&found.unwrap_or_default());
}
