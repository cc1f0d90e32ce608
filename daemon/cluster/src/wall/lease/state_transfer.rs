//! Passes the wall's state from one leader to the next: encodes it for the lease, and takes it up from there.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use terrain::tile::Digest;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFiles;
use terraind_scene::{Command, Context, Role, SavedState, SceneState, StartMode};
use terraind_sources::remote::FetchError;
use terraind_state::printable::printable;
use terraind_state::writers::ClusterTransaction;

use super::record::PersistedState;
use super::stored_markers::{StoredMarkers, Urgency};
use crate::nats::{Blob, MAX_INLINE_BYTES, wire};
use crate::wall::messages::HEARTBEAT_TIMEOUT;
use crate::wall::node::Node;
use crate::wall::scene_sync;

/// The most that a command's id takes in postcard.
const MAX_ID_BYTES: usize = 10;
/// This is enough for the lease's header and the state's numbers and digests.
const FIXED_LEASE_BYTES: usize = 256;

/// Encodes the leader's state, and remembers what it has encoded last.
#[derive(Default)]
pub struct StateEncoder {
    last: Option<StateKey>,
    last_file_config: Arc<Scene>,
    markers: StoredMarkers,
}

/// While this stays the same and no tour plays, so does the state.
#[derive(Clone, Copy, PartialEq)]
struct StateKey {
    revision: u64,
    frame: u64,
    data_version: Option<Digest>,
    latest_command: Option<u64>,
    is_ending: bool,
}

impl StateEncoder {
    /// Returns an encoded `PersistedState`. Returns `None` while the state is as it last was, and until `take_over` has
    /// made this node's scene the wall's.
    pub async fn encode_if_changed(&mut self, node: &Node) -> Result<Option<Bytes>, String> {
        let (scene, key, mut recent_commands) = node.shared.read(|state| {
            let data_version = state.cluster().and_then(|membership| membership.data_version);
            let key = StateKey {
                revision: state.revision(),
                frame: state.frames().frame,
                data_version,
                latest_command: state.recent_commands().front().copied(),
                is_ending: state.is_ending(),
            };
            (state.scene().clone(), key, state.recent_commands().clone())
        });
        let markers = scene.markers().clone();
        let file_config = scene.file_config().clone();
        let urgency = self.urgency(key, &file_config);
        let is_unchanged =
            self.last == Some(key) && !scene.is_touring() && !self.markers.is_due(&markers, urgency, Instant::now());
        if scene.is_follower() || is_unchanged {
            return Ok(None);
        }

        // A scene with thousands of bookmarks takes longer than a frame to encode.
        let encoding = tokio::task::spawn_blocking(move || {
            let saved = SavedState::of(&scene, Instant::now())
                .map_configs(|config| config.with_local_settings_of(&Scene::default()));
            (toml::to_string(&saved), wire::encode_unversioned(&scene.aux_files().texts(scene.config())))
        });
        let (saved_state, aux_texts) = encoding.await.map_err(|cause| cause.to_string())?;
        let saved_state = saved_state.map_err(|cause| cause.to_string())?;

        // The lease is one message. The ids may take a quarter of it, and the three blobs share what is left.
        let max_bytes = node.connection.max_message_bytes();
        recent_commands.truncate(max_bytes / 4 / MAX_ID_BYTES);
        let fixed_bytes = FIXED_LEASE_BYTES + node.name.len() + node.folder.as_os_str().len();
        let free_bytes = max_bytes.saturating_sub(fixed_bytes + recent_commands.len() * MAX_ID_BYTES);
        let blob =
            |series, bytes| node.objects.replace_blob_within(MAX_INLINE_BYTES.min(free_bytes / 3), series, bytes);
        let persisted = PersistedState {
            folder: node.folder.clone(),
            saved_state: blob("persisted state", saved_state.into()).await?,
            aux_texts: blob("persisted aux texts", aux_texts).await?,
            data_version: key.data_version,
            frame: key.frame,
            recent_commands,
        };
        let markers = self.markers.blob(node, markers, urgency, free_bytes / 3).await?;
        self.last = Some(key);
        self.last_file_config = file_config;
        Ok(Some(wire::encode_unversioned(&(persisted, markers)).into()))
    }

    fn urgency(&self, key: StateKey, file_config: &Arc<Scene>) -> Urgency {
        let has_new_command = self.last.is_none_or(|last| last.latest_command != key.latest_command);
        let has_new_file = !Arc::ptr_eq(file_config, &self.last_file_config);
        if has_new_command || has_new_file || key.is_ending { Urgency::Immediate } else { Urgency::Periodic }
    }
}

/// What the last leader has left, with this node's paths and local settings.
pub struct InheritedState {
    saved: SavedState,
    aux_files: AuxFiles,
    persisted: PersistedState,
}

pub enum InheritError {
    /// The state is damaged or incomplete, for this cause.
    Unusable(String),
    /// A part of the state is in the object store, which cannot be reached for this cause.
    Unreachable(String),
}

impl From<FetchError> for InheritError {
    fn from(error: FetchError) -> Self {
        match error {
            FetchError::Absent => Self::Unusable(error.about("a part of it")),
            FetchError::Unreachable(cause) => Self::Unreachable(cause),
        }
    }
}

