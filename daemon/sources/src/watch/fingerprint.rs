//! Fingerprints of files, which show that they have changed without reading them.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;

/// A time since the Unix epoch, as `stat` gives it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct FileTime {
    seconds: i64,
    nanoseconds: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct FileMetadata {
    bytes: u64,
    inode: u64,
    modified: FileTime,
    /// The inode's time of change. Unlike the time of modification, no program can set it back.
    changed: FileTime,
}

impl FileMetadata {
    fn read(file: &Path) -> Option<Self> {
        let metadata = file.metadata().ok()?;
        Some(Self {
            bytes: metadata.len(),
            inode: metadata.ino(),
            modified: FileTime { seconds: metadata.mtime(), nanoseconds: metadata.mtime_nsec() },
            changed: FileTime { seconds: metadata.ctime(), nanoseconds: metadata.ctime_nsec() },
        })
    }

    fn changed_before(&self, time: SystemTime) -> bool {
        let FileTime { seconds, nanoseconds } = self.changed;
        SystemTime::UNIX_EPOCH + Duration::new(seconds.max(0) as u64, nanoseconds as u32) < time
    }
}

/// The metadata of some files at one moment, with links followed. A missing file has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint(BTreeMap<PathBuf, Option<FileMetadata>>);

impl Fingerprint {
    pub fn of(files: impl IntoIterator<Item = PathBuf>) -> Self {
        Self(files.into_iter().map(|file| (file.clone(), FileMetadata::read(&file))).collect())
    }

    /// Covers the files that a source's paths stand for now, and the other files that it was found to read.
    pub fn of_source(paths: &[PathBuf], other_files: &[PathBuf]) -> Self {
        let mut files = terrain_bake::related_files(paths);
        let unlisted: Vec<PathBuf> = other_files.iter().filter(|file| !files.contains(*file)).cloned().collect();
        files.extend(terrain_bake::related_files(&unlisted));
        Self::of(files)
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// Returns a digest that another machine finds too, wherever it has the files mounted.
    pub fn portable_digest(&self) -> Digest {
        let mut files = Vec::new();
        for (file, metadata) in &self.0 {
            if let (Some(name), Some(metadata)) = (file.file_name(), metadata) {
                files.push((name, metadata.bytes, metadata.modified));
            }
        }
        terrain_bake::digest_of(&files)
    }

    pub fn lacks_a_file(&self) -> bool {
        self.0.is_empty() || self.0.values().any(Option::is_none)
    }

    /// Returns whether the files are as in an `earlier` fingerprint, and those that it lacks have not changed since
    /// `time`.
    pub fn extends(&self, earlier: &Self, time: SystemTime) -> bool {
        self.0.iter().all(|(file, metadata)| match earlier.0.get(file) {
            Some(earlier_metadata) => earlier_metadata == metadata,
            None => metadata.is_none_or(|metadata| metadata.changed_before(time)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_is_a_list_of_paths_with_six_numbers_each() {
        let metadata = FileMetadata {
            bytes: 1,
            inode: 2,
            modified: FileTime { seconds: 3, nanoseconds: 4 },
            changed: FileTime { seconds: 5, nanoseconds: 6 },
        };
        let fingerprint = Fingerprint([("a".into(), Some(metadata)), ("b".into(), None)].into());
        assert_eq!(postcard::to_stdvec(&fingerprint).unwrap(), [2, 1, b'a', 1, 1, 2, 6, 8, 10, 12, 1, b'b', 0]);
    }

    #[test]
    fn a_wider_fingerprint_extends_a_narrower_one_only_by_files_that_are_older() {
        let folder = tempfile::tempdir().unwrap();
        let [named, member] = ["named", "member"].map(|name| folder.path().join(name));
        std::fs::write(&named, "1").unwrap();
        std::fs::write(&member, "1").unwrap();
        let narrow = Fingerprint::of([named.clone()]);
        let wide = || Fingerprint::of([named.clone(), member.clone()]);
        let minute = Duration::from_secs(60);
        assert!(wide().extends(&narrow, SystemTime::now() + minute));
        assert!(!wide().extends(&narrow, SystemTime::now() - minute));
        std::fs::write(&named, "22").unwrap();
        assert!(!wide().extends(&narrow, SystemTime::now() + minute));
    }
}
