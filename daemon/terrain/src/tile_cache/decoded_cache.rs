//! A least-recently-used cache of decoded payloads: height grids, error grids and the source's own triangles.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::payload_source::{MappedWords, MissingTile, PayloadSource};
use crate::codec::{DecodeError, height_codec};
use crate::tile::{Digest, HeightGrid};

/// The cache has this limit until the renderer sets another.
const DEFAULT_MAX_BYTES: u64 = 16 << 20;

struct CacheEntry {
    digest: Digest,
    value: Arc<dyn Any + Send + Sync>,
    bytes: u64,
}

/// Decodes payloads, and keeps the latest results within a limit of bytes. Threads can share it.
pub struct TileCache {
    source: Arc<dyn PayloadSource>,
    /// The least recently used entry comes first.
    entries: Mutex<VecDeque<CacheEntry>>,
    /// The size of all entries. It is outside the lock, so that the frame thread never waits for a loader.
    bytes: AtomicU64,
    max_bytes: AtomicU64,
}

impl TileCache {
    /// Returns an empty cache.
    pub fn new(source: Arc<dyn PayloadSource>) -> Self {
        Self { source, entries: Mutex::default(), bytes: 0.into(), max_bytes: DEFAULT_MAX_BYTES.into() }
    }

    /// Returns the memory that the decoded payloads take.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    /// Sets the limit, and evicts entries until the cache is within it.
    pub fn set_max_bytes(&self, max_bytes: u64) {
        self.max_bytes.store(max_bytes, Ordering::Relaxed);
        while self.bytes() > max_bytes {
            let mut entries = self.entries.lock();
            let Some(evicted) = entries.pop_front() else { return };
            self.bytes.fetch_sub(evicted.bytes, Ordering::Relaxed);
        }
    }

    /// Reads and decodes a payload without keeping the result.
    pub fn decode<T>(
        &self,
        digest: Digest,
        decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Result<T, MissingTile> {
        decode(&self.source.read(digest)?).map_err(|_| MissingTile(digest))
    }

    /// Returns the decoded form of a payload in the height codec.
    pub fn height_grid(&self, digest: Digest) -> Result<Arc<HeightGrid>, MissingTile> {
        self.get_or_load(digest, || self.decode(digest, height_codec::decode), |grid| size_of_val(&grid.values[..]))
    }

    /// Maps a payload into memory. The mapping does not count toward the cache's size.
    pub fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile> {
        self.source.map(digest)
    }

    /// Returns the cached value of this digest and type, or else loads and keeps it. The lock is not held while
    /// loading.
    pub(crate) fn get_or_load<T: Any + Send + Sync>(
        &self,
        digest: Digest,
        load: impl FnOnce() -> Result<T, MissingTile>,
        bytes_of: impl FnOnce(&T) -> usize,
    ) -> Result<Arc<T>, MissingTile> {
        if let Some(value) = self.get(digest) {
            return Ok(value);
        }
        let value = Arc::new(load()?);
        self.insert(CacheEntry { digest, value: value.clone(), bytes: bytes_of(&value) as u64 });
        Ok(value)
    }

    /// Looks a value up, and makes it the most recently used.
    fn get<T: Any + Send + Sync>(&self, digest: Digest) -> Option<Arc<T>> {
        let mut entries = self.entries.lock();
        let index = entries.iter().rposition(|entry| entry.digest == digest && entry.value.is::<T>())?;
        let entry = entries.remove(index)?;
        let value = entry.value.clone();
        entries.push_back(entry);
        value.downcast().ok()
    }

    fn insert(&self, entry: CacheEntry) {
        let mut entries = self.entries.lock();
        self.bytes.fetch_add(entry.bytes, Ordering::Relaxed);
        entries.push_back(entry);
        drop(entries);
        self.set_max_bytes(self.max_bytes.load(Ordering::Relaxed));
    }
}
