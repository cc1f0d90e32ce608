//! The store as the daemon uses it: manifests that spare a restart its bake, and collection.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use terrain::codec::{seal, unseal};
use terrain::continuous::Mapped;
use terrain::grids::{Lost, Payloads};
use terrain::tile::Digest;
use terrain_store::{Error, MappedFile, Store};

use super::job::{Job, Outcome};
use super::stamp::Stamp;

const MANIFEST_VERSION: u8 = 3;

#[derive(Serialize, Deserialize)]
struct Manifest {
    written: SystemTime,
    stamp: Stamp,
    outcome: Outcome,
}

pub struct Cache {
    pub store: Store,
    /// The tiles of those that are still held are in use.
    bakes: Mutex<Vec<Weak<Outcome>>>,
}

impl Cache {
    pub fn open(dir: &Path) -> Result<Arc<Self>, Error> {
        Ok(Arc::new(Self { store: Store::open(dir)?, bakes: Mutex::default() }))
    }

    /// Keeps a bake's tiles from collection for as long as the result is held.
    pub fn hold(&self, outcome: Outcome) -> Arc<Outcome> {
        let (outcome, mut bakes) = (Arc::new(outcome), self.bakes.lock());
        bakes.retain(|bake| bake.strong_count() > 0);
        bakes.push(Arc::downgrade(&outcome));
        outcome
    }

    fn manifest(&self, name: Digest) -> Option<Manifest> {
        unseal(MANIFEST_VERSION, &self.store.manifest(name)?).ok()
    }

    /// The last bake of a job, if its files have not changed since and all its tiles are there.
    pub fn recall(&self, job: &Job) -> Option<(Stamp, Outcome)> {
        self.last_bake(job).filter(|(stamp, outcome)| {
            *stamp == Stamp::of_source(&job.source().all_paths(), &outcome.description().files)
        })
    }

    /// The same, whatever has become of its files.
    pub fn last_bake(&self, job: &Job) -> Option<(Stamp, Outcome)> {
        let Manifest { stamp, mut outcome, .. } = self.manifest(job.id())?;
        match &mut outcome {
            Outcome::Heights(baked) => baked.rebaked = 0,
            Outcome::Drape(baked) => baked.rebaked = 0,
            _ => {}
        }
        outcome.digests().into_iter().all(|digest| self.store.contains(digest)).then_some((stamp, outcome))
    }

    pub fn remember(&self, job: Digest, stamp: Stamp, outcome: Outcome) -> Result<(), Error> {
        self.store.put_manifest(job, &seal(MANIFEST_VERSION, &Manifest { written: SystemTime::now(), stamp, outcome }))
    }

    /// Reads every tile of a bake, which makes the store forget the damaged ones.
    pub fn verify(&self, outcome: &Outcome) {
        outcome.digests().into_iter().for_each(|digest| _ = self.store.get(digest));
    }

    fn in_use(&self) -> HashSet<Digest> {
        let held: Vec<Arc<Outcome>> = self.bakes.lock().iter().filter_map(Weak::upgrade).collect();
        held.iter().flat_map(|bake| bake.digests()).collect()
    }

    pub fn used_bytes(&self) -> u64 {
        self.store.bytes_of(self.in_use())
    }

    /// Keeps what is in use, and of other scenes' bakes the latest that fit within `bytes`. No bake may run meanwhile.
    pub fn collect(&self, bytes: u64) -> Result<(), Error> {
        let mut kept = self.in_use();
        let mut room = bytes.saturating_sub(self.store.bytes_of(kept.iter().copied()));
        let mut names: Vec<_> = self
            .store
            .manifest_names()
            .into_iter()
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
        self.store.collect(&kept)
    }
}

/// Reads payloads, and tells of those that are lost.
pub struct Reader<F> {
    pub cache: Arc<Cache>,
    pub on_loss: F,
}

impl<F: Fn(Digest)> Reader<F> {
    fn lose(&self, digest: Digest) -> Lost {
        (self.on_loss)(digest);
        Lost(digest)
    }
}

impl<F: Fn(Digest) + Clone + Send + Sync + 'static> Payloads for Reader<F> {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, Lost> {
        self.cache.store.get(digest).map_err(|_| self.lose(digest))
    }

    fn map(&self, digest: Digest) -> Result<Arc<dyn Mapped>, Lost> {
        let file = self.cache.store.map(digest).map_err(|_| self.lose(digest))?;
        Ok(Arc::new(Watched { file, digest, on_loss: self.on_loss.clone() }))
    }
}

struct Watched<F> {
    file: MappedFile,
    digest: Digest,
    on_loss: F,
}

impl<F: Fn(Digest) + Send + Sync> Mapped for Watched<F> {
    fn words(&self) -> &[u64] {
        bytemuck::try_cast_slice(self.file.bytes()).unwrap_or_default()
    }

    fn is_whole(&self) -> bool {
        self.file.is_whole()
    }

    fn discard(&self) {
        self.file.discard();
        (self.on_loss)(self.digest);
    }
}
