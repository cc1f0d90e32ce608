//! The lock file, which gives the cache's folder to one process and records the folder's format version.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::{Error, FORMAT_VERSION};

/// This file has the two lines `format N` and `process N`.
const LOCK_FILE: &str = "terraind-cache";

/// An exclusive lock on a cache's folder, which is released when it is dropped.
pub struct FolderLock {
    _file: File,
}

impl FolderLock {
    /// Creates the folder if it is absent, and locks it. A folder of a newer format is refused and left unchanged.
    pub fn acquire(dir: &Path) -> Result<Self, Error> {
        let io_error = |cause| Error::Io { dir: dir.into(), cause };
        let path = dir.join(LOCK_FILE);
        fs::create_dir_all(dir).map_err(io_error)?;
        let file = File::options().write(true).create(true).truncate(false).open(&path).map_err(io_error)?;
        let lock_result = file.try_lock();
        let old_text = String::from_utf8_lossy(&fs::read(&path).map_err(io_error)?).into_owned();
        match lock_result {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) => return Err(io_error(cause)),
            Err(TryLockError::WouldBlock) => {
                let holder = parse_field(&old_text, "process").map_or("unknown".into(), |id| id.to_string());
                return Err(Error::InUse { dir: dir.into(), holder });
            }
        }
        if let Some(version) = parse_field(&old_text, "format")
            && version > FORMAT_VERSION
        {
            return Err(Error::Format { dir: dir.into(), found: version.to_string() });
        }
        let new_text = format!("format {FORMAT_VERSION}\nprocess {}\n", std::process::id());
        file.write_all_at(new_text.as_bytes(), 0).map_err(io_error)?;
        file.set_len(new_text.len() as u64).map_err(io_error)?;
        Ok(Self { _file: file })
    }
}

/// Returns the number on the lock file's line that starts with `name`.
fn parse_field(text: &str, name: &str) -> Option<u32> {
    text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok())
}
