//! Keeps what commands have set in a file of the user's, apart from the cache.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::bail;
use parking_lot::Mutex;
use terraind_scene::{SavedState, SceneState};

use crate::printable::printable;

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
        let text = toml::to_string(&SavedState::of(scene_state, Instant::now())).map_err(io::Error::other);
        if written.1 != scene_state.reset_count() {
            self.set_aside("before-reset", "it was reset");
            written.1 = scene_state.reset_count();
        }
        let saved = text
            .and_then(|text| if text == written.0 { Ok(()) } else { self.replace(&text).map(|()| written.0 = text) });
        saved.map_err(|cause| {
            format!("cannot save the state in {}: {cause}; make room, or mend its permissions", self.path.display())
        })
    }
}
