//! A cache in memory, for tests of the bake as a library.

use std::collections::HashMap;
use std::sync::Mutex;

use terrain::grids::{Lost, Payloads};
use terrain::tile::Digest;
use terrain_bake::{Error, Sink};

#[derive(Default)]
pub struct MemoryCache(Mutex<HashMap<Digest, Vec<u8>>>);

impl Payloads for MemoryCache {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, Lost> {
        self.0.lock().unwrap().get(&digest).cloned().ok_or(Lost(digest))
    }
}

impl Sink for MemoryCache {
    fn has(&self, digest: Digest) -> bool {
        self.0.lock().unwrap().contains_key(&digest)
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>, Error> {
        self.read(digest).map_err(|lost| Error::Cache(lost.to_string()))
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<(), Error> {
        self.0.lock().unwrap().insert(digest, payload.into());
        Ok(())
    }

    fn progress(&self, share: f32) {
        assert!((0.0..=1.0).contains(&share));
    }
}
