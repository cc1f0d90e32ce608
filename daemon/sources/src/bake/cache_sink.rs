//! The tile sink of a bake on this machine. It writes to the cache, and in a cluster to the object store too.

use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain_bake::{Error, Result, TileSink};

use crate::bake_process::cancel_token::CancelToken;
use crate::cache::{Cache, bake_error};
use crate::job::Outcome;
use crate::remote::{Uploader, Workers};

/// Is given the part of a bake that is done, from 0 to 1.
pub type ProgressFn<'a> = &'a (dyn Fn(f32) + Sync);

pub struct CacheSink<'a> {
    cache: &'a Cache,
    uploader: Option<Box<dyn Uploader>>,
    workers: Mutex<Option<Box<dyn Workers>>>,
    cancel_token: &'a CancelToken,
    progress: ProgressFn<'a>,
}

impl<'a> CacheSink<'a> {
    pub fn new(
        cache: &'a Cache,
        workers: Option<Box<dyn Workers>>,
        cancel_token: &'a CancelToken,
        progress: ProgressFn<'a>,
    ) -> Self {
        let uploader = cache.remote.as_ref().map(|remote| remote.uploader());
        Self { cache, uploader, workers: workers.into(), cancel_token, progress }
    }

    /// Waits until the object store has every tile.
    pub fn flush(&self) -> Result<()> {
        match &self.uploader {
            Some(uploader) => uploader.flush().map_err(Error::Source),
            None => Ok(()),
        }
    }
}

/// Makes a continuous dataset's vertex file, if the cache lacks it. A vertex file never travels between machines, since
/// it is as large as all its tiles and can be made from them.
pub fn ensure_vertex_file(cache: &Cache, outcome: &Outcome) -> Result<()> {
    let Some(baked) = outcome.heights() else { return Ok(()) };
    let cancel_token = CancelToken::default();
    let sink =
        CacheSink { cache, uploader: None, workers: Mutex::new(None), cancel_token: &cancel_token, progress: &|_| {} };
    terrain_bake::ensure_vertex_file(&baked.tree, &sink)
}

impl TileSink for CacheSink<'_> {
    /// In a cluster, a tile that only this machine has is uploaded, and then counts as present.
    fn has(&self, digest: Digest) -> bool {
        let store = &self.cache.store;
        let Some(uploader) = &self.uploader else { return store.contains(digest) };
        if uploader.has(digest) {
            return true;
        }
        if !store.contains(digest) {
            return false;
        }
        let is_vertex_file = store.open_mapped_file(digest).is_ok();
        is_vertex_file || store.get(digest).is_ok_and(|payload| uploader.put(digest, payload.into()).is_ok())
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        match self.cache.remote {
            Some(_) => self.cache.fetch(digest).map_err(|error| error.into_bake_error(digest)),
            None => self.cache.store.get(digest).map_err(bake_error),
        }
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        self.cache.store.put(digest, payload).map_err(bake_error)?;
        if let Some(uploader) = &self.uploader {
            uploader.put(digest, payload.into()).map_err(Error::Source)?;
        }
        Ok(())
    }

    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf> {
        self.cache.store.draft_mapped_file(digest, bytes).map_err(bake_error)
    }

    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()> {
        self.cache.store.put_mapped_file(digest, draft).map_err(bake_error)
    }

    fn progress(&self, fraction: f32) {
        (self.progress)(fraction);
    }

    fn has_workers(&self) -> bool {
        self.workers.lock().is_some()
    }

    fn distribute(&self, subjobs: Vec<Vec<u8>>, take_result: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        self.flush()?;
        match self.workers.lock().as_mut() {
            Some(workers) => workers.distribute(subjobs, self.cancel_token, take_result),
            None => Ok(()),
        }
    }
}
