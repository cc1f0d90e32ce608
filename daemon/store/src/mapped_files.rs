//! Payloads that are too large for a pack. Each is a file that is mapped into memory, and its reader checks its
//! contents.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::{Advice, Mmap};
use terrain::tile::Digest;

use crate::disk_usage;

/// One payload, mapped read-only into memory.
pub struct MappedFile {
    file: File,
    path: PathBuf,
    mapping: Mmap,
}

impl MappedFile {
    /// Returns the file's contents. Call [`Self::is_intact`] before reading them.
    pub fn bytes(&self) -> &[u8] {
        &self.mapping
    }

    /// Returns whether the file still has the length with which it was mapped.
    pub fn is_intact(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.len() == self.mapping.len() as u64)
    }

    /// Deletes the file, unless another file has taken its name.
    pub fn discard(&self) {
        let inode = |metadata: io::Result<fs::Metadata>| metadata.ok().map(|metadata| metadata.ino());
        if inode(self.file.metadata()) == inode(self.path.metadata()) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// The folder of mapped files. A file is written as a draft, and renamed to `<digest>.map` when it is complete.
pub struct MappedFiles {
    dir: PathBuf,
    next_draft_number: AtomicU64,
}

impl MappedFiles {
    /// Opens the folder, and deletes any drafts that a crash has left in it.
    pub fn open(dir: PathBuf) -> Self {
        let files = Self { dir, next_draft_number: AtomicU64::new(0) };
        let _ = files.retain(|path| path.extension().is_some_and(|extension| extension == "map"));
        files
    }

    /// Returns the disk space that a payload takes, or `None` if it is absent.
    pub fn disk_bytes(&self, digest: Digest) -> Option<u64> {
        let metadata = self.path(digest).metadata().ok()?;
        Some(disk_usage::file_bytes(&metadata))
    }

    /// Returns an unused path for a draft of `bytes` bytes. Writing to a mapping on a full disk would end the process,
    /// so the free space is checked first.
    pub fn draft_path(&self, digest: Digest, bytes: u64) -> io::Result<PathBuf> {
        fs::create_dir_all(&self.dir)?;
        let disk = rustix::fs::statvfs(&self.dir)?;
        if disk.f_bavail.saturating_mul(disk.f_frsize) < bytes {
            let message = format!("it needs {} MB more", bytes / 1_000_000 + 1);
            return Err(io::Error::new(io::ErrorKind::StorageFull, message));
        }
        let number = self.next_draft_number.fetch_add(1, Ordering::Relaxed);
        std::path::absolute(self.path(digest).with_extension(format!("draft{number}")))
    }

    /// Gives a complete draft its final name, and syncs the folder.
    pub fn put(&self, digest: Digest, draft: &Path) -> io::Result<()> {
        fs::rename(draft, self.path(digest))?;
        File::open(&self.dir)?.sync_all()
    }

    /// Maps a payload into memory.
    pub fn map(&self, digest: Digest) -> io::Result<MappedFile> {
        let path = self.path(digest);
        let file = File::open(&path)?;
        // SAFETY: The file is never written once it has this name. Readers treat all its bytes as possibly damaged, and
        // call `is_intact` before they read.
        let mapping = unsafe { Mmap::map(&file) }?;
        // Refinement reads a little from many places, and reading ahead would fill the memory with the rest.
        mapping.advise(Advice::Random)?;
        Ok(MappedFile { file, path, mapping })
    }

    /// Deletes all drafts, and every payload that is not in `live`.
    pub fn collect_garbage(&self, live: &HashSet<Digest>) -> io::Result<()> {
        self.retain(|path| digest_in_name(path).is_some_and(|digest| live.contains(&digest)))
    }

    fn path(&self, digest: Digest) -> PathBuf {
        self.dir.join(format!("{digest:?}.map"))
    }

    fn retain(&self, is_kept: impl Fn(&Path) -> bool) -> io::Result<()> {
        let Ok(entries) = fs::read_dir(&self.dir) else { return Ok(()) };
        for entry in entries.flatten() {
            let path = entry.path();
            if !is_kept(&path) {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }
}

/// Parses the name of a complete file. Returns `None` for a draft.
fn digest_in_name(path: &Path) -> Option<Digest> {
    let hex = path.file_name()?.to_str()?.strip_suffix(".map")?;
    Some(Digest(u128::from_str_radix(hex, 16).ok()?.to_be_bytes()))
}
