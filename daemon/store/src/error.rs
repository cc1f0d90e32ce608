//! The errors of the cache.

use std::io;
use std::path::PathBuf;

use terrain::tile::Digest;

/// The version of the folder's layout, the packs and the index.
pub const FORMAT_VERSION: u32 = 1;

/// Why the cache in the folder `dir` could not be opened, read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process holds the cache. `holder` is its process id, or "unknown".
    #[error("the cache {} is in use by process {holder}; stop that one, or name another folder with --cache", dir.display())]
    InUse { dir: PathBuf, holder: String },
    /// The cache has the format version `found`, which is newer than this program's.
    #[error("the cache {} is in format {found}, and this terraind reads format {FORMAT_VERSION}; upgrade terraind, or name another folder with --cache", dir.display())]
    Format { dir: PathBuf, found: String },
    /// A file operation failed.
    #[error("cannot use the cache {}: {cause}; make room or mend its permissions, or name another folder with --cache", dir.display())]
    Io { dir: PathBuf, cause: io::Error },
    /// A payload is absent or failed its check.
    #[error("tile {digest:?} in the cache {} is missing or damaged", dir.display())]
    Damaged { dir: PathBuf, digest: Digest },
}
