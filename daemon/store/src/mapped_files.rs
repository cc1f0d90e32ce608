//! Payloads that are too large for a pack, and are mapped into memory: a file each. Their readers check them.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::{Advice, Mmap};
use terrain::tile::Digest;

pub struct Maps {
    dir: PathBuf,
    drafts: AtomicU64,
}

pub struct MappedFile {
    file: File,
    path: PathBuf,
    map: Mmap,
}

impl MappedFile {
    pub fn bytes(&self) -> &[u8] {
        &self.map
    }

    pub fn is_intact(&self) -> bool {
        self.file.metadata().is_ok_and(|found| found.len() == self.map.len() as u64)
    }

    /// Deletes it, unless another file has taken its name.
    pub fn discard(&self) {
        let inode = |found: io::Result<fs::Metadata>| found.ok().map(|found| found.ino());
        if inode(self.file.metadata()) == inode(self.path.metadata()) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl Maps {
    /// Drafts that are there were left by a crash.
    pub fn open(dir: PathBuf) -> Self {
        let maps = Self { dir, drafts: 0.into() };
        let _ = maps.retain(|path| path.extension().is_some_and(|extension| extension == "map"));
        maps
    }

    fn path(&self, digest: Digest) -> PathBuf {
        self.dir.join(format!("{digest:?}.map"))
    }

    /// What it takes on the disk, if it is there.
    pub fn bytes(&self, digest: Digest) -> Option<u64> {
        self.path(digest).metadata().ok().map(|found| crate::folder_lock::taken(&found))
    }

    /// Writing to a mapping on a full disk would end the process, so the room is checked first.
    pub fn draft(&self, digest: Digest, bytes: u64) -> io::Result<PathBuf> {
        fs::create_dir_all(&self.dir)?;
        let disk = rustix::fs::statvfs(&self.dir)?;
        if disk.f_bavail.saturating_mul(disk.f_frsize) < bytes {
            return Err(io::Error::new(
                io::ErrorKind::StorageFull,
                format!("it needs {} MB more", bytes / 1_000_000 + 1),
            ));
        }
        let number = self.drafts.fetch_add(1, Ordering::Relaxed);
        std::path::absolute(self.path(digest).with_extension(format!("draft{number}")))
    }

    pub fn put(&self, digest: Digest, draft: &Path) -> io::Result<()> {
        fs::rename(draft, self.path(digest))?;
        File::open(&self.dir)?.sync_all()
    }

    pub fn map(&self, digest: Digest) -> io::Result<MappedFile> {
        let (path, file) = (self.path(digest), File::open(self.path(digest))?);
        // SAFETY: the file is never written once it has this name. Readers take any bytes in it for possibly damaged,
        // and ask `is_whole` before they read.
        let map = unsafe { Mmap::map(&file) }?;
        // A walk reads a little from many places, and reading ahead would fill the memory with the rest.
        map.advise(Advice::Random)?;
        Ok(MappedFile { file, path, map })
    }

    /// Deletes the drafts too.
    pub fn collect(&self, live: &HashSet<Digest>) -> io::Result<()> {
        let digest = |path: &Path| u128::from_str_radix(path.file_name()?.to_str()?.strip_suffix(".map")?, 16).ok();
        self.retain(|path| digest(path).is_some_and(|number| live.contains(&Digest(number.to_be_bytes()))))
    }

    fn retain(&self, is_kept: impl Fn(&Path) -> bool) -> io::Result<()> {
        let all = fs::read_dir(&self.dir).into_iter().flatten().flatten().map(|entry| entry.path());
        all.filter(|path| !is_kept(path)).try_for_each(fs::remove_file)
    }
}
