//! The store as the daemon uses it: manifests that spare a restart its bake, and collection.

pub mod collector;
pub mod reader;

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};
use terrain::codec::{seal, unseal};
use terrain::tile::Digest;
use terrain_store::{Error, Store};

use super::job::{Job, Outcome};
use super::remote::{BakeRecord, FetchError, Fetched, Remote, content_digest};
use super::watch::fingerprint::Fingerprint;

/// The manifest that names a node's last edition.
const LAST_EDITION: Digest = Digest(*b"the last edition");
const MANIFEST_VERSION: u8 = 3;

#[derive(Serialize, Deserialize)]
struct Manifest {
    written: SystemTime,
    stamp: Fingerprint,
    outcome: Outcome,
}

pub struct Cache {
    pub store: Store,
    /// In a cluster. The store then has only what this machine has baked or needed.
    pub remote: Option<Arc<dyn Remote>>,
    /// The tiles of those that are still held are in use. In a cluster each is a payload too, with this name.
    bakes: Mutex<Vec<(Weak<Outcome>, Option<Digest>)>>,
    collecting: RwLock<()>,
}

impl Cache {
    pub fn open(dir: &Path, remote: Option<Arc<dyn Remote>>) -> Result<Arc<Self>, Error> {
        Ok(Arc::new(Self { store: Store::open(dir)?, remote, bakes: Mutex::default(), collecting: RwLock::default() }))
    }

    /// Keeps a bake's tiles from collection for as long as the result is held.
    pub fn hold(&self, outcome: Outcome, name: Option<Digest>) -> Arc<Outcome> {
        let (outcome, mut bakes) = (Arc::new(outcome), self.bakes.lock());
        bakes.retain(|(bake, _)| bake.strong_count() > 0);
        bakes.push((Arc::downgrade(&outcome), name));
        outcome
    }

    /// With their names.
    pub fn held(&self) -> Vec<(Arc<Outcome>, Option<Digest>)> {
        self.bakes.lock().iter().filter_map(|(bake, name)| Some((bake.upgrade()?, *name))).collect()
    }

    /// From the store, or else from the cluster's.
    pub fn fetch(&self, digest: Digest) -> Result<Vec<u8>, FetchError> {
        self.store.get(digest).or_else(|_| {
            let remote = self.remote.as_ref().ok_or(FetchError::Absent)?;
            let payload = remote.fetch(digest)?;
            // If it cannot be kept, it is fetched again when it is next needed.
            let _ = self.collecting.try_read().map(|_no_collection| self.store.put(digest, &payload));
            Ok(payload)
        })
    }

    /// What is in use and has been baked elsewhere, up to about so many bytes.
    pub fn fetch_all(&self, most_bytes: u64) -> Result<(), String> {
        let Some(remote) = &self.remote else { return Ok(()) };
        let lacking = self.in_use().into_iter().filter(|&digest| !self.store.contains(digest));
        let mut bytes = self.store.bytes();
        for Fetched { digest, payload } in remote.fetch_many(lacking.collect()) {
            if bytes >= most_bytes {
                break;
            }
            let payload = payload.map_err(|miss| miss.about(&format!("tile {digest:?}")))?;
            self.store.put(digest, &payload).map_err(|cause| cause.to_string())?;
            bytes += payload.len() as u64;
        }
        self.store.flush().map_err(|cause| cause.to_string())
    }

    pub fn last_data_version(&self) -> Option<Digest> {
        Some(Digest(self.store.manifest(LAST_EDITION)?.try_into().ok()?))
    }

    pub fn note_data_version(&self, data_version: Digest) {
        self.store.put_manifest(LAST_EDITION, &data_version.0).unwrap_or_else(|cause| tracing::error!("{cause}"));
    }

    fn manifest(&self, name: Digest) -> Option<Manifest> {
        unseal(MANIFEST_VERSION, &self.store.manifest(name)?).ok()
    }

    /// Of a source's files, and of the others that it was found to read, wherever they are.
    pub fn stamp(&self, job: &Job, others: &[std::path::PathBuf]) -> Fingerprint {
        let afar =
            self.remote.as_ref().filter(|_| !job.has_local_files()).and_then(|remote| remote.fingerprint(job, others));
        afar.unwrap_or_else(|| job.fingerprint(others))
    }

    /// The last bake of a job, if its files have not changed since and all its tiles are there.
    pub fn recall(&self, job: &Job) -> Option<(Fingerprint, Arc<Outcome>)> {
        self.last_bake(job).filter(|(stamp, outcome)| *stamp == self.stamp(job, &outcome.description().files))
    }

    /// The same, whatever has become of its files.
    pub fn last_bake(&self, job: &Job) -> Option<(Fingerprint, Arc<Outcome>)> {
        if let Some(remote) = &self.remote {
            let manifest = remote.last_bake(job)?;
            return Some((manifest.fingerprint, self.outcome(manifest.outcome).ok()?));
        }
        let Manifest { stamp, outcome, .. } = self.manifest(job.id())?;
        let is_whole = outcome.digests().into_iter().all(|digest| self.store.contains(digest));
        is_whole.then(|| (stamp, self.hold(outcome.recalled(), None)))
    }

