//! Puts payloads into the object store in the background, while the bake goes on.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;
use terraind_sources::remote::Uploader;
use tokio::sync::Semaphore;

use super::object_name::ObjectName;
use super::object_store::ObjectStore;

/// Payloads go in batches, since waking the connection and the server costs more than a payload does.
const PAYLOADS_PER_BATCH: usize = 24;
/// More batches in flight would hide more latency, and hold more memory.
const MAX_BATCHES_IN_FLIGHT: u32 = 4;

struct Upload {
    digest: Digest,
    payload: Arc<[u8]>,
}

pub struct BatchUploader {
    objects: Arc<ObjectStore>,
    /// Each batch in flight holds one permit.
    permits: Arc<Semaphore>,
    next_batch: Mutex<Vec<Upload>>,
    /// The payloads that are known to be in the store, or on their way.
    present: Mutex<HashSet<Digest>>,
    last_error: Arc<Mutex<Option<String>>>,
}

impl BatchUploader {
    pub fn new(objects: Arc<ObjectStore>) -> Self {
        Self {
            objects,
            permits: Arc::new(Semaphore::new(MAX_BATCHES_IN_FLIGHT as usize)),
            next_batch: Mutex::default(),
            present: Mutex::default(),
            last_error: Arc::default(),
        }
    }

    fn send(&self, batch: Vec<Upload>) {
        let permit = self.objects.block_on(self.permits.clone().acquire_owned());
        let objects = self.objects.clone();
        let last_error = self.last_error.clone();
        self.objects.connection.runtime.spawn(async move {
            let puts = batch.iter().map(|upload| objects.put(ObjectName::Payload(upload.digest), &upload.payload));
            if let Err(cause) = futures_util::future::try_join_all(puts).await {
                *last_error.lock() = Some(cause);
            }
            drop(permit);
        });
    }

    fn check_for_error(&self) -> Result<(), String> {
        match &*self.last_error.lock() {
            Some(cause) => Err(cause.clone()),
            None => Ok(()),
        }
    }
}

impl Uploader for BatchUploader {
    /// A failure to find out shows in the next `put` or `flush`.
    fn has(&self, digest: Digest) -> bool {
        if self.present.lock().contains(&digest) {
            return true;
        }
        match self.objects.block_on(self.objects.contains(ObjectName::Payload(digest))) {
            Ok(true) => {
                self.present.lock().insert(digest);
                true
            }
            Ok(false) => false,
            Err(cause) => {
                *self.last_error.lock() = Some(cause);
                false
            }
        }
    }

    /// Waits only if many batches are in flight. An error is that of an earlier payload.
    fn put(&self, digest: Digest, payload: Arc<[u8]>) -> Result<(), String> {
        self.present.lock().insert(digest);
        let mut batch = self.next_batch.lock();
        batch.push(Upload { digest, payload });
        if batch.len() >= PAYLOADS_PER_BATCH {
            self.send(std::mem::take(&mut batch));
        }
        self.check_for_error()
    }

    fn flush(&self) -> Result<(), String> {
        self.send(std::mem::take(&mut self.next_batch.lock()));
        // All permits are free only when no batch is in flight.
        drop(self.objects.block_on(self.permits.acquire_many(MAX_BATCHES_IN_FLIGHT)));
        self.check_for_error()
    }
}
