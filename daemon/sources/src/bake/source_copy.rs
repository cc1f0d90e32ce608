//! A copy of a source's files, for when they change faster than they can be baked.

use std::fs;
use std::path::{Path, PathBuf};

use terrain_bake::{Error, Result};

use crate::job::{Job, Outcome};
use crate::watch::fingerprint::Fingerprint;

/// Each file lies under the root at its own whole path, so that relative paths between them still hold.
pub struct SourceCopy {
    root: PathBuf,
}

impl SourceCopy {
    /// Within the cache. Whatever is there at the start was left by a crash.
    pub fn folder(cache: &Path) -> PathBuf {
        cache.join("snapshots")
    }

    pub fn take(cache: &Path, job: &Job, stamp: &Fingerprint) -> Result<Self> {
        let folder = std::path::absolute(Self::folder(cache)).unwrap_or_default();
        let snapshot = Self { root: folder.join(format!("{:?}", job.id())) };
        for file in stamp.files().filter(|file| file.is_file()) {
            let copy = snapshot.place(file);
            let copied = copy.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::copy(file, &copy));
            copied.map_err(|cause| {
                Error::about(
                    file,
                    format_args!("keeps changing, and cannot be copied into the cache ({cause}); make room there"),
                )
            })?;
        }
        Ok(snapshot)
    }

    /// The steps up are taken here, so that no path leads out of the root.
    fn place(&self, file: &Path) -> PathBuf {
        let mut within = PathBuf::new();
        for step in file.components() {
            match step {
                std::path::Component::Normal(name) => within.push(name),
                std::path::Component::ParentDir => _ = within.pop(),
                _ => {}
            }
        }
        self.root.join(within)
    }

    /// Runs a job on the copies, and gives the result in terms of the originals.
    pub fn run(&self, job: &Job, run: impl FnOnce(&Job) -> Result<Outcome>) -> Result<Outcome> {
        let mut moved = job.clone();
        let source = moved.source_mut();
        source.paths.iter_mut().chain(&mut source.details).for_each(|path| *path = self.place(path));
        source.allowed_roots.extend((!source.allowed_roots.is_empty()).then(|| self.root.clone()));
        let original = |text: &str| text.replace(&*self.root.to_string_lossy(), "");
        let mut outcome = run(&moved).map_err(|error| Error::Source(original(&error.to_string())))?;
        let description = outcome.description_mut();
        description.files.iter_mut().for_each(|file| *file = original(&file.to_string_lossy()).into());
        description.notes.iter_mut().for_each(|note| *note = original(note));
        Ok(outcome)
    }
}

impl Drop for SourceCopy {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.root);
    }
}
