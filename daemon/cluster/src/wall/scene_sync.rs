//! Replicates the parts of the scene that the clock does not change: its tables, the scene file, the aux files,
//! the markers, and the placement of the labels.

use std::path::Path;
use std::sync::Arc;

use terrain_config::Scene;
use terrain_labels::LabelPlacement;
use terraind_scene::aux_files::{AuxBytes, AuxFiles, AuxText};
use terraind_scene::markers::{MarkerDelta, MarkerSet};
use terraind_scene::{ReplicatedConfig, SceneState};

use super::messages::SceneUpdate;
use super::node::{Node, SceneVersion};
use crate::nats::{Blob, wire};

/// Changes of markers up to this size go within the update, since a frame would wait for the object store.
const MAX_INLINE_MARKER_BYTES: usize = 2 << 20;

/// Which parts a `SceneUpdate` has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SceneParts {
    Changed,
    All,
}

/// The leader's side, which remembers what it has sent last. A part has changed if it has been replaced in memory.
#[derive(Default)]
pub struct SceneSender {
    number: u64,
    config: Arc<Scene>,
    file_config: Arc<Scene>,
    aux_texts: Vec<AuxText>,
    artwork: Vec<AuxBytes>,
    markers: MarkerSet,
    labels: Arc<LabelPlacement>,
}

impl SceneSender {
    pub async fn next_update(
        &mut self,
        node: &Node,
        scene: &SceneState,
        parts: SceneParts,
    ) -> Result<SceneUpdate, String> {
        let config = scene.config().clone();
        let file_config = scene.file_config().clone();
        let aux_texts = scene.aux_files().texts(&config);
        let artwork = scene.aux_files().artwork(&config);
        let is_config_new = !Arc::ptr_eq(&config, &self.config);
        let is_file_new = !Arc::ptr_eq(&file_config, &self.file_config);
        let are_files_new = !addresses(&aux_texts, &artwork).eq(addresses(&self.aux_texts, &self.artwork));
        let markers = scene.markers().clone();
        let are_markers_new = !markers.is_same_as(&self.markers);
        let labels = node.decided_labels.lock().clone();
        let are_labels_new = !Arc::ptr_eq(&labels, &self.labels);

        let has_changes = is_config_new || is_file_new || are_files_new || are_markers_new || are_labels_new;
        let number = self.number + u64::from(has_changes);
        let mut update = SceneUpdate { number, folder: node.folder.clone(), ..SceneUpdate::default() };
        if is_config_new || parts == SceneParts::All {
            update.config = Some(write_config(node, "config", &config).await?);
        }
        if is_file_new || parts == SceneParts::All {
            update.file_config = Some(write_config(node, "file config", &file_config).await?);
        }
        if are_files_new || parts == SceneParts::All {
            update.aux_texts =
                Some(node.objects.replace_blob("aux texts", wire::encode_unversioned(&(&aux_texts, &artwork))).await?);
        }
        if are_markers_new || is_complete(&update) {
            let delta = MarkerDelta::between((!is_complete(&update)).then_some(&self.markers), &markers);
            let bytes = wire::encode_unversioned(&delta);
            update.markers = Some(node.objects.replace_blob_within(MAX_INLINE_MARKER_BYTES, "markers", bytes).await?);
        }
        if are_labels_new || is_complete(&update) {
            update.labels = Some(node.objects.replace_blob("labels", wire::encode_unversioned(&labels)).await?);
        }
        *self = Self { number, config, file_config, aux_texts, artwork, markers, labels };
        Ok(update)
    }
}

fn addresses(texts: &[AuxText], artwork: &[AuxBytes]) -> impl Iterator<Item = usize> {
    let of_texts = texts.iter().map(|aux| aux.text.as_ptr().addr());
    of_texts.chain(artwork.iter().map(|aux| aux.bytes.as_ptr().addr()))
}

/// The settings that concern one machine alone are left out.
async fn write_config(node: &Node, series: &'static str, config: &Scene) -> Result<Blob, String> {
    let text = toml::to_string(&config.clone().with_local_settings_of(&Scene::default()));
    node.objects.replace_blob(series, text.map_err(|cause| cause.to_string())?.into_bytes()).await
}

/// Returns whether an update builds on no earlier one.
fn is_complete(update: &SceneUpdate) -> bool {
    update.config.is_some() && update.file_config.is_some() && update.aux_texts.is_some()
}

