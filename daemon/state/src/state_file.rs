//! Reads and writes the file that keeps what commands have set. It is in the user's state folder, not in the cache.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::bail;
use parking_lot::Mutex;
use terraind_scene::markers::MarkerSet;
use terraind_scene::{SavedState, SceneState};

use crate::printable::printable;
use crate::scene_path::{with_folder_resolved, with_links_kept};

/// A larger file counts as damaged.
const MAX_FILE_MIB: u64 = 64;

/// The file with the saved state of one scene file on one node. It belongs to the scene file's path as that was given, so
/// a link on the path may be pointed elsewhere.
pub struct StateFile {
    path: PathBuf,
    /// The file that is read while `path` does not exist. It is named after the scene file's folder with its links
    /// resolved, under which name a state of version 1 may have been saved. It is never written.
    fallback_path: PathBuf,
    last_saved: Mutex<LastSaved>,
}

#[derive(Default)]
struct LastSaved {
    /// The text that this process last wrote to the file.
    text: String,
    /// The markers at the last attempt to save, and their part of the text, which takes long to make.
    markers: MarkerSet,
    markers_text: String,
    /// The scene's count of resets at the last attempt to save.
    reset_count: u64,
}

/// Returns the folder of all state files: `terraind` in the user's XDG state folder.
pub fn folder() -> PathBuf {
    let user_state = match std::env::var_os("XDG_STATE_HOME").map(PathBuf::from) {
        Some(folder) if folder.is_absolute() => folder,
        _ => std::env::home_dir().map(|home| home.join(".local/state")).unwrap_or_default(),
    };
    user_state.join("terraind")
}

/// Returns the scene file's stem and a hash of its path, which is absolute.
fn name_for_scene_file(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let short_stem: String = stem.chars().filter(|letter| letter.is_alphanumeric()).take(40).collect();
    let hash = blake3::hash(path.as_os_str().as_encoded_bytes()).to_hex();
    format!("{short_stem}-{}", &hash[..16])
}

fn path_for(name: &str, node_token: Option<&str>) -> PathBuf {
    folder().join(match node_token {
        Some(node) => format!("{name}-{node}.state"),
        None => format!("{name}.state"),
    })
}

/// Finds the format's version without parsing the rest, which a later version may have changed.
fn format_version(text: &str) -> Option<u32> {
    text.lines().find_map(|line| line.strip_prefix("version = ")?.trim().parse().ok())
}

impl StateFile {
    /// Names the state file of a scene file and a node. Without a scene file the name is unique to this process, so the
    /// file serves only a restart in place.
    pub fn of(scene_file: Option<&Path>, node_token: Option<&str>) -> Self {
        let names = match scene_file {
            Some(file) => [with_links_kept(file), with_folder_resolved(file)].map(|path| name_for_scene_file(&path)),
            None => std::array::repeat(format!("process-{}", std::process::id())),
        };
        let [path, fallback_path] = names.map(|name| path_for(&name, node_token));
        Self { path, fallback_path, last_saved: Mutex::default() }
    }

    fn path_to_read(&self) -> &Path {
        if !self.path.exists() && self.fallback_path.exists() { &self.fallback_path } else { &self.path }
    }

    /// Returns `None` if the file is missing or damaged, and sets a damaged one aside. A file of a later version is an
    /// error, and stays as it is.
    pub fn read(&self) -> anyhow::Result<Option<SavedState>> {
        let path = self.path_to_read();
        let text = match terrain_config::text::read(path, MAX_FILE_MIB) {
            Ok(text) => text,
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => return Ok(None),
            Err(cause) if cause.kind() == ErrorKind::PermissionDenied => {
                bail!("cannot read the saved state {}: {cause}; mend its permissions", path.display())
            }
            // A file that cannot be read as text is treated as an empty one.
            Err(_) => String::new(),
        };
        if let Some(version) = format_version(&text)
            && version > SavedState::VERSION
        {
            bail!(
                "the saved state {} is in format {version}, and this terraind reads format {}; \
                 upgrade terraind, or move that file away",
                path.display(),
                SavedState::VERSION
            );
        }
        match toml::from_str(&text) {
            Ok(saved) => Ok(Some(saved)),
            Err(error) => {
                self.set_aside("damaged", error.message());
                Ok(None)
            }
        }
    }

    /// Copies the file to one with another extension, so that nothing is lost, and logs why it is not used.
    pub fn set_aside(&self, extension: &str, cause: &str) {
        let copy = self.path.with_extension(extension);
        if fs::copy(self.path_to_read(), &copy).is_ok() {
            tracing::warn!("the saved state is not used ({}); a copy is in {}", printable(cause), copy.display());
        }
    }

    /// Deletes the file, if there is one.
    pub fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }

    /// Writes the scene's state, unless the file has it already. After a reset, the old file is set aside first.
    pub fn save(&self, scene: &SceneState) -> Result<(), String> {
        self.write_if_changed(scene).map_err(|cause| {
            format!("cannot save the state in {}: {cause}; make room, or mend its permissions", self.path.display())
        })
    }

    fn write_if_changed(&self, scene: &SceneState) -> io::Result<()> {
        let mut last_saved = self.last_saved.lock();
        if last_saved.reset_count != scene.reset_count() {
            self.set_aside("before-reset", "it was reset");
            last_saved.reset_count = scene.reset_count();
        }
        if !last_saved.markers.is_same_as(scene.markers()) {
            last_saved.markers_text = scene.markers().to_saved_text().map_err(io::Error::other)?;
            last_saved.markers = scene.markers().clone();
        }
        let mut text = toml::to_string(&SavedState::of(scene, Instant::now())).map_err(io::Error::other)?;
        text += &last_saved.markers_text;
        if text != last_saved.text {
            self.replace_atomically(&text)?;
            last_saved.text = text;
        }
        Ok(())
    }

    /// After a crash or a power cut, the file has either all of the old text or all of the new.
    fn replace_atomically(&self, text: &str) -> io::Result<()> {
        let folder_path = self.path.parent().unwrap_or(Path::new(""));
        DirBuilder::new().recursive(true).mode(0o700).create(folder_path)?;
        // The folder is locked, since two daemons may show one scene file.
        let folder = File::open(folder_path)?;
        folder.lock()?;
        let draft_path = self.path.with_extension("draft");
        let mut draft = File::create(&draft_path)?;
        draft.write_all(text.as_bytes())?;
        draft.sync_data()?;
        fs::rename(draft_path, &self.path)?;
        folder.sync_all()
    }
}
