//! Decoded grids, lattices and facets, kept for a while, and heights looked up in them.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::codec::{DecodeError, height_codec};
use crate::tile::{Digest, HeightGrid};
use crate::tile_cache::Mapped;

/// Until the renderer says otherwise.
const USUAL_BYTES: u64 = 16 << 20;

/// A payload that is missing or damaged.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("tile {0:?} in the cache is missing or damaged, and is baked again; try again in a moment")]
pub struct Lost(pub Digest);

pub trait Payloads: Send + Sync {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, Lost>;
    fn map(&self, digest: Digest) -> Result<Arc<dyn Mapped>, Lost>;
}

/// With its name and its bytes.
type Kept = (Digest, Arc<dyn Any + Send + Sync>, usize);

pub struct Grids {
    payloads: Arc<dyn Payloads>,
    /// From the least recently used on.
    kept: Mutex<VecDeque<Kept>>,
    /// The bytes of all that is kept. It is apart from the lock, so that the frame thread never waits for a loader.
    bytes: AtomicU64,
    most_bytes: AtomicU64,
}

impl Grids {
    pub fn new(payloads: Arc<dyn Payloads>) -> Self {
        Self { payloads, kept: Mutex::default(), bytes: 0.into(), most_bytes: USUAL_BYTES.into() }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn keep_at_most(&self, bytes: u64) {
        self.most_bytes.store(bytes, Ordering::Relaxed);
        while self.bytes() > bytes {
            let mut kept = self.kept.lock();
            let Some((.., freed)) = kept.pop_front() else { return };
            self.bytes.fetch_sub(freed as u64, Ordering::Relaxed);
        }
    }

    pub fn decode<T>(&self, digest: Digest, decode: impl Fn(&[u8]) -> Result<T, DecodeError>) -> Result<T, Lost> {
        decode(&self.payloads.read(digest)?).map_err(|_| Lost(digest))
    }

    /// `make` also gives its bytes.
    pub(crate) fn keep<T: Any + Send + Sync>(
        &self,
        digest: Digest,
        make: impl FnOnce() -> Result<(T, usize), Lost>,
    ) -> Result<Arc<T>, Lost> {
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
        self.keep_at_most(self.most_bytes.load(Ordering::Relaxed));
        Ok(value)
    }

    pub fn get(&self, digest: Digest) -> Result<Arc<HeightGrid>, Lost> {
        self.keep(digest, || {
            let grid = self.decode(digest, height_codec::decode)?;
            let bytes = size_of_val(&grid.values[..]);
            Ok((grid, bytes))
        })
    }

    /// Maps a payload into memory.
    pub fn map(&self, digest: Digest) -> Result<Arc<dyn Mapped>, Lost> {
        self.payloads.map(digest)
    }
}
