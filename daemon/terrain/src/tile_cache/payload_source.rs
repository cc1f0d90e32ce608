//! The interface through which this crate reads stored payloads, since it does no I/O itself.

use std::sync::Arc;

use crate::tile::Digest;

/// The error for a payload that is missing or damaged.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("tile {0:?} in the cache is missing or damaged, and is baked again; try again in a moment")]
pub struct MissingTile(pub Digest);

/// A store of payloads, which are addressed by their digests.
pub trait PayloadSource: Send + Sync {
    /// Reads all of a payload.
    fn read(&self, digest: Digest) -> Result<Vec<u8>, MissingTile>;
    /// Maps a large payload into memory.
    fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile>;
}

/// A memory-mapped file of 64-bit words.
pub trait MappedWords: Send + Sync {
    /// Returns the file's contents.
    fn words(&self) -> &[u64];
    /// Returns whether the file still has its length. Reading past its end would end the process.
    fn is_intact(&self) -> bool;
    /// Reports that the file is damaged, so that it is made again.
    fn discard(&self);
}
