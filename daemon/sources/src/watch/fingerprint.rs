//! Telling that files have changed without reading them.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;

/// Files must keep still this long before they are read. It is several ticks of the clock that stamps them.
pub const STILL: Duration = Duration::from_millis(15);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Mark {
    bytes: u64,
    inode: u64,
    modified: (i64, i64),
    /// Unlike the time of modification, no program can set this one back.
    changed: (i64, i64),
}

/// Some files as they were at one moment, through any links. A missing one has no mark.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint(BTreeMap<PathBuf, Option<Mark>>);

impl Fingerprint {
    pub fn of(files: impl IntoIterator<Item = PathBuf>) -> Self {
        let mark = |file: &Path| {
            let found = file.metadata().ok()?;
            let (modified, changed) = ((found.mtime(), found.mtime_nsec()), (found.ctime(), found.ctime_nsec()));
            Some(Mark { bytes: found.len(), inode: found.ino(), modified, changed })
        };
        Self(files.into_iter().map(|file| (file.clone(), mark(&file))).collect())
    }

    /// Of what a source's paths stand for now, and of the other files that it was found to read.
    pub fn of_source(paths: &[PathBuf], others: &[PathBuf]) -> Self {
        let mut files = terrain_bake::related_files(paths);
        let others: Vec<PathBuf> = others.iter().filter(|file| !files.contains(*file)).cloned().collect();
        files.extend(terrain_bake::related_files(&others));
        Self::of(files)
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// What another machine finds too, wherever it has the files mounted.
    pub fn portable_digest(&self) -> Digest {
        let files = self.0.iter().filter_map(|(file, mark)| Some((file.file_name()?, mark.as_ref()?)));
        terrain_bake::digest_of(&files.map(|(name, mark)| (name, mark.bytes, mark.modified)).collect::<Vec<_>>())
    }

    pub fn lacks_a_file(&self) -> bool {
        self.0.is_empty() || self.0.values().any(Option::is_none)
    }

    /// Whether the files are as in an earlier stamp, and those that it lacks have not changed since `time`.
    pub fn extends(&self, earlier: &Self, time: SystemTime) -> bool {
        let is_old = |mark: &Mark| {
            SystemTime::UNIX_EPOCH + Duration::new(mark.changed.0.max(0) as u64, mark.changed.1 as u32) < time
        };
        self.0
            .iter()
            .all(|(file, mark)| earlier.0.get(file).map_or(mark.as_ref().is_none_or(is_old), |old| old == mark))
    }
}
