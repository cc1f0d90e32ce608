//! The scene's tables and texts on their way from the leader to a node.

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use terrain_config::Scene;
use terraind_scene::aux_files::{AuxFiles, AuxText};
use terraind_scene::{ReplicatedConfig, SceneState};

use super::messages::SceneUpdate;
use crate::Node;

pub fn encode(record: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(record).expect("plain records serialize")
}

/// As a node has them whose scene file lies in `to`.
pub fn attached(bytes: &[u8], from: &Path, to: &Path) -> AuxFiles {
    AuxFiles::from_texts(postcard::from_bytes(bytes).unwrap_or_default(), from, to)
}

/// What the leader has sent last.
#[derive(Default)]
pub struct Sent {
    number: u64,
    scenes: [Arc<Scene>; 2],
    texts: Vec<AuxText>,
}

impl Sent {
    /// With `all`, what has not changed too.
    pub async fn next(&mut self, node: &Node, scene_state: &SceneState, all: bool) -> Result<SceneUpdate, String> {
        let (scenes, texts) = (
            [scene_state.config().clone(), scene_state.file_config().clone()],
            scene_state.aux_files().texts(scene_state.config()),
        );
        let addresses = |texts: &[AuxText]| texts.iter().map(|aux| aux.text.as_ptr() as usize).collect::<Vec<_>>();
        let [scene, filed] = [0, 1].map(|i| !Arc::ptr_eq(&scenes[i], &self.scenes[i]));
        let (changed, mut parts) = ([scene, filed, addresses(&texts) != addresses(&self.texts)], [None, None, None]);
        for (i, series) in ["scene", "filed", "sent texts"].into_iter().enumerate().filter(|(i, _)| all || changed[*i])
        {
            let table =
                |scene: &Arc<Scene>| toml::to_string(&(**scene).clone().with_local_settings_of(&Scene::default()));
            let bytes = scenes.get(i).map_or_else(|| Ok(encode(&texts)), |scene| table(scene).map(String::into_bytes));
            parts[i] = Some(node.objects.replace_blob(series, bytes.map_err(|cause| cause.to_string())?).await?);
        }
        *self = Self { number: self.number + u64::from(changed.contains(&true)), scenes, texts };
        Ok(SceneUpdate { number: self.number, folder: node.folder.clone(), parts })
    }
}

/// What a node has received. Only the tables and texts of its scene count.
pub struct Received(pub ReplicatedConfig);

impl Received {
    pub fn new(own: &SceneState) -> Self {
        Self(ReplicatedConfig::new(own))
    }

    /// Returns whether the scene file has changed.
    pub async fn take(&mut self, node: &Node, SceneUpdate { folder, parts, .. }: SceneUpdate) -> Result<bool, String> {
        let (own, mut has_changed) = (node.shared.read(|state| state.local_file().clone()), false);
        for (i, parcel) in parts.into_iter().enumerate().filter_map(|(i, parcel)| Some((i, parcel?))) {
            let bytes = node.objects.read_blob(parcel).await?;
            if i == 2 {
                self.0.aux_files = attached(&bytes, &folder, &node.folder);
                continue;
            }
            let scene: Scene = toml::from_slice(&bytes).map_err(|cause| cause.message().to_owned())?;
            let scene = scene.relocated(&folder, &node.folder).with_local_settings_of(&own);
            scene.problems().first().map_or(Ok(()), |problem| Err(problem.to_string()))?;
            if i == 0 {
                self.0.set_config(scene, node.shared.read(|state| state.scene().clone()).machine());
            } else {
                has_changed = !scene.differences(&self.0.file_config).is_empty();
                self.0.file_config = scene.into();
            }
        }
        Ok(has_changed)
    }
}
