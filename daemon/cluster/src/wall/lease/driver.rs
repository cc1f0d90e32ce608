//! Watches the lease, takes it when it is free, and while it leads keeps the wall's state in it.

use std::sync::Arc;
use std::time::Instant;

use terrain::tile::Digest;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::{Command, Context, Role, SavedState};
use terraind_state::printable::printable;
use tokio::sync::{Notify, watch};

use super::store::{Body, FORMAT, Head, Record, Register};
use crate::Node;
use crate::nats::wire;
use crate::wall::leader::driver::Leader;
use crate::wall::messages::{BEAT, SILENCE};
use crate::wall::scene_sync;

/// Between the keeper of the record and those who wait for it.
#[derive(Default)]
pub struct PersistHandle {
    pub wanted: Notify,
    /// The hub's revision that the record has.
    pub kept: watch::Sender<u64>,
}

/// Until the daemon ends.
pub async fn attend(node: Arc<Node>, mut is_fresh: bool) {
    let (mut register, mut own_term) = (Register::new(&node.link), None);
    // The revision last seen, since when, and when the record was last read.
    let (mut seen, mut last_read) = (None::<(u64, Instant)>, None::<Instant>);
    while node.shared.read(|state| !state.is_ending()) {
        let mut pause = BEAT;
        match register.read().await {
            Err(_) if node.link.connection_error().is_none() && last_read.is_some_and(|at| at.elapsed() < SILENCE) => {}
            Err(cause) => {
                seen = None;
                note(&node, None, Some(cause));
            }
            Ok(Record { head, .. }) if head.format > FORMAT => {
                let (name, found) = (&node.link.config.name, head.format);
                let cause = format!(
                    "the state of cluster {name:?} is in format {found}, and this terraind reads format {FORMAT}"
                );
                note(&node, None, Some(format!("{cause}; upgrade this one to {}", printable(&head.version))));
            }
            Ok(record) => {
                let (head, now) = (&record.head, Instant::now());
                let (_, since) =
                    *seen.insert(seen.filter(|seen| seen.0 == record.revision).unwrap_or((record.revision, now)));
                last_read = Some(now);
                // One with another version would shut the wall's own nodes out, so it lets them go first.
                let is_foreign = head.version != wire::VERSION;
                let lease = if is_foreign { 3 * SILENCE } else { SILENCE * u32::from(!head.released) };
                if head.leader.is_empty() || own_term == Some(head.term) || since.elapsed() >= lease {
                    is_fresh &= node.papers.lock().is_none();
                    own_term = lead(&node, &mut register, record, is_fresh).await.or(own_term);
                    is_fresh &= own_term.is_none();
                } else {
                    let foreign = format!("the leader, {:?}, {}", head.leader, wire::describe_mismatch(&head.version));
                    note(&node, Some(head.term), is_foreign.then_some(foreign));
                    pause = pause.min((since + lease).saturating_duration_since(now));
                }
            }
        }
        let _ = tokio::time::timeout(pause, node.doubt.notified()).await;
    }
}

/// In a new term there is no leader until it has been heard from, and all stands still.
fn note(node: &Node, term: Option<u64>, obstacle: Option<String>) {
    let connected = node.link.connection_error().is_none();
    let (old_term, was_connected, old_obstacle) = node.read(|own| (own.term, own.is_connected, own.obstacle.clone()));
    if (old_term, was_connected, &old_obstacle) == (term, connected, &obstacle) {
        return;
    }
    obstacle
        .iter()
        .filter(|_| old_obstacle.is_none())
        .for_each(|cause| tracing::warn!("{}; keeping the picture", printable(cause)));
    node.shared.transact(|state| {
        state.raise_revision();
        let (follows, cluster) = (state.scene().is_follower(), state.membership());
        (cluster.is_connected, cluster.obstacle) = (connected, obstacle);
        if std::mem::replace(&mut cluster.term, term) != term {
            (cluster.leader, cluster.leader_data) = (None, None);
            let then = cluster.last_update.take().filter(|_| follows).map_or_else(Instant::now, |update| update.at);
            let _ = state.apply(&Command::Freeze, &Context::default(), then);
        }
    });
    if old_term != term {
        node.wave(None);
        node.source_service.wake();
    }
}

