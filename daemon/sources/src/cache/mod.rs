//! `Cache`, which is the tile store as the daemon uses it, with a cluster's object store behind it.
//!
//! `manifests` records bakes, `garbage` removes what is not in use, `collector` does that on a thread, and `reader`
//! serves the renderer.

pub mod collector;
mod garbage;
pub mod manifests;
pub mod reader;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock};
use terrain::tile::Digest;
use terrain_store::{Error, Store};

use crate::job::{Job, Outcome};
use crate::remote::{FetchError, Fetched, Remote, content_digest};
use crate::watch::fingerprint::Fingerprint;

/// The name of the manifest that holds the name of a node's last data version.
const LAST_DATA_VERSION: Digest = Digest(*b"the last edition");

pub struct Cache {
    pub store: Store,
    /// The cluster, if there is one. The store then has only what this machine has baked or needed.
    pub remote: Option<Arc<dyn Remote>>,
    /// The bakes that have been handed out. The tiles of those that are still held are in use.
    bakes: Mutex<Vec<TrackedBake>>,
    /// A collection holds this for writing. Payloads that can be fetched again are not stored meanwhile.
    collection_lock: RwLock<()>,
}

struct TrackedBake {
    outcome: Weak<Outcome>,
    name: Option<Digest>,
}

/// A bake that something holds, so that its tiles are in use.
pub(crate) struct HeldBake {
    pub outcome: Arc<Outcome>,
    /// In a cluster the outcome is a payload too, with this name.
    pub name: Option<Digest>,
}

pub(crate) fn bake_error(error: Error) -> terrain_bake::Error {
    terrain_bake::Error::Cache(error.to_string())
}

impl Cache {
    pub fn open(dir: &Path, remote: Option<Arc<dyn Remote>>) -> Result<Arc<Self>, Error> {
        Ok(Arc::new(Self {
            store: Store::open(dir)?,
            remote,
            bakes: Mutex::default(),
            collection_lock: RwLock::default(),
        }))
    }

    /// Keeps a bake's tiles from collection for as long as the result is held.
    fn hold(&self, outcome: Outcome, name: Option<Digest>) -> Arc<Outcome> {
        let outcome = Arc::new(outcome);
        let mut bakes = self.bakes.lock();
        bakes.retain(|bake| bake.outcome.strong_count() > 0);
        bakes.push(TrackedBake { outcome: Arc::downgrade(&outcome), name });
        outcome
    }

    pub(crate) fn held_bakes(&self) -> Vec<HeldBake> {
        let bakes = self.bakes.lock();
        bakes.iter().filter_map(|bake| Some(HeldBake { outcome: bake.outcome.upgrade()?, name: bake.name })).collect()
    }

    /// Returns the names of the payloads that the held bakes and the last data version need.
    fn payloads_in_use(&self) -> HashSet<Digest> {
        let mut payloads = HashSet::new();
        for bake in self.held_bakes() {
            payloads.extend(bake.outcome.digests());
            payloads.extend(bake.name);
        }
        payloads.extend(self.last_data_version());
        payloads
    }

    /// Returns the size of the payloads that are in use.
    pub fn used_bytes(&self) -> u64 {
        self.store.bytes_of(self.payloads_in_use())
    }

    /// Returns the name of the data that this node last fetched or published.
    pub fn last_data_version(&self) -> Option<Digest> {
        Some(Digest(self.store.manifest(LAST_DATA_VERSION)?.try_into().ok()?))
    }

    pub(crate) fn set_last_data_version(&self, data_version: Digest) {
        if let Err(cause) = self.store.put_manifest(LAST_DATA_VERSION, &data_version.0) {
            tracing::error!("{cause}");
        }
    }

    /// Returns a payload from the store, or else from the cluster's.
    pub(crate) fn fetch(&self, digest: Digest) -> Result<Vec<u8>, FetchError> {
        if let Ok(payload) = self.store.get(digest) {
            return Ok(payload);
        }
        let payload = self.remote.as_ref().ok_or(FetchError::Absent)?.fetch(digest)?;
        // If it cannot be kept, it is fetched again when it is next needed.
        if let Some(_no_collection) = self.collection_lock.try_read() {
            let _ = self.store.put(digest, &payload);
        }
        Ok(payload)
    }

    /// Fetches what is in use and has been baked elsewhere, until the store has about `max_bytes`.
    pub fn fetch_all(&self, max_bytes: u64) -> Result<(), String> {
        let Some(remote) = &self.remote else { return Ok(()) };
        let missing = self.payloads_in_use().into_iter().filter(|&digest| !self.store.contains(digest));
        let mut bytes = self.store.bytes();
        for Fetched { digest, payload } in remote.fetch_many(missing.collect()) {
            if bytes >= max_bytes {
                break;
            }
            let payload = payload.map_err(|error| error.about(&format!("tile {digest:?}")))?;
            self.store.put(digest, &payload).map_err(|cause| cause.to_string())?;
            bytes += payload.len() as u64;
        }
        self.store.flush().map_err(|cause| cause.to_string())
    }

    /// Gives the cluster a payload that is named by its bytes, and returns that name.
    pub(crate) fn publish(&self, payload: &[u8]) -> Result<Digest, String> {
        let name = content_digest(payload);
        if let Some(_no_collection) = self.collection_lock.try_read()
            && !self.store.contains(name)
        {
            self.store.put(name, payload).map_err(|cause| cause.to_string())?;
        }
        if let Some(remote) = &self.remote
            && !remote.contains(name)?
        {
            remote.put(name, payload)?;
        }
        Ok(name)
    }

    /// Publishes this machine's copy of a payload, if it has one and the cluster has lost it.
    pub(crate) fn republish_if_lost(&self, name: Digest) -> Result<(), String> {
        if let Some(remote) = &self.remote
            && !remote.contains(name)?
            && let Ok(payload) = self.store.get(name)
        {
            self.publish(&payload)?;
        }
        Ok(())
    }

    /// Returns the fingerprint of a job's files and of `other_files`, from whichever machine has them.
    pub(crate) fn fingerprint_anywhere(&self, job: &Job, other_files: &[PathBuf]) -> Fingerprint {
        if let Some(remote) = &self.remote
            && !job.has_local_files()
            && let Some(fingerprint) = remote.fingerprint(job, other_files)
        {
            return fingerprint;
        }
        job.fingerprint(other_files)
    }

    /// Returns whether the store lists every tile of a bake. In a cluster it need not, since tiles are fetched on
    /// demand.
    pub(crate) fn can_provide_tiles(&self, outcome: &Outcome) -> bool {
        self.remote.is_some() || outcome.digests().into_iter().all(|digest| self.store.contains(digest))
    }

    /// Reads every tile of a bake, which makes the store forget the damaged ones.
    pub(crate) fn verify(&self, outcome: &Outcome) {
        for digest in outcome.digests() {
            let _ = self.store.get(digest);
        }
    }
}
