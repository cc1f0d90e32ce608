//! Where the tiles go that this machine bakes for itself: into its cache, and in a cluster into the object store too.

use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain_bake::{Error, Result, TileSink};

use crate::bake_process::parent::CancelToken;
use crate::cache::Cache;
use crate::job::Outcome;
use crate::remote::{Uploader, Workers};

pub struct CacheSink<'a> {
    cache: &'a Cache,
    uploads: Option<Box<dyn Uploader>>,
    crew: Mutex<Option<Box<dyn Workers>>>,
    cancel_token: &'a CancelToken,
    progress: &'a (dyn Fn(f32) + Sync),
}

fn of_cache(error: terrain_store::Error) -> Error {
    Error::Cache(error.to_string())
}

impl<'a> CacheSink<'a> {
    pub fn new(
        cache: &'a Cache,
        crew: Option<Box<dyn Workers>>,
        cancel_token: &'a CancelToken,
        progress: &'a (dyn Fn(f32) + Sync),
    ) -> Self {
        let uploads = cache.remote.as_ref().map(|remote| remote.uploader());
        Self { cache, uploads, crew: crew.into(), cancel_token, progress }
    }

    pub fn flush(&self) -> Result<()> {
        self.uploads.iter().try_for_each(|uploads| uploads.flush()).map_err(Error::Source)
    }
}

impl Cache {
    /// A map never travels: it is as large as all its tiles, and is made from them.
    pub fn ensure_map(&self, outcome: &Outcome) -> Result<()> {
        let cancel_token = CancelToken::default();
        let shelf = CacheSink { uploads: None, ..CacheSink::new(self, None, &cancel_token, &|_| {}) };
        outcome.heights().map_or(Ok(()), |baked| terrain_bake::ensure_vertex_file(&baked.tree, &shelf))
    }
}

impl TileSink for CacheSink<'_> {
    fn has(&self, digest: Digest) -> bool {
        let (store, Some(uploads)) = (&self.cache.store, &self.uploads) else {
            return self.cache.store.contains(digest);
        };
        let upload = |payload: Vec<u8>| uploads.put(digest, payload.into()).is_ok();
        uploads.has(digest)
            || store.contains(digest) && (store.open_mapped_file(digest).is_ok() || store.get(digest).is_ok_and(upload))
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        match self.cache.remote {
            Some(_) => self.cache.fetch(digest).map_err(|miss| miss.into_bake_error(digest)),
            None => self.cache.store.get(digest).map_err(of_cache),
        }
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        self.cache.store.put(digest, payload).map_err(of_cache)?;
        self.uploads.iter().try_for_each(|uploads| uploads.put(digest, payload.into())).map_err(Error::Source)
    }

    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf> {
        self.cache.store.draft_mapped_file(digest, bytes).map_err(of_cache)
    }

    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()> {
        self.cache.store.put_mapped_file(digest, draft).map_err(of_cache)
    }

    fn progress(&self, share: f32) {
        (self.progress)(share);
    }

    fn has_workers(&self) -> bool {
        self.crew.lock().is_some()
    }

    fn distribute(&self, parts: Vec<Vec<u8>>, take: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        self.flush()?;
        self.crew.lock().as_mut().map_or(Ok(()), |crew| crew.distribute(parts, self.cancel_token, take))
    }
}