/// What the last leader has left.
struct InheritedState {
    saved: SavedState,
    attached: AuxFiles,
    body: Body,
}

async fn legacy(node: &Node, bytes: &[u8]) -> Result<InheritedState, String> {
    let body: Body = postcard::from_bytes(bytes).map_err(|_| "it is damaged")?;
    let (own, text) =
        (node.shared.read(|state| state.local_file().clone()), node.objects.read_blob(body.saved.clone()).await?);
    let saved: SavedState = toml::from_slice(&text).map_err(|cause| cause.message().to_owned())?;
    let saved = saved.map_configs(|scene| scene.relocated(&body.folder, &node.folder).with_local_settings_of(&own));
    let attached = scene_sync::attached(&node.objects.read_blob(body.texts.clone()).await?, &body.folder, &node.folder);
    Ok(InheritedState { saved, attached, body })
}

/// Makes the hub's scene the wall's.
fn take_over(node: &Node, term: u64, legacy: Option<InheritedState>, is_fresh: bool) {
    let (copy, data) = node.shared.read(|state| (state.scene().clone(), state.data().clone()));
    let (own, is_newer) = node.shared.read(|state| (state.local_file().clone(), state.is_local_file_newer()));
    let (mut saved, attached, body) = match legacy {
        Some(InheritedState { saved, attached, body }) => (saved, attached, Some(body)),
        None => (SavedState::of(&copy, Instant::now()), AuxFiles::default(), None),
    };
    saved.catch_up_with(&copy, SILENCE);
    let saved_file = Arc::new(saved.file_config.clone());
    let saved = Arc::new(saved);
    let lead = |file_config, saved| {
        Command::Batch(vec![Command::Lead { file_config, saved }, Command::LoadAuxFiles(attached.clone())])
    };
    let preferred = lead(if is_newer { own } else { saved_file.clone() }, (!is_fresh).then(|| saved.clone()));
    let as_saved = lead(saved_file, Some(saved));
    let ground = data.scene_data().ground(&node.source_service.tile_cache, copy.config().settings.exaggeration);
    let context = Context::new(&ground);

    // A first pass on a copy may wait for the heights that the tour needs.
    let on_copy = |command| terraind_scene::apply(&copy, command, &context, Instant::now());
    match on_copy(&preferred).or_else(|cause| on_copy(&as_saved).map_err(|_| cause)) {
        Ok(leading) => _ = terraind_scene::apply(&leading, &Command::UpdateTour, &context, Instant::now()),
        Err(cause) => tracing::warn!("the wall's state is not taken up: {}", printable(&cause)),
    }
    node.shared.transact(|state| {
        state.raise_revision();
        if state.membership().term != Some(term) {
            return;
        }
        let from_file = Command::Lead { file_config: state.scene().file_config().clone(), saved: None };
        let mut apply = |command: &Command| state.apply(command, &context, Instant::now()).is_ok();
        let _ = apply(&preferred) || apply(&as_saved) || apply(&from_file) || apply(&Command::SetRole(Role::Owner));
        let _ = apply(&Command::UpdateTour) || apply(&Command::SkipTourUpdate);
        state.request_reconcile();
        state.supersede_local_file();
        if let Some(body) = body {
            let cluster = state.membership();
            cluster.data_version = body.data_version.or(cluster.data_version);
            state.inherit_recent_commands(body.commands);
        }
    });
    node.source_service.wake();
}

