//! A temporary copy of a source's files, for when they change faster than they can be baked.

use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use terrain_bake::{Error, Result};

use crate::job::{Job, Outcome};
use crate::watch::fingerprint::Fingerprint;

/// Each file lies under the root at its own full path, so that relative paths between them still hold. Dropping it
/// deletes them.
pub struct SourceCopy {
    root: PathBuf,
}

fn copies_folder(cache_dir: &Path) -> PathBuf {
    cache_dir.join("snapshots")
}

fn copy_with_folders(from: &Path, to: &Path) -> io::Result<()> {
    if let Some(folder) = to.parent() {
        fs::create_dir_all(folder)?;
    }
    fs::copy(from, to)?;
    Ok(())
}

impl SourceCopy {
    /// Deletes the copies that a crash has left in a cache.
    pub fn remove_leftovers(cache_dir: &Path) {
        let _ = fs::remove_dir_all(copies_folder(cache_dir));
    }

    /// Copies the files that `fingerprint` covers into the cache's folder.
    pub fn new(cache_dir: &Path, job: &Job, fingerprint: &Fingerprint) -> Result<Self> {
        let folder = std::path::absolute(copies_folder(cache_dir)).unwrap_or_default();
        let copy = Self { root: folder.join(format!("{:?}", job.id())) };
        for file in fingerprint.files().filter(|file| file.is_file()) {
            if let Err(cause) = copy_with_folders(file, &copy.path_of(file)) {
                let message = format!("keeps changing, and cannot be copied into the cache ({cause}); make room there");
                return Err(Error::about(file, message));
            }
        }
        Ok(copy)
    }

    /// Returns where a file's copy lies. Each `..` is resolved here, so that no path leads out of the root.
    fn path_of(&self, original: &Path) -> PathBuf {
        let mut relative = PathBuf::new();
        for component in original.components() {
            match component {
                Component::Normal(name) => relative.push(name),
                Component::ParentDir => {
                    relative.pop();
                }
                _ => {}
            }
        }
        self.root.join(relative)
    }

    /// Returns a path or a message with the originals' paths in place of the copies'.
    fn with_original_paths(&self, text: &str) -> String {
        text.replace(&*self.root.to_string_lossy(), "")
    }

    /// Runs a job on the copies, and returns its result in terms of the originals.
    pub fn run(&self, job: &Job, run_job: impl FnOnce(&Job) -> Result<Outcome>) -> Result<Outcome> {
        let mut job_on_copy = job.clone();
        let source = job_on_copy.source_mut();
        for path in source.paths.iter_mut().chain(&mut source.details) {
            *path = self.path_of(path);
        }
        if !source.allowed_roots.is_empty() {
            source.allowed_roots.push(self.root.clone());
        }

        let mut outcome =
            run_job(&job_on_copy).map_err(|error| Error::Source(self.with_original_paths(&error.to_string())))?;
        let description = outcome.description_mut();
        for file in &mut description.files {
            *file = self.with_original_paths(&file.to_string_lossy()).into();
        }
        for note in &mut description.notes {
            *note = self.with_original_paths(note);
        }
        Ok(outcome)
    }
}

impl Drop for SourceCopy {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.root);
    }
}
