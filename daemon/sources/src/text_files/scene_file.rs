//! Loads the scene file, and applies each new version of it to the live scene.

use std::path::Path;
use std::time::Instant;

use terrain_config::Scene;
use terraind_scene::aux_files::AuxFile;
use terraind_state::writers::SourcesWriter;

use super::tracked_file::TrackedFile;
use crate::aux_files;
use crate::watch::fingerprint::Fingerprint;

pub struct SceneFile {
    pub(super) file: TrackedFile,
    /// The version that was last applied.
    pub scene: Scene,
}

impl SceneFile {
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let absolute = std::path::absolute(path).unwrap_or(path.into());
        let fingerprint = Fingerprint::of([absolute.clone()]);
        let scene = Scene::load(path)?;
        Ok(Self { scene, file: TrackedFile::new(&absolute, Some(fingerprint), Instant::now()) })
    }

    /// Returns the absolute path of the folder that the file lies in.
    pub fn folder(&self) -> &Path {
        self.file.path().parent().unwrap_or(self.file.path())
    }

    /// Reads the file and applies it. One that is invalid changes nothing. `node` is this machine's name in a cluster.
    pub(super) fn reload(&mut self, writer: &SourcesWriter, node: Option<&str>) -> Result<(), String> {
        let path = self.file.path();
        if terrain_config::text::read(path, 1).is_ok_and(|text| text.trim().is_empty()) {
            return Err(format!("{}:1:1: it is empty; write the scene into it again", path.display()));
        }
        let scene = Scene::load(path).map_err(|error| error.to_string())?;

        let with_path = |cause: String| format!("{}: {cause}", path.display());
        // A new aux file must be there by the frame that names it. Only a screen cannot do without its warp and masks.
        let may_fail = |file: &AuxFile| matches!(file, AuxFile::Ramp(_) | AuxFile::Tour(_));
        let new_files = aux_files::load_new(&self.scene, &scene, node, may_fail).map_err(with_path)?;
        writer.reload_scene_file(self.scene.clone().into(), scene.clone().into(), new_files).map_err(with_path)?;

        if needs_restart(&self.scene, &scene) {
            tracing::warn!(
                "a change of [server], [cluster], the cache folder or the GPU takes effect at the next start"
            );
        }
        tracing::info!("applied {}", path.display());
        self.scene = scene;
        Ok(())
    }
}

fn needs_restart(before: &Scene, after: &Scene) -> bool {
    before.server != after.server
        || before.cluster != after.cluster
        || before.cache.dir != after.cache.dir
        || before.render.gpu != after.render.gpu
}
