//! The scene's tables and texts on their way from the leader to a node.

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use terrain_config::Scene;
use terraind_scene::aux_files::{AuxFiles, Texts};
use terraind_scene::state::SceneState;

use super::Node;
use super::messages::SceneUpdate;

pub fn encode(record: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(record).expect("plain records serialize")
}

/// As a node has them whose scene file lies in `to`.
pub fn attached(bytes: &[u8], from: &Path, to: &Path) -> AuxFiles {
    AuxFiles::of_texts(postcard::from_bytes(bytes).unwrap_or_default(), from, to)
}

/// What the leader has sent last.
#[derive(Default)]
pub struct Sent {
    number: u64,
    scenes: [Arc<Scene>; 2],
    texts: Texts,
}

impl Sent {
    /// With `all`, what has not changed too.
    pub async fn next(&mut self, node: &Node, scene_state: &SceneState, all: bool) -> Result<SceneUpdate, String> {
        let (scenes, texts) =
            ([scene_state.scene.clone(), scene_state.filed.clone()], scene_state.attached.texts(&scene_state.scene));
        let addresses = |texts: &Texts| texts.iter().map(|(_, text)| text.as_ptr() as usize).collect::<Vec<_>>();
        let [scene, filed] = [0, 1].map(|i| !Arc::ptr_eq(&scenes[i], &self.scenes[i]));
        let (changed, mut parts) = ([scene, filed, addresses(&texts) != addresses(&self.texts)], [None, None, None]);
        for (i, series) in ["scene", "filed", "sent texts"].into_iter().enumerate().filter(|(i, _)| all || changed[*i])
        {
            let table =
                |scene: &Arc<Scene>| toml::to_string(&(**scene).clone().with_local_settings_of(&Scene::default()));
            let bytes = scenes.get(i).map_or_else(|| Ok(encode(&texts)), |scene| table(scene).map(String::into_bytes));
            parts[i] = Some(node.objects.wrap(Some(series), bytes.map_err(|cause| cause.to_string())?).await?);
        }
        *self = Self { number: self.number + u64::from(changed.contains(&true)), scenes, texts };
        Ok(SceneUpdate { number: self.number, folder: node.folder.clone(), parts })
    }
}

/// What a node has received. Only the tables and texts of its scene count.
pub struct Received(SceneState);

impl Received {
    pub fn new(own: &SceneState) -> Self {
        let mut scene_state = own.clone();
        (scene_state.filed, scene_state.attached, scene_state.setting) = Default::default();
        Self(scene_state)
    }

    /// Returns whether the scene file has changed.
    pub async fn take(&mut self, node: &Node, SceneUpdate { folder, parts, .. }: SceneUpdate) -> Result<bool, String> {
        let (own, mut has_changed) = (node.read(|cluster| cluster.file.clone()), false);
        for (i, parcel) in parts.into_iter().enumerate().filter_map(|(i, parcel)| Some((i, parcel?))) {
            let bytes = node.objects.unwrap(parcel).await?;
            if i == 2 {
                self.0.attached = attached(&bytes, &folder, &node.folder);
                continue;
            }
            let scene: Scene = toml::from_slice(&bytes).map_err(|cause| cause.message().to_owned())?;
            let scene = scene.relocated(&folder, &node.folder).with_local_settings_of(&own);
            scene.problems().first().map_or(Ok(()), |problem| Err(problem.to_string()))?;
            if i == 0 {
                self.0.set_scene(scene);
            } else {
                has_changed = !scene.differences(&self.0.filed).is_empty();
                self.0.filed = scene.into();
            }
        }
        Ok(has_changed)
    }

    pub fn furnish(&self, scene_state: &mut SceneState) {
        let SceneState { scene, filed, screens, camera_names, attached, .. } = self.0.clone();
        (scene_state.scene, scene_state.filed, scene_state.screens, scene_state.camera_names) =
            (scene, filed, screens, camera_names);
        scene_state.attached.extend(&attached);
    }
}
