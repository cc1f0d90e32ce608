//! Where tiles go, and how they are named.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use serde::Serialize;
use terrain::codec::DecodeError;
use terrain::tile::Digest;

use crate::error::{Error, Result};

/// Part of every digest. Raise it whenever the same input would give other tiles.
const RECIPE: u32 = 3;

pub trait TileSink: Sync {
    fn has(&self, digest: Digest) -> bool;
    fn get(&self, digest: Digest) -> Result<Vec<u8>>;
    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()>;
    /// A new file's name, where there is room for so many bytes. A payload that is to be mapped is written there.
    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf>;
    /// Takes that file in.
    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()>;
    /// The share of the bake that is done, from 0 to 1.
    fn progress(&self, share: f32);
    /// If not, whoever draws the tiles makes the map from them.
    fn accepts_vertex_files(&self) -> bool {
        true
    }
    /// Whether others would take parts of the bake.
    fn has_workers(&self) -> bool {
        false
    }
    /// Gives `take` each answer, once, with its part's number. Parts may be left without one.
    fn distribute(&self, _parts: Vec<Vec<u8>>, _take: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        Ok(())
    }
}

pub fn digest_of(settings: &impl Serialize) -> Digest {
    digest_with(settings, &[])
}

pub(crate) fn digest_with(settings: &impl Serialize, samples: &[f32]) -> Digest {
    digest_of_bytes(settings, bytemuck::cast_slice(samples))
}

pub(crate) fn digest_of_bytes(settings: &impl Serialize, bytes: &[u8]) -> Digest {
    let mut hasher = blake3::Hasher::new();
    // The bytes go first, where the hash takes them in whole vectors.
    hasher.update(bytes);
    hasher.update(&postcard::to_stdvec(&(RECIPE, settings)).expect("plain records serialize"));
    let mut digest = [0; 16];
    hasher.finalize_xof().fill(&mut digest);
    Digest(digest)
}

pub(crate) fn fetch<T>(
    sink: &dyn TileSink,
    digest: Digest,
    decode: impl Fn(&[u8]) -> std::result::Result<T, DecodeError>,
) -> Result<T> {
    let unreadable = |cause| Error::Cache(format!("cannot use tile {digest:?}: {cause}; delete the cache folder"));
    decode(&sink.get(digest)?).map_err(unreadable)
}

/// Counts a bake's work.
pub(crate) struct Tally<'a> {
    pub sink: &'a dyn TileSink,
    total: u64,
    done: AtomicU64,
    baked: AtomicU64,
}

impl<'a> Tally<'a> {
    /// `total` is in any unit that `advance` uses too.
    pub fn new(sink: &'a dyn TileSink, total: u64) -> Self {
        Self { sink, total: total.max(1), done: 0.into(), baked: 0.into() }
    }

    pub fn advance(&self, work: u64) {
        let done = self.done.fetch_add(work, Ordering::Relaxed) + work;
        if done * 200 / self.total != (done - work) * 200 / self.total {
            self.sink.progress((done as f32 / self.total as f32).min(1.0));
        }
    }

    /// Stores what `make` gives, unless the sink has that digest.
    pub fn ensure(&self, digest: Digest, make: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        if !self.sink.has(digest) {
            self.sink.put(digest, &make()?)?;
            self.count_baked();
        }
        Ok(())
    }

    pub fn count_baked(&self) {
        self.baked.fetch_add(1, Ordering::Relaxed);
    }

    /// The work and the tiles so far.
    pub fn counts(&self) -> [u64; 2] {
        [self.done.load(Ordering::Relaxed), self.baked()]
    }

    /// Takes in another's.
    pub fn add(&self, [work, baked]: [u64; 2]) {
        self.baked.fetch_add(baked, Ordering::Relaxed);
        self.advance(work);
    }

    pub fn baked(&self) -> u64 {
        self.baked.load(Ordering::Relaxed)
    }
}
