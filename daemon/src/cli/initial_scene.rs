//! The scene that the daemon starts with: its file, what was saved, and its sources if they can be opened.

use std::path::Path;
use std::time::Instant;

use terrain_config::Scene;
use terraind_scene::{Command, Context, Role, SavedState, SceneState, StartMode};
use terraind_sources::{Cache, Preflight, SourceInfos, aux_files};
use terraind_state::printable::printable;
use terraind_state::state_file::StateFile;

/// A scene, with what opening its sources has shown.
pub struct OpenedScene {
    pub scene: SceneState,
    pub source_infos: SourceInfos,
}

/// Opens every source, and checks all that depends on them. Any that cannot be used is an error.
pub fn open(scene: SceneState, preflight: Preflight) -> anyhow::Result<OpenedScene> {
    let opened = preflight.open_changes(&Scene::default(), scene.config(), SourceInfos::default());
    let source_infos = opened.map_err(anyhow::Error::msg)?;
    let now = Instant::now();
    let mut commands = vec![source_infos.load_aux_files()];
    commands.extend(source_infos.set_world());
    let scene = scene.after(&Command::Batch(commands), now);
    scene.check_monitors_and_light().map_err(anyhow::Error::msg)?;
    scene.check_cameras().map_err(anyhow::Error::msg)?;
    scene.check_tours(now).map_err(anyhow::Error::msg)?;
    Ok(OpenedScene { scene, source_infos })
}

/// Returns the scene of a daemon that is in no cluster.
///
/// A mistake in the scene stops the start. A source that has worked before, or whose folder is not there yet, does not,
/// since nobody may be there to start the daemon again.
pub fn for_daemon(
    from_file: SceneState,
    state_file: Option<&StateFile>,
    mode: StartMode,
    cache: &Cache,
) -> anyhow::Result<OpenedScene> {
    let preflight = Preflight { cache: Some(cache), ..Preflight::default() };
    let Some(state_file) = state_file else { return open(from_file, preflight) };
    let saved = state_file.read()?;
    // The tables are compared as text, in which a `nodata` of NaN equals itself.
    let has_run_before = saved
        .as_ref()
        .is_some_and(|saved| format!("{:?}", saved.file_config) == format!("{:?}", from_file.file_config()));
    let restored = saved.and_then(|saved| restore(&from_file, state_file, saved, mode));
    let scene = restored.clone().unwrap_or(from_file.clone());
    let error = match open(scene.clone(), preflight) {
        Ok(opened) => return Ok(opened),
        Err(error) => error,
    };
    let is_unmounted = from_file.config().source_paths().any(|path| looks_unmounted(Path::new(path)));
    if !has_run_before && !is_unmounted {
        if restored.is_none() {
            return Err(error);
        }
        // The fault may lie in what a command added, and then the daemon starts.
        open(from_file, preflight)?;
    }
    tracing::warn!("{}; starting without it, and watching for it", printable(&error.to_string()));
    Ok(without_sources(&scene))
}

/// Returns the scene of a node. It opens no source: it may have none, and its leader says what it shows.
pub fn for_node(from_file: SceneState, state_file: &StateFile, mode: StartMode) -> anyhow::Result<OpenedScene> {
    let restored = state_file.read()?.and_then(|saved| restore(&from_file, state_file, saved, mode));
    let scene = restored.unwrap_or(from_file).after(&Command::SetRole(Role::Follower), Instant::now());
    Ok(without_sources(&scene))
}

/// Returns `None` if the saved state is not used. A copy of it is then kept.
fn restore(from_file: &SceneState, state_file: &StateFile, saved: SavedState, mode: StartMode) -> Option<SceneState> {
    if mode == StartMode::Fresh {
        state_file.set_aside("before-reset", "--fresh is given");
        return None;
    }
    let restored =
        terraind_scene::apply(from_file, &Command::Restore(saved.into()), &Context::default(), Instant::now());
    restored.inspect_err(|cause| state_file.set_aside("refused", cause)).ok()
}

/// Loads those of the scene's ramps, warps, masks and tours that can be read.
fn without_sources(scene: &SceneState) -> OpenedScene {
    let files = aux_files::load_new(&Scene::default(), scene.config(), scene.node(), |_| true).unwrap_or_default();
    let scene = scene.after(&Command::LoadAuxFiles(files), Instant::now());
    OpenedScene { scene, source_infos: SourceInfos::default() }
}

/// Returns whether a path is an empty folder, or lies in one that is empty or missing.
fn looks_unmounted(path: &Path) -> bool {
    let is_empty = |folder: &Path| folder.read_dir().map_or(true, |mut entries| entries.next().is_none());
    if path.exists() { path.is_dir() && is_empty(path) } else { path.parent().is_some_and(is_empty) }
}
