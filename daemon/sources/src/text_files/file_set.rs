//! The scene file and its attachments, which are small enough to be read in the daemon itself.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use terrain_config::{Scene, file_on_disk};
use terraind_scene::aux_files::{AuxFile, AuxFiles};
use terraind_scene::{Command, Context};
use terraind_state::writers::SourcesWriter;

use crate::watch::Watch;
use crate::watch::fingerprint::{Fingerprint, STILL};

/// A file that is open for writing, empty or missing is most likely being saved. It is read after this long anyway.
const STILL_UNFINISHED: Duration = Duration::from_millis(500);

struct TextFile {
    path: PathBuf,
    seen: (Fingerprint, Instant),
    read: Option<Fingerprint>,
    error: Option<String>,
}

impl TextFile {
    fn new(path: PathBuf, read: Option<Fingerprint>, now: Instant) -> Self {
        let path = file_on_disk(&path).to_owned();
        Self { seen: (Fingerprint::of([path.clone()]), now.checked_sub(STILL).unwrap_or(now)), path, read, error: None }
    }

    fn look(&mut self, now: Instant) {
        let stamp = Fingerprint::of([self.path.clone()]);
        if stamp != self.seen.0 {
            self.seen = (stamp, now);
        }
    }

    fn due(&self, watch: &Watch) -> Option<Instant> {
        let unfinished =
            || watch.is_being_written(self.seen.0.files()) || !self.path.metadata().is_ok_and(|found| found.len() > 0);
        (self.read.as_ref() != Some(&self.seen.0))
            .then(|| self.seen.1 + if unfinished() { STILL_UNFINISHED } else { STILL })
    }

    /// With `again`, one that has failed is tried again even if it has not changed.
    fn read_if_due(
        &mut self,
        watch: &Watch,
        now: Instant,
        again: bool,
        read: impl FnOnce(&Path) -> Result<(), String>,
    ) {
        if self.due(watch).map_or(again && self.error.is_some(), |due| due <= now) {
            let error = read(&self.path).err();
            let news = error.iter().filter(|_| error != self.error);
            news.flat_map(|error| error.lines())
                .for_each(|line| tracing::error!("{}", terraind_state::printable::printable(line)));
            (self.read, self.error) = (Some(self.seen.0.clone()), error);
        }
    }
}

/// The scene file as it was last applied.
pub struct SceneFile {
    file: TextFile,
    pub scene: Scene,
}

impl SceneFile {
    pub fn folder(&self) -> &Path {
        self.file.path.parent().unwrap_or(&self.file.path)
    }

    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let absolute = std::path::absolute(path).unwrap_or(path.into());
        let stamp = Fingerprint::of([absolute.clone()]);
        Ok(Self { scene: Scene::load(path)?, file: TextFile::new(absolute, Some(stamp), Instant::now()) })
    }
}

pub struct TextFiles {
    scene: Option<SceneFile>,
    attachments: BTreeMap<AuxFile, TextFile>,
}

impl TextFiles {
    pub fn new(scene: Option<SceneFile>) -> Self {
        Self { scene, attachments: BTreeMap::new() }
    }

    fn all(&self) -> impl Iterator<Item = &TextFile> {
        self.scene.iter().map(|scene| &scene.file).chain(self.attachments.values())
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.all().map(|file| file.path.as_path())
    }

    pub fn look(&mut self, now: Instant) {
        self.scene
            .iter_mut()
            .map(|scene| &mut scene.file)
            .chain(self.attachments.values_mut())
            .for_each(|file| file.look(now));
    }

    pub fn due(&self, watch: &Watch) -> Option<Instant> {
        self.all().filter_map(|file| file.due(watch)).min()
    }

    pub fn scene_error(&self) -> Option<String> {
        self.scene.as_ref()?.file.error.clone()
    }

    pub fn errors(&self) -> BTreeMap<AuxFile, String> {
        self.attachments
            .iter()
            .filter_map(|(attachment, file)| Some((attachment.clone(), file.error.clone()?)))
            .collect()
    }

    /// Takes what has changed into the live scene. What is invalid changes nothing. With `again`, a scene that was
    /// refused is tried again, since a file that it names may have been mended.
    pub fn read(&mut self, shared: &SourcesWriter, watch: &Watch, now: Instant, again: bool) {
        let node = shared.read(|state| state.scene().node().map(String::from));
        if let Some(SceneFile { file, scene: before }) = &mut self.scene {
            file.read_if_due(watch, now, again, |path| {
                if terrain_config::text::read(path, 1).is_ok_and(|text| text.trim().is_empty()) {
                    return Err(format!("{}:1:1: it is empty; write the scene into it again", path.display()));
                }
                let after = Scene::load(path).map_err(|error| error.to_string())?;
                // A new attachment must be there by the frame that names it. Only a screen cannot do without its own.
                let attached = crate::aux_files::load_new(before, &after, node.as_deref(), |attachment| {
                    matches!(attachment, AuxFile::Ramp(_) | AuxFile::Tour(_))
                })
                .map_err(|cause| format!("{}: {cause}", path.display()))?;
                let followed = shared.reload_scene_file(before.clone().into(), after.clone().into(), attached);
                followed.map_err(|cause| format!("{}: {cause}", path.display()))?;
                if (&after.server, &after.cluster, &after.cache.dir, &after.render.gpu)
                    != (&before.server, &before.cluster, &before.cache.dir, &before.render.gpu)
                {
                    tracing::warn!(
                        "a change of [server], [cluster], the cache folder or the GPU takes effect at the next start"
                    );
                }
                tracing::info!("applied {}", path.display());
                *before = after;
                Ok(())
            });
        }

        // Ramps and tours come to a follower from its leader.
        let (scene, follows) = shared.read(|state| (state.scene().config().clone(), state.scene().is_follower()));
        let all = AuxFile::uses(&scene, node.as_deref()).into_iter().map(|named| named.file);
        let wanted: BTreeSet<AuxFile> = all.filter(|attachment| !follows || !attachment.is_replicated()).collect();
        self.attachments.retain(|attachment, _| wanted.contains(attachment));
        for attachment in wanted {
            let file = self
                .attachments
                .entry(attachment.clone())
                .or_insert_with(|| TextFile::new(attachment.path().into(), None, now));
            let is_first = file.read.is_none();
            file.read_if_due(watch, now, false, |path| {
                let known = shared.read(|state| state.scene().aux_files().get(&attachment).cloned());
                // A leader that lacks the file keeps what the last one read.
                if node.is_some() && is_first && known.is_some() && !path.exists() {
                    return Ok(());
                }
                let loaded = crate::aux_files::load(&attachment)?;
                if known.as_ref() != Some(&loaded) {
                    let mut files = AuxFiles::default();
                    files.insert(attachment, loaded);
                    shared.apply(&Command::LoadAuxFiles(files), &Context::default())?;
                }
                Ok(())
            });
        }
    }
}
