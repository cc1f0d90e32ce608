//! The tile cache. Payloads are kept in append-only, checksummed pack files, and their index and the manifests in sled.
//! Payloads that are too large for a pack are kept in memory-mapped files.
//!
//! The cache is disposable. A packed payload is checked against its digest and checksum on every read, so damage shows
//! as an error and never as another tile.
//!
//! [`Store`] is the interface. The other modules each manage one part of the cache's folder.

mod disk_usage;
mod error;
mod folder_lock;
mod index;
mod mapped_files;
mod packs;
mod store;

pub use error::Error;
pub use mapped_files::MappedFile;
pub use store::Store;
