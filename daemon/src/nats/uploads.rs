//! Puts payloads into the object store while the bake goes on.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;
use tokio::sync::Semaphore;

use super::objects::{Name, Objects};

const AT_ONCE: u32 = 32;

pub struct Uploads {
    pub objects: Arc<Objects>,
    places: Arc<Semaphore>,
    /// Known to be there, or on their way.
    present: Mutex<HashSet<Digest>>,
    failure: Arc<Mutex<Option<String>>>,
}

impl Uploads {
    pub fn new(objects: Arc<Objects>) -> Self {
        let places = Semaphore::new(AT_ONCE as usize).into();
        Self { objects, places, present: Mutex::default(), failure: Arc::default() }
    }

    /// A failure to find out shows in the next `put` or `flush`.
    pub fn has(&self, digest: Digest) -> bool {
        if self.present.lock().contains(&digest) {
            return true;
        }
        let found = self.objects.link.runtime.block_on(self.objects.has(Name::Payload(digest)));
        let found = found.map_err(|cause| *self.failure.lock() = Some(cause)).unwrap_or(false);
        self.present.lock().extend(found.then_some(digest));
        found
    }

    /// Waits only if many are under way. An error is an earlier one's.
    pub fn put(&self, digest: Digest, payload: Arc<[u8]>) -> Result<(), String> {
        let (objects, failure, runtime) = (self.objects.clone(), self.failure.clone(), &self.objects.link.runtime);
        self.present.lock().insert(digest);
        let place = runtime.block_on(self.places.clone().acquire_owned());
        runtime.spawn(async move {
            if let Err(cause) = objects.put(Name::Payload(digest), &payload).await {
                *failure.lock() = Some(cause);
            }
            drop(place);
        });
        self.failure.lock().clone().map_or(Ok(()), Err)
    }

    pub fn flush(&self) -> Result<(), String> {
        drop(self.objects.link.runtime.block_on(self.places.acquire_many(AT_ONCE)));
        self.failure.lock().clone().map_or(Ok(()), Err)
    }
}
