//! The cache's folder: who holds it, what format it is in, and how large it is.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use crate::Error;

/// Of the folder's layout, the packs and the index.
pub const FORMAT: u32 = 1;

/// A lock on the file `terraind-cache`, which says `format N` and `process N`.
pub struct Claim {
    _file: File,
}

impl Claim {
    pub fn take(dir: &Path) -> Result<Self, Error> {
        let failed = |cause| Error::Io { dir: dir.into(), cause };
        let path = dir.join("terraind-cache");
        fs::create_dir_all(dir).map_err(failed)?;
        let file = File::options().write(true).create(true).truncate(false).open(&path).map_err(failed)?;
        let locked = file.try_lock();
        let text = String::from_utf8_lossy(&fs::read(&path).map_err(failed)?).into_owned();
        let field = |name: &str| text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<u32>().ok());
        match locked {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) => return Err(failed(cause)),
            Err(TryLockError::WouldBlock) => {
                let holder = field("process").map_or("unknown".into(), |id| id.to_string());
                return Err(Error::InUse { dir: dir.into(), holder });
            }
        }
        if let Some(found) = field("format").filter(|&found| found > FORMAT) {
            return Err(Error::Format { dir: dir.into(), found: found.to_string() });
        }
        let text = format!("format {FORMAT}\nprocess {}\n", std::process::id());
        file.write_all_at(text.as_bytes(), 0).and_then(|()| file.set_len(text.len() as u64)).map_err(failed)?;
        Ok(Self { _file: file })
    }
}

/// A file's length, less its holes.
pub fn taken(file: &fs::Metadata) -> u64 {
    file.len().min(file.blocks() * 512)
}

pub fn size(dir: &Path) -> u64 {
    let of = |entry: io::Result<fs::DirEntry>| {
        let entry = entry.ok()?;
        let metadata = entry.metadata().ok()?;
        Some(if metadata.is_dir() { size(&entry.path()) } else { taken(&metadata) })
    };
    fs::read_dir(dir).into_iter().flatten().filter_map(of).sum()
}