    /// Notes a bake, and holds it.
    pub fn remember(&self, job: &Job, stamp: Fingerprint, outcome: Outcome) -> terrain_bake::Result<Arc<Outcome>> {
        let of_cache = |error: Error| terrain_bake::Error::Cache(error.to_string());
        let Some(remote) = &self.remote else {
            let manifest = Manifest { written: SystemTime::now(), stamp, outcome };
            self.store.put_manifest(job.id(), &seal(MANIFEST_VERSION, &manifest)).map_err(of_cache)?;
            return Ok(self.hold(manifest.outcome, None));
        };
        let name = self.publish(&seal(MANIFEST_VERSION, &outcome)).map_err(terrain_bake::Error::Source)?;
        self.store.flush().map_err(of_cache)?;
        remote
            .record_bake(job, BakeRecord { fingerprint: stamp, outcome: name })
            .map(|()| self.hold(outcome, Some(name)))
    }

    /// Gives the cluster a payload that is named by its bytes.
    pub fn publish(&self, payload: &[u8]) -> Result<Digest, String> {
        let name = content_digest(payload);
        if let Some(_no_collection) = self.collecting.try_read().filter(|_| !self.store.contains(name)) {
            self.store.put(name, payload).map_err(|cause| cause.to_string())?;
        }
        match &self.remote {
            Some(remote) if !remote.contains(name)? => remote.put(name, payload).map(|()| name),
            _ => Ok(name),
        }
    }

    /// From this machine's copy, if the cluster has lost it.
    pub fn publish_again(&self, name: Digest) -> Result<(), String> {
        let is_there = |remote: &Arc<dyn Remote>| remote.contains(name);
        match self.remote.as_ref().map_or(Ok(true), is_there)? {
            true => Ok(()),
            false => self.store.get(name).map_or(Ok(()), |payload| self.publish(&payload).map(drop)),
        }
    }

    /// One that has been published. It is held.
    pub fn outcome(&self, name: Digest) -> Result<Arc<Outcome>, String> {
        if let Some((held, _)) = self.held().into_iter().find(|(_, own)| *own == Some(name)) {
            return Ok(held);
        }
        let payload = self.fetch(name).map_err(|miss| miss.about("a list of tiles"))?;
        let outcome: Outcome =
            unseal(MANIFEST_VERSION, &payload).map_err(|cause| format!("a list of tiles cannot be used: {cause}"))?;
        Ok(self.hold(outcome.recalled(), Some(name)))
    }

    /// Reads every tile of a bake, which makes the store forget the damaged ones.
    pub fn verify(&self, outcome: &Outcome) {
        outcome.digests().into_iter().for_each(|digest| _ = self.store.get(digest));
    }

    pub fn in_use(&self) -> HashSet<Digest> {
        let of_bakes = self.held().into_iter().flat_map(|(bake, name)| bake.digests().into_iter().chain(name));
        of_bakes.chain(self.last_data_version()).collect()
    }

    pub fn used_bytes(&self) -> u64 {
        self.store.bytes_of(self.in_use())
    }

    /// Keeps what is in use, and of other scenes' bakes the latest that fit within `bytes`. No bake may run meanwhile.
    /// A node whose scene is over `most_bytes` starts afresh, and fetches what it needs again.
    pub fn collect(&self, bytes: u64, most_bytes: u64) -> Result<(), Error> {
        let (mut kept, _alone) = (self.in_use(), self.collecting.write());
        if self.remote.is_some() && self.store.bytes_of(kept.iter().copied()) > most_bytes {
            let names: Vec<Digest> =
                self.held().into_iter().filter_map(|(_, name)| name).chain(self.last_data_version()).collect();
            kept.retain(|&digest| names.contains(&digest) || self.store.open_mapped_file(digest).is_ok());
        }
        let mut room = bytes.saturating_sub(self.store.bytes_of(kept.iter().copied()));
        let mut names: Vec<_> = self
            .store
            .manifest_names()
            .into_iter()
            .filter(|&name| name != LAST_EDITION)
            .map(|name| (self.manifest(name).map(|found| found.written), name))
            .collect();
        names.sort_unstable();
        for (_, name) in names.into_iter().rev() {
            let more = self.manifest(name).map(|found| {
                found.outcome.digests().into_iter().filter(|digest| !kept.contains(digest)).collect::<Vec<_>>()
            });
            let fits = more
                .filter(|more| room > 0 || more.is_empty())
                .and_then(|more| Some((room.checked_sub(self.store.bytes_of(more.iter().copied()))?, more)));
            match fits {
                Some((left, more)) => {
                    kept.extend(more);
                    room = left;
                }
                None => self.store.remove_manifest(name),
            }
        }
        self.store.collect_garbage(&kept)
    }
}
