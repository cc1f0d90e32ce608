//! Where the tiles go that are baked for another machine: to the object store, with the latest kept at hand.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain_bake::{Error, Result, TileSink};
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::remote::{Uploader, Workers};

use super::dispatcher::SubjobDispatcher;
use crate::nats::{Name, ObjectStore, Uploads};

const MOST_BYTES: usize = 256 << 20;

#[derive(Default)]
struct Kept {
    payloads: HashMap<Digest, Arc<[u8]>>,
    bytes: usize,
}

pub struct ObjectStoreSink<'a> {
    pub uploads: Uploads,
    kept: Mutex<Kept>,
    crew: Mutex<Option<SubjobDispatcher>>,
    cancel_token: &'a CancelToken,
    /// The share of the bake that is done.
    pub done: Arc<Mutex<f32>>,
}

impl<'a> ObjectStoreSink<'a> {
    pub fn new(objects: Arc<ObjectStore>, crew: Option<SubjobDispatcher>, cancel_token: &'a CancelToken) -> Self {
        Self {
            uploads: Uploads::new(objects),
            kept: Mutex::default(),
            crew: crew.into(),
            cancel_token,
            done: Arc::default(),
        }
    }

    fn keep(&self, digest: Digest, payload: Arc<[u8]>) -> Result<()> {
        let mut kept = self.kept.lock();
        if kept.bytes > MOST_BYTES {
            self.uploads.flush().map_err(Error::Source)?;
            *kept = Default::default();
        }
        kept.bytes += payload.len();
        kept.payloads.insert(digest, payload);
        Ok(())
    }
}

fn no_maps<T>() -> Result<T> {
    Err(Error::Cache("a map is made by the node that draws it".into()))
}

impl TileSink for ObjectStoreSink<'_> {
    fn has(&self, digest: Digest) -> bool {
        self.uploads.has(digest)
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>> {
        let (objects, kept) = (&self.uploads.objects, self.kept.lock().payloads.get(&digest).cloned());
        kept.map(|payload| Ok(payload.to_vec())).unwrap_or_else(|| {
            let payload = objects.link.runtime.block_on(objects.get(Name::Payload(digest)));
            let payload = payload.map_err(|miss| miss.into_bake_error(digest))?;
            self.keep(digest, payload[..].into()).map(|()| payload)
        })
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()> {
        let payload: Arc<[u8]> = payload.into();
        self.uploads.put(digest, payload.clone()).map_err(Error::Source)?;
        self.keep(digest, payload)
    }

    fn draft_vertex_file(&self, _: Digest, _: u64) -> Result<PathBuf> {
        no_maps()
    }

    fn put_vertex_file(&self, _: Digest, _: &Path) -> Result<()> {
        no_maps()
    }

    fn progress(&self, share: f32) {
        *self.done.lock() = share;
    }

    fn has_workers(&self) -> bool {
        self.crew.lock().is_some()
    }

    fn distribute(&self, parts: Vec<Vec<u8>>, take: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        self.uploads.flush().map_err(Error::Source)?;
        self.crew.lock().as_mut().map_or(Ok(()), |crew| crew.distribute(parts, self.cancel_token, take))
    }
}
