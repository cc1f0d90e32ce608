//! Keeps what commands have set in a file of the user's, apart from the cache.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::bail;
use parking_lot::Mutex;
use terraind_scene::state::{SavedState, SceneState};

use crate::printable::printable;
use crate::shared::{SharedState, State};

/// What nobody waits for, such as the mouse's moves and a tour's time, is saved this often.
const PERIOD: Duration = Duration::from_secs(1);
/// The next save waits this long for each change that the last one held, so that a flood of commands shares few saves
/// and a lone one waits for none.
const REST_PER_CHANGE: Duration = Duration::from_millis(3);
const LONGEST_REST: Duration = Duration::from_millis(30);
const LIMIT_MIB: u64 = 64;

pub struct StateFile {
    path: PathBuf,
    /// The text that is in it, and the count of resets by then.
    written: Mutex<(String, u64)>,
}

pub fn folder() -> PathBuf {
    let folder = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    folder.or(std::env::home_dir().map(|home| home.join(".local/state"))).unwrap_or_default().join("terraind")
}

impl StateFile {
    /// Without a scene file it is this process's own, and serves only a restart in place.
    pub fn of(scene_file: Option<&Path>, node_token: Option<&str>) -> Self {
        let name = scene_file.map_or(format!("process-{}", std::process::id()), |file| {
            // The file may be a link that is pointed elsewhere while it runs.
            let absolute = std::path::absolute(file).unwrap_or(file.into());
            let folder = absolute.parent().and_then(|folder| folder.canonicalize().ok()).unwrap_or_default();
            let whole = folder.join(absolute.file_name().unwrap_or_default());
            let stem: String = whole
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .chars()
                .filter(|letter| letter.is_alphanumeric())
                .take(40)
                .collect();
            format!("{stem}-{}", &blake3::hash(whole.as_os_str().as_encoded_bytes()).to_hex()[..16])
        });
        let name = node_token.map_or(name.clone(), |node| format!("{name}-{node}"));
        Self { path: folder().join(name + ".state"), written: Mutex::default() }
    }

    /// One that is damaged is set aside. One of a later version is an error, and stays as it is.
    pub fn read(&self) -> anyhow::Result<Option<SavedState>> {
        let text = match terrain_config::text::read(&self.path, LIMIT_MIB) {
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => return Ok(None),
            Err(cause) if cause.kind() == ErrorKind::PermissionDenied => {
                bail!("cannot read the saved state {}: {cause}; mend its permissions", self.path.display())
            }
            read => read.unwrap_or_default(),
        };
        let version = text.lines().find_map(|line| line.strip_prefix("version = ")?.trim().parse::<u32>().ok());
        if let Some(found) = version.filter(|&found| found > SavedState::VERSION) {
            bail!(
                "the saved state {} is in format {found}, and this terraind reads format {}; upgrade terraind, or move that file away",
                self.path.display(),
                SavedState::VERSION
            );
        }
        Ok(toml::from_str(&text).map_err(|error: toml::de::Error| self.set_aside("damaged", error.message())).ok())
    }

    /// Keeps it under another name, so that nothing is lost.
    pub fn set_aside(&self, name: &str, cause: &str) {
        let kept = self.path.with_extension(name);
        if fs::copy(&self.path, &kept).is_ok() {
            tracing::warn!("the saved state is not used ({}); a copy is in {}", printable(cause), kept.display());
        }
    }

    pub fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }

    /// After a crash or a power cut the file is the old one or the new one.
    fn replace(&self, text: &str) -> io::Result<()> {
        let (folder, draft) = (self.path.parent().unwrap_or(Path::new("")), self.path.with_extension("draft"));
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        // Two daemons may show one scene file.
        let folder = File::open(folder)?;
        folder.lock()?;
        let mut file = File::create(&draft)?;
        file.write_all(text.as_bytes()).and_then(|()| file.sync_data())?;
        fs::rename(draft, &self.path).and_then(|()| folder.sync_all())
    }

    pub fn save(&self, scene_state: &SceneState) -> Result<(), String> {
        let mut written = self.written.lock();
        let text = toml::to_string(&scene_state.saved(Instant::now())).map_err(io::Error::other);
        if written.1 != scene_state.resets {
            self.set_aside("before-reset", "it was reset");
            written.1 = scene_state.resets;
        }
        let saved = text
            .and_then(|text| if text == written.0 { Ok(()) } else { self.replace(&text).map(|()| written.0 = text) });
        saved.map_err(|cause| {
            format!("cannot save the state in {}: {cause}; make room, or mend its permissions", self.path.display())
        })
    }

    /// Until the daemon ends, and once more then.
    pub fn keep(&self, shared: &SharedState) {
        let mut last = 0;
        loop {
            let (scene_state, revision, is_ending) =
                shared.read(|state| (state.scene_state.clone(), state.revision, state.ending.is_some()));
            let (started, error) = (Instant::now(), self.save(&scene_state).err());
            let changes = revision - std::mem::replace(&mut last, revision);
            let rested = started + REST_PER_CHANGE.mul_f64(changes as f64).min(LONGEST_REST);
            let is_due = error.is_some() || scene_state.is_touring();
            shared.update(|state| {
                error
                    .iter()
                    .filter(|_| error != state.saving.error)
                    .for_each(|error| tracing::error!("{}", printable(error)));
                (state.saving.done, state.saving.error) = (revision, error);
            });
            if is_ending {
                return;
            }
            let is_wanted = move |state: &State| state.saving.wanted > revision;
            shared.wait(None, move |state| is_due || state.revision != revision);
            shared.wait(Some(started + PERIOD), is_wanted);
            std::thread::sleep(rested.saturating_duration_since(Instant::now()));
        }
    }
}