/// Returns whether an update of this term, together with what a node has, makes up the leader's scene.
pub fn can_apply(update: &SceneUpdate, term: u64, current: Option<SceneVersion>) -> bool {
    if is_complete(update) {
        return true;
    }
    let parts = [&update.config, &update.file_config, &update.aux_texts, &update.markers, &update.labels];
    let has_changes = parts.iter().any(|part| part.is_some());
    let number = if has_changes { update.number.saturating_sub(1) } else { update.number };
    current == Some(SceneVersion { term, number })
}

/// Takes an update into a node's copy of the leader's scene. Returns whether the scene file has changed.
pub async fn apply_update(node: &Node, replica: &mut ReplicatedConfig, update: SceneUpdate) -> Result<bool, String> {
    let local_file = node.shared.read(|state| state.local_file().clone());
    let read_config = async |blob: Blob| -> Result<Scene, String> {
        let bytes = node.objects.read_blob(blob).await?;
        let config: Scene = toml::from_slice(&bytes).map_err(|cause| cause.message().to_owned())?;
        let config = config.relocated(&update.folder, &node.folder).with_local_settings_of(&local_file);
        match config.problems().first() {
            Some(problem) => Err(problem.to_string()),
            None => Ok(config),
        }
    };
    if let Some(blob) = update.config {
        let config = read_config(blob).await?;
        replica.set_config(config, node.shared.read(|state| state.scene().clone()).machine());
    }
    let mut has_file_changed = false;
    if let Some(blob) = update.file_config {
        let file_config = read_config(blob).await?;
        has_file_changed = !file_config.differences(&replica.file_config).is_empty();
        replica.file_config = file_config.into();
    }
    if let Some(blob) = update.aux_texts {
        let bytes = node.objects.read_blob(blob).await?;
        replica.aux_files = decode_with_artwork(node, bytes, &update.folder, replica.aux_files.clone()).await?;
    }
    if let Some(blob) = update.markers {
        let bytes = node.objects.read_blob(blob).await?;
        let delta: MarkerDelta = postcard::from_bytes(&bytes).map_err(|cause| cause.to_string())?;
        replica.markers = delta.applied_to(&replica.markers, &update.folder, &node.folder)?;
    }
    Ok(has_file_changed)
}

pub async fn read_labels(node: &Node, blob: Blob) -> Result<Arc<LabelPlacement>, String> {
    postcard::from_bytes(&node.objects.read_blob(blob).await?).map_err(|cause| cause.to_string())
}

/// Decodes the ramps and tours of a leader whose scene file is in `leader_folder`, and gives them this node's paths.
pub fn decode_aux_files(node: &Node, texts: &[u8], leader_folder: &Path) -> AuxFiles {
    AuxFiles::from_texts(postcard::from_bytes(texts).unwrap_or_default(), leader_folder, &node.folder)
}

/// Decodes the ramps and tours, and the font and the images that follow them. A large image takes longer than a frame.
async fn decode_with_artwork(
    node: &Node,
    bytes: Vec<u8>,
    leader_folder: &Path,
    known: AuxFiles,
) -> Result<AuxFiles, String> {
    let (texts, artwork) = postcard::from_bytes(&bytes).map_err(|cause| cause.to_string())?;
    let [from, to] = [leader_folder, &node.folder].map(Path::to_owned);
    let decoding = tokio::task::spawn_blocking(move || {
        let mut files = AuxFiles::from_texts(texts, &from, &to);
        files.add_artwork(artwork, &from, &to, &known);
        files
    });
    decoding.await.map_err(|cause| cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partial_update_needs_the_version_that_it_builds_on() {
        let part = || Some(Blob::Plain(Vec::new()));
        let unchanged = || SceneUpdate { number: 5, ..SceneUpdate::default() };
        let partial = SceneUpdate { config: part(), ..unchanged() };
        let complete = SceneUpdate { config: part(), file_config: part(), aux_texts: part(), ..unchanged() };
        let version = |term, number| Some(SceneVersion { term, number });
        assert!(can_apply(&unchanged(), 1, version(1, 5)));
        assert!(!can_apply(&unchanged(), 1, version(1, 4)));
        assert!(can_apply(&partial, 1, version(1, 4)));
        assert!(!can_apply(&partial, 1, version(1, 3)));
        assert!(!can_apply(&partial, 1, version(2, 4)));
        assert!(can_apply(&complete, 1, None));
        let moved = SceneUpdate { markers: part(), ..unchanged() };
        assert!(can_apply(&moved, 1, version(1, 4)) && !can_apply(&moved, 1, version(1, 3)));
    }
}
