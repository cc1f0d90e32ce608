//! What passes between a machine that wants a source read and those that can read it.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terrain_bake::Result;
use terraind_sources::job::Job;
use terraind_sources::watch::fingerprint::Fingerprint;

use crate::nats::{Blob, subject_token};

/// The work queue. Each bake has a subject and a consumer in it.
pub const QUEUE: &str = "terraind-parts";
/// Between signs of life, and how long none may come.
pub const BEAT: Duration = Duration::from_millis(500);
pub const SILENCE: Duration = Duration::from_secs(4);

/// All workers hear this, for any cluster. So do the nodes of that one.
pub fn to_readers(cluster: Option<&str>) -> String {
    format!("terraind.readers.{}", cluster.map_or("*".into(), subject_token))
}

pub fn to_workers(cluster: Option<&str>) -> String {
    format!("terraind.workers.{}", cluster.map_or("*".into(), subject_token))
}

pub fn to_reader(id: u64) -> String {
    format!("terraind.reader.{id}")
}

pub fn parts_of(bake: Option<u64>) -> String {
    format!("terraind.parts.{}", bake.map_or("*".into(), |bake| bake.to_string()))
}

/// While `terraind bake` runs, it answers here.
pub fn baking(cluster: &str) -> String {
    format!("terraind.baking.{}", subject_token(cluster))
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub cluster: String,
    /// Of the sender's scene file.
    pub folder: PathBuf,
    pub job: Job,
    pub wish: RequestKind,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum RequestKind {
    /// For the stamp of its files and of these others. One that lacks them does not answer.
    Look(Vec<PathBuf>),
    /// For all of the job.
    Run,
    /// Is repeated for as long as the bake has parts to give. `portable_digest` is of its files.
    Help { bake: u64, portable_digest: Digest },
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Seen {
        reader: u64,
        stamp: Fingerprint,
    },
    Progress(f32),
    /// With the outcome.
    Finished(Result<Blob>),
    Joined,
    Refused {
        worker: String,
        cause: String,
    },
    Answer {
        worker: String,
        ticket: u64,
        answer: Result<Blob>,
    },
}

/// In the queue. Each part of a bake has a ticket of its own.
#[derive(Serialize, Deserialize)]
pub struct Part {
    pub ticket: u64,
    pub parcel: Blob,
}
