//! Puts payloads into the object store while the bake goes on.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;
use terraind_sources::remote::Uploader;
use tokio::sync::Semaphore;

use super::object_store::{Name, ObjectStore};

/// Payloads go in bursts, since waking the connection and the server costs more than a payload does.
const BURST: usize = 24;
const BURSTS_AT_ONCE: u32 = 4;

type Burst = Vec<(Digest, Arc<[u8]>)>;

pub struct Uploads {
    pub objects: Arc<ObjectStore>,
    places: Arc<Semaphore>,
    waiting: Mutex<Burst>,
    /// Known to be there, or on their way.
    present: Mutex<HashSet<Digest>>,
    failure: Arc<Mutex<Option<String>>>,
}

impl Uploads {
    pub fn new(objects: Arc<ObjectStore>) -> Self {
        let places = Semaphore::new(BURSTS_AT_ONCE as usize).into();
        Self { objects, places, waiting: Mutex::default(), present: Mutex::default(), failure: Arc::default() }
    }
}

impl Uploader for Uploads {
    /// A failure to find out shows in the next `put` or `flush`.
    fn has(&self, digest: Digest) -> bool {
        if self.present.lock().contains(&digest) {
            return true;
        }
        let found = self.objects.link.runtime.block_on(self.objects.has(Name::Payload(digest)));
        let found = found.map_err(|cause| *self.failure.lock() = Some(cause)).unwrap_or(false);
        self.present.lock().extend(found.then_some(digest));
        found
    }

    /// Waits only if many are under way. An error is an earlier one's.
    fn put(&self, digest: Digest, payload: Arc<[u8]>) -> Result<(), String> {
        self.present.lock().insert(digest);
        let mut waiting = self.waiting.lock();
        waiting.push((digest, payload));
        if waiting.len() >= BURST {
            self.send(std::mem::take(&mut waiting));
        }
        self.failure.lock().clone().map_or(Ok(()), Err)
    }

    fn flush(&self) -> Result<(), String> {
        self.send(std::mem::take(&mut self.waiting.lock()));
        drop(self.objects.link.runtime.block_on(self.places.acquire_many(BURSTS_AT_ONCE)));
        self.failure.lock().clone().map_or(Ok(()), Err)
    }
}

impl Uploads {
    fn send(&self, burst: Burst) {
        let (objects, failure, runtime) = (self.objects.clone(), self.failure.clone(), &self.objects.link.runtime);
        let place = runtime.block_on(self.places.clone().acquire_owned());
        runtime.spawn(async move {
            let all = burst.iter().map(|(digest, payload)| objects.put(Name::Payload(*digest), payload));
            if let Err(cause) = futures_util::future::try_join_all(all).await {
                *failure.lock() = Some(cause);
            }
            drop(place);
        });
    }
}
