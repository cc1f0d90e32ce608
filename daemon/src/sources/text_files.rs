//! The scene file and the ramps, which are small enough to be read in the daemon itself.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain_config::{Scene, ramp};

use super::stamp::Stamp;
use super::task::STILL;
use super::watch::Watch;
use crate::hub::Hub;

/// A file that is open for writing, empty or missing is most likely being saved. It is read after this long anyway.
const STILL_UNFINISHED: Duration = Duration::from_millis(500);

struct TextFile {
    path: PathBuf,
    seen: (Stamp, Instant),
    read: Option<Stamp>,
    error: Option<String>,
}

impl TextFile {
    fn new(path: PathBuf, read: Option<Stamp>, now: Instant) -> Self {
        Self { seen: (Stamp::of([path.clone()]), now.checked_sub(STILL).unwrap_or(now)), path, read, error: None }
    }

    fn look(&mut self, now: Instant) {
        let stamp = Stamp::of([self.path.clone()]);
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

    fn read_if_due(&mut self, watch: &Watch, now: Instant, read: impl FnOnce(&Path) -> Result<(), String>) {
        if self.due(watch).is_some_and(|due| due <= now) {
            (self.read, self.error) = (Some(self.seen.0.clone()), read(&self.path).err());
            self.error
                .iter()
                .flat_map(|error| error.lines())
                .for_each(|line| tracing::error!("{}", crate::terminal::plain(line)));
        }
    }
}

/// The scene file as it was last applied.
pub struct SceneFile {
    file: TextFile,
    pub scene: Scene,
}

impl SceneFile {
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let absolute = std::path::absolute(path).unwrap_or(path.into());
        let stamp = Stamp::of([absolute.clone()]);
        Ok(Self { scene: Scene::load(path)?, file: TextFile::new(absolute, Some(stamp), Instant::now()) })
    }
}

pub struct TextFiles {
    scene: Option<SceneFile>,
    ramps: BTreeMap<String, TextFile>,
}

impl TextFiles {
    pub fn new(scene: Option<SceneFile>) -> Self {
        Self { scene, ramps: BTreeMap::new() }
    }

    fn all(&self) -> impl Iterator<Item = &TextFile> {
        self.scene.iter().map(|scene| &scene.file).chain(self.ramps.values())
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.all().map(|file| file.path.as_path())
    }

    pub fn look(&mut self, now: Instant) {
        self.scene
            .iter_mut()
            .map(|scene| &mut scene.file)
            .chain(self.ramps.values_mut())
            .for_each(|file| file.look(now));
    }

    pub fn due(&self, watch: &Watch) -> Option<Instant> {
        self.all().filter_map(|file| file.due(watch)).min()
    }

    pub fn scene_error(&self) -> Option<String> {
        self.scene.as_ref()?.file.error.clone()
    }

    pub fn ramp_error(&self, path: &str) -> Option<String> {
        self.ramps.get(path)?.error.clone()
    }

    /// Takes what has changed into the live scene. What is invalid changes nothing.
    pub fn read(&mut self, hub: &Hub, watch: &Watch, now: Instant) {
        if let Some(SceneFile { file, scene: before }) = &mut self.scene {
            file.read_if_due(watch, now, |path| {
                if terrain_config::text::read(path, 1).is_ok_and(|text| text.trim().is_empty()) {
                    return Err(format!("{}:1:1: it is empty; write the scene into it again", path.display()));
                }
                let after = Scene::load(path).map_err(|error| error.to_string())?;
                // A new ramp must be there by the frame in which its layer names it.
                let ramps = after.layers.iter().filter_map(|layer| layer.ramp_file());
                let ramps: Vec<_> = ramps
                    .filter_map(|file| Some((file.to_owned(), Arc::new(ramp::load(Path::new(file)).ok()?))))
                    .collect();
                let followed = hub.try_change(|state| {
                    state.live.follow_file(before, &after, now)?;
                    state.live.ramps.extend(ramps);
                    state.orders += 1;
                    Ok::<_, String>(())
                });
                followed.map_err(|cause| format!("{}: {cause}", path.display()))?;
                if (&after.server, &after.cache.dir) != (&before.server, &before.cache.dir) {
                    tracing::warn!("the new listen address or cache folder takes effect at the next start");
                }
                tracing::info!("applied {}", path.display());
                *before = after;
                Ok(())
            });
        }

        let scene = hub.read(|state| state.live.scene.clone());
        let wanted: Vec<&str> = scene.layers.iter().filter_map(|layer| layer.ramp_file()).collect();
        self.ramps.retain(|path, _| wanted.contains(&path.as_str()));
        for path in wanted {
            let file = self.ramps.entry(path.into()).or_insert_with(|| TextFile::new(path.into(), None, now));
            file.read_if_due(watch, now, |file| {
                let ramp = Arc::new(ramp::load(file)?);
                if hub.read(|state| state.live.ramps.get(path) != Some(&ramp)) {
                    hub.change(|state| state.live.ramps.insert(path.into(), ramp));
                }
                Ok(())
            });
        }
    }
}
