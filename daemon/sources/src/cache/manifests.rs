//! The record of each job's last bake, which spares a restart from reading the files.
//!
//! A daemon on its own keeps a manifest in its store. A cluster keeps the outcome as a payload, and a record that names
//! it.

use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use terrain::codec::{DecodeError, seal, unseal};
use terrain::tile::Digest;

use super::{Cache, bake_error};
use crate::job::{Job, Outcome};
use crate::remote::BakeRecord;
use crate::watch::fingerprint::Fingerprint;

/// The version of a stored manifest, and of a published outcome. Raise it whenever some files would be read in another
/// way, so that every source is read once more. Only the tiles that come out differently are then baked again.
const FORMAT_VERSION: u8 = 4;
/// The versions from this one on have the same layout, so their bakes can be shown.
const OLDEST_READABLE_VERSION: u8 = 3;

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub written_at: SystemTime,
    fingerprint: Fingerprint,
    pub outcome: Outcome,
}

/// A job's last bake. Its tiles are in use while `outcome` is held.
pub struct RecordedBake {
    /// The files as the bake found them.
    pub fingerprint: Fingerprint,
    pub outcome: Arc<Outcome>,
    /// Whether an earlier terraind made it, which may have misread the files.
    pub is_outdated: bool,
}

/// Reads a manifest or an outcome of any readable version.
fn unseal_readable<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    let version =
        bytes.first().map_or(FORMAT_VERSION, |version| *version.clamp(&OLDEST_READABLE_VERSION, &FORMAT_VERSION));
    unseal(version, bytes)
}

fn is_outdated(bytes: &[u8]) -> bool {
    bytes.first() != Some(&FORMAT_VERSION)
}

impl Cache {
    pub(super) fn manifest(&self, name: Digest) -> Option<Manifest> {
        unseal_readable(&self.store.manifest(name)?).ok()
    }

    /// Returns a job's last bake if its tiles can be had, whatever has become of its files.
    pub(crate) fn last_bake(&self, job: &Job) -> Option<RecordedBake> {
        if let Some(remote) = &self.remote {
            let record = remote.last_bake(job)?;
            let outcome = self.published_outcome(record.outcome).ok()?;
            let is_outdated = is_outdated(&self.fetch(record.outcome).ok()?);
            return Some(RecordedBake { fingerprint: record.fingerprint, outcome, is_outdated });
        }
        let bytes = self.store.manifest(job.id())?;
        let Manifest { fingerprint, outcome, .. } = unseal_readable(&bytes).ok()?;
        if !self.can_provide_tiles(&outcome) {
            return None;
        }
        Some(RecordedBake {
            fingerprint,
            outcome: self.hold(outcome.into_cached(), None),
            is_outdated: is_outdated(&bytes),
        })
    }

    /// Returns a job's last bake if its tiles can be had, and neither its files nor the way to read them has changed.
    pub(crate) fn up_to_date_bake(&self, job: &Job) -> Option<Arc<Outcome>> {
        let RecordedBake { fingerprint, outcome, is_outdated } = self.last_bake(job)?;
        let is_up_to_date = !is_outdated && fingerprint == self.fingerprint_anywhere(job, &outcome.description().files);
        is_up_to_date.then_some(outcome)
    }

    /// Records a bake as its job's last, and holds it.
    pub(crate) fn record_bake(
        &self,
        job: &Job,
        fingerprint: Fingerprint,
        outcome: Outcome,
    ) -> terrain_bake::Result<Arc<Outcome>> {
        let Some(remote) = &self.remote else {
            let manifest = Manifest { written_at: SystemTime::now(), fingerprint, outcome };
            self.store.put_manifest(job.id(), &seal(FORMAT_VERSION, &manifest)).map_err(bake_error)?;
            return Ok(self.hold(manifest.outcome, None));
        };
        let name = self.publish(&seal(FORMAT_VERSION, &outcome)).map_err(terrain_bake::Error::Source)?;
        self.store.flush().map_err(bake_error)?;
        remote.record_bake(job, BakeRecord { fingerprint, outcome: name })?;
        Ok(self.hold(outcome, Some(name)))
    }

    /// Returns the outcome that some machine has published under this name, and holds it.
    pub(crate) fn published_outcome(&self, name: Digest) -> Result<Arc<Outcome>, String> {
        if let Some(held) = self.held_bakes().into_iter().find(|bake| bake.name == Some(name)) {
            return Ok(held.outcome);
        }
        let payload = self.fetch(name).map_err(|error| error.about("a list of tiles"))?;
        let outcome: Outcome =
            unseal_readable(&payload).map_err(|cause| format!("a list of tiles cannot be used: {cause}"))?;
        Ok(self.hold(outcome.into_cached(), Some(name)))
    }
}
