//! Decoded grids, lattices and facets, kept for a while, and heights looked up in them.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::codec::{DecodeError, height_codec};
use crate::tile::{Digest, HeightGrid};
use crate::tile_cache::MappedWords;

/// Until the renderer says otherwise.
const USUAL_BYTES: u64 = 16 << 20;

/// A payload that is missing or damaged.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("tile {0:?} in the cache is missing or damaged, and is baked again; try again in a moment")]
pub struct MissingTile(pub Digest);

pub trait PayloadSource: Send + Sync {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, MissingTile>;
    fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile>;
}

/// With its name and its bytes.
type Kept = (Digest, Arc<dyn Any + Send + Sync>, usize);

pub struct TileCache {
    payloads: Arc<dyn PayloadSource>,
    /// From the least recently used on.
    kept: Mutex<VecDeque<Kept>>,
    /// The bytes of all that is kept. It is apart from the lock, so that the frame thread never waits for a loader.
    bytes: AtomicU64,
    most_bytes: AtomicU64,
}

impl TileCache {
    pub fn new(payloads: Arc<dyn PayloadSource>) -> Self {
        Self { payloads, kept: Mutex::default(), bytes: 0.into(), most_bytes: USUAL_BYTES.into() }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn set_max_bytes(&self, bytes: u64) {
        self.most_bytes.store(bytes, Ordering::Relaxed);
        while self.bytes() > bytes {
            let mut kept = self.kept.lock();
            let Some((.., freed)) = kept.pop_front() else { return };
            self.bytes.fetch_sub(freed as u64, Ordering::Relaxed);
        }
    }

    pub fn decode<T>(
        &self,
        digest: Digest,
        decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Result<T, MissingTile> {
        decode(&self.payloads.read(digest)?).map_err(|_| MissingTile(digest))
    }

    /// `make` also gives its bytes.
    pub(crate) fn keep<T: Any + Send + Sync>(
        &self,
        digest: Digest,
        make: impl FnOnce() -> Result<(T, usize), MissingTile>,
    ) -> Result<Arc<T>, MissingTile> {
        let mut kept = self.kept.lock();
        if let Some(slot) = kept.iter().rposition(|(own, value, _)| *own == digest && value.is::<T>())
            && let Some(entry) = kept.remove(slot)
            && let Ok(value) = kept.push_back_mut(entry).1.clone().downcast()
        {
            return Ok(value);
        }
        drop(kept);
        let (value, bytes) = make().map(|(value, bytes)| (Arc::new(value), bytes))?;
        let mut kept = self.kept.lock();
        kept.push_back((digest, value.clone(), bytes));
        self.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
        drop(kept);
        self.set_max_bytes(self.most_bytes.load(Ordering::Relaxed));
        Ok(value)
    }

    pub fn height_grid(&self, digest: Digest) -> Result<Arc<HeightGrid>, MissingTile> {
        self.keep(digest, || {
            let grid = self.decode(digest, height_codec::decode)?;
            let bytes = size_of_val(&grid.values[..]);
            Ok((grid, bytes))
        })
    }

    /// Maps a payload into memory.
    pub fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile> {
        self.payloads.map(digest)
    }
}
