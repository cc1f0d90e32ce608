//! The record of a job's last bake, as the object store holds it.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use terrain::codec::{seal, unseal};
use terrain::tile::Digest;
use terraind_sources::remote::FetchError;
use terraind_sources::watch::fingerprint::Fingerprint;

use crate::nats::{ObjectName, ObjectStore};

const FORMAT_VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    /// The files as the bake found them.
    pub fingerprint: Fingerprint,
    /// The name of the payload that holds the bake's outcome.
    pub outcome: Digest,
    /// Until this time a sweep may spare the bake although no scene uses it.
    pub kept_until: Option<SystemTime>,
}

impl Manifest {
    /// Returns `None` if the job has no manifest, or a damaged one.
    pub async fn load(objects: &ObjectStore, job_name: Digest) -> Result<Option<Self>, String> {
        match objects.get(ObjectName::Manifest(job_name)).await {
            Ok(bytes) => Ok(unseal(FORMAT_VERSION, &bytes).ok()),
            Err(FetchError::Absent) => Ok(None),
            Err(FetchError::Unreachable(cause)) => Err(cause),
        }
    }

    pub async fn store(&self, objects: &ObjectStore, job_name: Digest) -> Result<(), String> {
        objects.put(ObjectName::Manifest(job_name), &seal(FORMAT_VERSION, self)).await
    }
}
