//! Applies a client's changes: all or none, and with the files that they name opened first.

mod data_roots;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use terrain_config::Scene;
use terraind_scene::aux_files::AuxFile;
use terraind_scene::{ChangeRequest, Command, Context, DataRoots, SceneState};
use terraind_state::shared::{ClientCommand, SharedState};

use self::data_roots::PathChecker;
use crate::preflight::{Preflight, SourceInfos};
use crate::service::SourceService;

/// Changes that have been made.
pub struct Applied<F> {
    /// The first revision that has them.
    pub revision: u64,
    /// If they concern the sources, a future that is ready once the sources' report takes them in.
    pub reconciled: Option<F>,
}

/// Applies the changes, and may wait for the disk. `data_roots` are set for a client on TCP, and `id` in a cluster.
pub fn apply(
    shared: &SharedState,
    service: &SourceService,
    request: ChangeRequest,
    data_roots: Option<&[PathBuf]>,
    id: Option<u64>,
) -> Result<Applied<impl Future<Output = ()> + use<>>, String> {
    let (before, data) = shared.read(|state| (state.scene().clone(), state.data().clone()));
    let checker = data_roots.map(PathChecker::new);
    let context = Context::new(&data).with_data_roots(checker.as_ref().map(|checker| checker as &dyn DataRoots));

    // A first pass on a copy shows which files are new. A tour can be compiled only once they have been read.
    let without_tours = Command::Change(request.without_tour_control());
    let after = terraind_scene::apply(&before, &without_tours, &context, Instant::now())?;
    let affects_sources = have_other_sources(before.config(), after.config());
    let infos = if affects_sources { Some(open_new_files(service, &request, &before, &after)?) } else { None };

    let reloads = request.reloads();
    let controls_tour = request.controls_tour();
    let mut commands = Vec::new();
    if let Some(infos) = &infos {
        commands.push(infos.load_aux_files());
        // A world that comes from a bake is exact, and stays until the next bake.
        if data.world_frame.is_none() {
            commands.extend(infos.set_world());
        }
    }
    commands.push(Command::Change(request));
    let command = Command::Batch(commands);
    if controls_tour {
        terraind_scene::apply(&before, &command, &context, Instant::now())?;
    }

    // All that took time, so the changes are made anew on the scene as it is now.
    let revision =
        shared.apply_for_client(ClientCommand { command: &command, context: &context, id, affects_sources })?;
    if let Some(infos) = infos {
        *service.source_infos.lock() = infos;
    }
    // The message is sent here, so that the source service hears of the changes even if the client has gone.
    let reconciled = (affects_sources || !reloads.is_empty()).then(|| service.sync(reloads));
    Ok(Applied { revision, reconciled })
}

fn have_other_sources(before: &Arc<Scene>, after: &Arc<Scene>) -> bool {
    // Tables are compared as text, in which a `nodata` of NaN equals itself.
    let sources = |config: &Scene| {
        let aux_files: Vec<AuxFile> = AuxFile::all(config).collect();
        let lighting = (config.light.shadows, config.light.has_ambient_occlusion());
        format!(
            "{:?}",
            (&config.datasets, &config.layers, config.settings.world, config.settings.sea, lighting, aux_files)
        )
    };
    !Arc::ptr_eq(before, after) && sources(before) != sources(after)
}

fn open_new_files(
    service: &SourceService,
    request: &ChangeRequest,
    before: &SceneState,
    after: &SceneState,
) -> Result<SourceInfos, String> {
    let preflight = Preflight { remote: service.cache.remote.as_deref(), node: before.node(), ..Preflight::default() };
    let open_since = |base: &Scene| {
        let known = service.source_infos.lock().clone();
        preflight.open_changes(base, after.config(), known)
    };
    match open_since(before.config()) {
        // A source of the scene file that has failed is no reason to refuse a return to it.
        Err(_) if request.has_reset() => open_since(before.file_config()),
        result => result,
    }
}
