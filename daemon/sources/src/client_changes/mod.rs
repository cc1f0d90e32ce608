//! Makes a client's changes: all or none, and with their files opened first.

pub mod data_roots;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use terrain_config::Scene;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};
use terraind_scene::aux_files::AuxFile;
use terraind_scene::state::{Context, SceneState};
use terraind_state::shared::SharedState;

use self::data_roots::Roots;
use crate::{Preflight, SourceService};

/// Commands that a cluster remembers having made.
const MOST_REMEMBERED: usize = 512;

/// Returns their revision, and what to wait for before the keeper has heard of the changes, if they concern it.
/// In a cluster a command has a `number`.
pub fn apply(
    shared: &SharedState,
    source_service: &SourceService,
    changes: &[v1::Change],
    roots: Option<&[PathBuf]>,
    number: Option<u64>,
) -> Result<(u64, Option<impl Future<Output = ()> + use<>>), String> {
    let roots = roots.map(Roots::new);
    let with = |before: &SceneState, changes: &[v1::Change], context: &Context| {
        let (mut scene_state, reloads) = before.with(changes, context, Instant::now())?;
        roots.iter().try_for_each(|roots| roots.confine(&mut scene_state, before)).map(|()| (scene_state, reloads))
    };
    let (before, data) = shared.read(|state| (state.scene_state.clone(), state.data.clone()));
    let ground = data.scene_data().ground(&source_service.tile_cache, before.scene.settings.exaggeration);
    // A tour that is added and played at once can be compiled only when its file has been read.
    let of_tables: Vec<v1::Change> =
        changes.iter().filter(|change| !matches!(change.change, Some(Change::PlayTour(_)))).cloned().collect();
    let after = with(&before, &of_tables, &Context::new(&ground))?.0.scene;
    let sources = |scene: &Scene| {
        format!(
            "{:?}",
            (&scene.datasets, &scene.layers, scene.settings.world, scene.light.shadows, AuxFile::all(scene))
        )
    };
    let concerns_keeper = !Arc::ptr_eq(&before.scene, &after) && sources(&before.scene) != sources(&after);
    let known = || source_service.source_infos.lock().clone();
    // A source of the scene file that has failed is no reason to refuse a return to it.
    let resets = changes.iter().any(|change| matches!(change.change, Some(Change::Reset(_))));
    let opener = Preflight {
        remote: source_service.cache.remote.as_deref(),
        node: before.node.as_deref(),
        ..Preflight::default()
    };
    let open = |base: &Scene| opener.open_changes(base, &after, known());
    let opened = concerns_keeper
        .then(|| open(&before.scene).or_else(|cause| if resets { open(&before.filed) } else { Err(cause) }))
        .transpose()?;
    let context = Context::new(&ground);
    let change = |mut scene_state: SceneState| {
        opened.iter().for_each(|opened| opened.furnish(&mut scene_state, data.world_frame.is_some()));
        with(&scene_state, changes, &context)
    };
    if of_tables.len() < changes.len() {
        change(before)?;
    }
    // All that took time, so the changes are made anew on the scene as it is now.
    let (revision, reloads) = shared.try_change(|state| {
        if state.scene_state.follows {
            return Err("this node has lost the lead; try again".into());
        }
        let (scene_state, reloads) = change(state.scene_state.clone())?;
        if let Some((cluster, number)) = state.cluster.as_mut().zip(number) {
            cluster.commands.push_front(number);
            cluster.commands.truncate(MOST_REMEMBERED);
        }
        state.scene_state = scene_state;
        state.orders += u64::from(concerns_keeper);
        state.saving.wanted = state.revision + 1;
        Ok::<_, String>((state.saving.wanted, reloads))
    })?;
    opened.into_iter().for_each(|opened| *source_service.source_infos.lock() = opened);
    // Here, so that the keeper hears of it even if the client has gone.
    Ok((revision, (concerns_keeper || !reloads.is_empty()).then(|| source_service.sync(reloads))))
}