impl InheritedState {
    /// Decodes the state in a lease. Returns `None` if no leader has written one.
    pub async fn read(node: &Node, bytes: &[u8]) -> Result<Option<Self>, InheritError> {
        if bytes.is_empty() {
            return Ok(None);
        }
        let damaged = |_| InheritError::Unusable("it is damaged".into());
        let (persisted, rest) = postcard::take_from_bytes::<PersistedState>(bytes).map_err(damaged)?;
        let local_file = node.shared.read(|state| state.local_file().clone());
        let mut text = node.objects.fetch_blob(persisted.saved_state.clone()).await?;
        if !rest.is_empty() {
            let markers: Blob = postcard::from_bytes(rest).map_err(damaged)?;
            text.extend(node.objects.fetch_blob(markers).await?);
        }
        let saved: SavedState =
            toml::from_slice(&text).map_err(|cause| InheritError::Unusable(cause.message().into()))?;
        let saved = saved.relocated(&persisted.folder, &node.folder);
        let saved = saved.map_configs(|config| config.with_local_settings_of(&local_file));
        let aux_texts = node.objects.fetch_blob(persisted.aux_texts.clone()).await?;
        let aux_files = scene_sync::decode_aux_files(node, &aux_texts, &persisted.folder);
        Ok(Some(Self { saved, aux_files, persisted }))
    }

    /// Returns the number of the last leader's latest frame.
    pub fn frame(&self) -> u64 {
        self.persisted.frame
    }
}

/// Makes this node's scene the wall's. Without an inherited state it goes on from its own copy. It may block.
pub fn take_over(node: &Node, term: u64, inherited: Option<InheritedState>, start_mode: StartMode) {
    let (scene, data) = node.shared.read(|state| (state.scene().clone(), state.data().clone()));
    let commands = LeadCommands::new(node, &scene, inherited.as_ref(), start_mode);
    let context = Context::new(&data);
    commands.try_on_copy(&scene, &context);

    node.shared.transact(|state| {
        state.raise_revision();
        if state.membership().term != Some(term) {
            return;
        }
        commands.apply(state, &context);
        state.request_reconcile();
        state.supersede_local_file();
        if let Some(InheritedState { persisted, .. }) = inherited {
            let membership = state.membership();
            membership.data_version = persisted.data_version.or(membership.data_version);
            state.inherit_recent_commands(persisted.recent_commands);
        }
    });
    node.source_service.wake();
}

/// The commands that can make a follower's scene that of a leader.
struct LeadCommands {
    /// This one has the newer of the node's scene file and the wall's, and heeds the start mode.
    preferred: Command,
    /// This one has the scene file and the state exactly as they were saved.
    as_saved: Command,
}

impl LeadCommands {
    fn new(node: &Node, scene: &SceneState, inherited: Option<&InheritedState>, start_mode: StartMode) -> Self {
        let newer_local_file =
            node.shared.read(|state| state.is_local_file_newer().then(|| state.local_file().clone()));
        let (mut saved, aux_files) = match inherited {
            Some(inherited) => (inherited.saved.clone(), inherited.aux_files.clone()),
            None => (SavedState::of(scene, Instant::now()), AuxFiles::default()),
        };
        saved.catch_up_with(scene, HEARTBEAT_TIMEOUT);
        let saved_file = Arc::new(saved.file_config.clone());
        let saved = Arc::new(saved);
        let lead = |file_config, saved| {
            Command::Batch(vec![Command::Lead { file_config, saved }, Command::LoadAuxFiles(aux_files.clone())])
        };
        let resumed = match start_mode {
            StartMode::Fresh => None,
            StartMode::Restore => Some(saved.clone()),
        };
        let preferred = lead(newer_local_file.unwrap_or_else(|| saved_file.clone()), resumed);
        Self { preferred, as_saved: lead(saved_file, Some(saved)) }
    }

    /// Loads the heights that a tour needs, so that nothing waits for them under the lock.
    fn try_on_copy(&self, scene: &SceneState, context: &Context) {
        let apply = |scene, command| terraind_scene::apply(scene, command, context, Instant::now());
        match apply(scene, &self.preferred).or_else(|cause| apply(scene, &self.as_saved).map_err(|_| cause)) {
            Ok(leading) => {
                let _ = terraind_scene::apply(&leading, &Command::UpdateTour, context, Instant::now());
            }
            Err(cause) => tracing::warn!("the wall's state is not taken up: {}", printable(&cause)),
        }
    }

    fn apply(&self, state: &mut ClusterTransaction, context: &Context) {
        let from_file = Command::Lead { file_config: state.scene().file_config().clone(), saved: None };
        let as_it_is = Command::SetRole(Role::Owner);
        apply_first_accepted(state, &[&self.preferred, &self.as_saved, &from_file, &as_it_is], context);
        apply_first_accepted(state, &[&Command::UpdateTour, &Command::SkipTourUpdate], context);
    }
}

fn apply_first_accepted(state: &mut ClusterTransaction, commands: &[&Command], context: &Context) {
    for command in commands {
        if state.apply(command, context, Instant::now()).is_ok() {
            return;
        }
    }
}