/// Tries for the lease, and leads until it is lost. Returns its term, if it had one.
async fn lead(node: &Arc<Node>, register: &mut Register<'_>, last: Record, is_fresh: bool) -> Option<u64> {
    let (version, leader, term) = (wire::VERSION.into(), node.name.clone(), wire::unique_id());
    let head = Head { format: FORMAT, version, leader, term, released: false };
    node.objects.prepare().await.map_err(|cause| note(node, None, Some(cause))).ok()?;
    let legacy = if last.body.is_empty() { None } else { Some(legacy(node, &last.body).await) };
    let Ok(revision) = register.replace(last.revision, &head, &last.body).await else {
        // Most likely another has been quicker.
        node.doubt.notify_one();
        tokio::time::sleep(BEAT / 10).await;
        return None;
    };
    let legacy =
        legacy.and_then(|found| found.map_err(|cause| tracing::warn!("the state in NATS is not used: {cause}")).ok());
    let frame =
        legacy.as_ref().map_or(0, |legacy| legacy.body.frame).max(node.shared.read(|state| state.frames().frame));
    note(node, Some(term), None);
    let (keeping, own) = (Arc::new(PersistHandle::default()), node.clone());
    let taking = tokio::task::spawn_blocking(move || take_over(&own, term, legacy, is_fresh));
    let conduct = async {
        taking.await.map_err(|cause| cause.to_string())?;
        tracing::info!("leading the cluster {:?}", node.link.config.name);
        Leader::new(node.clone(), term, frame, keeping.clone()).run().await
    };
    let ended = tokio::select! {
        ended = keep(node, register, Record { revision, head, body: last.body }, &keeping) => ended,
        ended = conduct => ended,
    };
    ended.err().iter().for_each(|cause| tracing::warn!("no longer leading: {}", printable(cause)));
    note(node, None, node.link.connection_error());
    Some(term)
}

/// The hub's state and its revision. `None` until this node's scene is the wall's, and while the record has it as it is.
async fn body(node: &Node, known: &mut Option<(u64, u64, Option<Digest>)>) -> Result<Option<(Vec<u8>, u64)>, String> {
    let (scene_state, revision, frame, own) = node.shared.read(|state| {
        let own = state.cluster().map(|cluster| (cluster.data_version, state.recent_commands().clone()));
        (state.scene().clone(), state.revision(), state.frames().frame, own)
    });
    let (data_version, commands) = own.unwrap_or_default();
    if scene_state.is_follower()
        || known.replace((revision, frame, data_version)) == Some((revision, frame, data_version))
            && !scene_state.is_touring()
    {
        return Ok(None);
    }
    // A scene with thousands of bookmarks takes longer than a frame.
    let write = move || {
        let saved = SavedState::of(&scene_state, Instant::now())
            .map_configs(|scene| scene.with_local_settings_of(&Scene::default()));
        (toml::to_string(&saved), scene_sync::encode(&scene_state.aux_files().texts(scene_state.config())))
    };
    let (saved, texts) = tokio::task::spawn_blocking(write).await.map_err(|cause| cause.to_string())?;
    let saved = node.objects.replace_blob("saved", saved.map_err(|cause| cause.to_string())?.into()).await?;
    let texts = node.objects.replace_blob("texts", texts).await?;
    Ok(Some((
        scene_sync::encode(&Body { folder: node.folder.clone(), saved, texts, data_version, frame, commands }),
        revision,
    )))
}

/// Renews the lease with the state in it. It gives the lease up when the daemon ends.
async fn keep(
    node: &Node,
    register: &mut Register<'_>,
    mut own: Record,
    keeping: &PersistHandle,
) -> Result<(), String> {
    let (mut renewed, mut known) = (Instant::now(), None);
    while !own.head.released {
        let _ = tokio::time::timeout(BEAT, keeping.wanted.notified()).await;
        own.head.released = node.shared.read(|state| state.is_ending());
        let renew = async {
            let (body, revision) = body(node, &mut known).await?.unzip();
            own.body = body.map_or(own.body.clone(), Into::into);
            register.replace(own.revision, &own.head, &own.body).await.map(|new| (new, revision))
        };
        let renewal = renew.await;
        known = known.filter(|_| renewal.is_ok());
        match renewal {
            Ok((new, revision)) => {
                (own.revision, renewed) = (new, Instant::now());
                revision.map(|revision| keeping.kept.send_replace(revision));
            }
            Err(cause) if node.link.connection_error().is_some() => return Err(cause),
            // A write that was not answered may yet have been made.
            Err(cause) => match register.read().await {
                Ok(found) if found.head.term != own.head.term => return Err("another node has taken the lease".into()),
                _ if renewed.elapsed() > SILENCE => return Err(cause),
                found => own.revision = found.map_or(own.revision, |found| found.revision),
            },
        }
    }
    Ok(())
}
