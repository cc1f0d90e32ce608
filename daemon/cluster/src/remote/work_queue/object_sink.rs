//! The tile sink of a bake that is made for another machine. It puts tiles into the object store, and caches the
//! latest.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain_bake::{Error, Result, TileSink};
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::remote::{Uploader, Workers};

use super::dispatcher::SubjobDispatcher;
use crate::nats::{BatchUploader, ObjectName, ObjectStore};

/// The cache is emptied when it passes this size. A larger one would save fetches of tiles that the bake reads back.
const MAX_CACHED_BYTES: usize = 256 << 20;

#[derive(Default)]
struct PayloadCache {
    payloads: HashMap<Digest, Arc<[u8]>>,
    bytes: usize,
}

pub struct ObjectStoreSink<'a> {
    objects: Arc<ObjectStore>,
    uploader: BatchUploader,
    cache: Mutex<PayloadCache>,
    dispatcher: Mutex<Option<SubjobDispatcher>>,
    cancel_token: &'a CancelToken,
    progress: Arc<Mutex<f32>>,
}

impl<'a> ObjectStoreSink<'a> {
    /// The sink writes the part of the bake that is done, from 0 to 1, to `progress`.
    pub fn new(
        objects: Arc<ObjectStore>,
        dispatcher: Option<SubjobDispatcher>,
        cancel_token: &'a CancelToken,
        progress: Arc<Mutex<f32>>,
    ) -> Self {
        let uploader = BatchUploader::new(objects.clone());
        Self { objects, uploader, cache: Mutex::default(), dispatcher: dispatcher.into(), cancel_token, progress }
    }

    /// Waits until every tile is in the object store.
    pub fn flush(&self) -> Result<()> {
        self.uploader.flush().map_err(Error::Source)
    }

    fn add_to_cache(&self, digest: Digest, payload: Arc<[u8]>) -> Result<()> {
        let mut cache = self.cache.lock();
        if cache.bytes > MAX_CACHED_BYTES {
            // A tile that is still on its way could not be read back without the cache.
            self.flush()?;
            *cache = PayloadCache::default();
        }
        cache.bytes += payload.len();
        cache.payloads.insert(digest, payload);
        Ok(())
    }
}

fn refuse_vertex_file<T>() -> Result<T> {
    Err(Error::Cache("a map is made by the node that draws it".into()))
}

impl TileSink for ObjectStoreSink<'_> {
    fn has(&self, digest: Digest) -> bool {
        self.uploader.has(digest)
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        let cached = self.cache.lock().payloads.get(&digest).cloned();
        if let Some(payload) = cached {
            return Ok(payload.to_vec());
        }
        let fetched = self.objects.block_on(self.objects.get(ObjectName::Payload(digest)));
        let payload = fetched.map_err(|error| error.into_bake_error(digest))?;
        self.add_to_cache(digest, payload[..].into())?;
        Ok(payload)
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        let payload: Arc<[u8]> = payload.into();
        self.uploader.put(digest, payload.clone()).map_err(Error::Source)?;
        self.add_to_cache(digest, payload)
    }

    fn draft_vertex_file(&self, _: Digest, _: u64) -> Result<PathBuf> {
        refuse_vertex_file()
    }

    fn put_vertex_file(&self, _: Digest, _: &Path) -> Result<()> {
        refuse_vertex_file()
    }

    fn progress(&self, fraction: f32) {
        *self.progress.lock() = fraction;
    }

    fn has_workers(&self) -> bool {
        self.dispatcher.lock().is_some()
    }

    fn distribute(&self, subjobs: Vec<Vec<u8>>, take_result: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        self.flush()?;
        match &mut *self.dispatcher.lock() {
            Some(dispatcher) => dispatcher.distribute(subjobs, self.cancel_token, take_result),
            None => Ok(()),
        }
    }
}
