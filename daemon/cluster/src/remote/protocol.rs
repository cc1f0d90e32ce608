//! The subjects and messages between a machine that wants a source read and the machines that can read it.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terrain_bake::Result;
use terraind_sources::job::Job;
use terraind_sources::remote::MachineId;
use terraind_sources::watch::fingerprint::Fingerprint;

use crate::nats::{Blob, subject_token};

/// The time between the signs of life that a machine gives while it takes part in a job.
pub const KEEPALIVE_INTERVAL: Duration = Duration::from_millis(500);
/// A machine that gives no sign of life for this long counts as dead.
pub const KEEPALIVE_TIMEOUT: Duration = Duration::from_secs(4);

/// The name of the work queue's stream. Each bake has a subject and a consumer in it.
pub const QUEUE_STREAM: &str = "terraind-parts";
/// These match `servers_subject`, `workers_subject` and `subjobs_subject` for every cluster or bake.
pub const ALL_SERVERS_SUBJECTS: &str = "terraind.readers.*";
pub const ALL_WORKERS_SUBJECTS: &str = "terraind.workers.*";
pub const ALL_SUBJOBS_SUBJECTS: &str = "terraind.parts.*";

/// Reaches the source servers of this cluster's nodes, and those of all workers.
pub fn servers_subject(cluster: &str) -> String {
    format!("terraind.readers.{}", subject_token(cluster))
}

/// Reaches all workers, on behalf of this cluster.
pub fn workers_subject(cluster: &str) -> String {
    format!("terraind.workers.{}", subject_token(cluster))
}

/// Reaches the source server of one machine.
pub fn machine_subject(MachineId(id): MachineId) -> String {
    format!("terraind.reader.{id}")
}

/// Holds one bake's subjobs in the work queue.
pub fn subjobs_subject(bake_id: u64) -> String {
    format!("terraind.parts.{bake_id}")
}

/// `terraind bake` subscribes to this subject while it runs, so that others can tell.
pub fn bake_command_subject(cluster: &str) -> String {
    format!("terraind.baking.{}", subject_token(cluster))
}

/// A request to a source server.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub cluster: String,
    /// How many servers are to keep the work queue, if the job is spread over workers.
    pub replicas: u32,
    /// The folder of the sender's scene file.
    pub folder: PathBuf,
    pub job: Job,
    pub kind: RequestKind,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum RequestKind {
    /// Asks for the fingerprint of the job's files and of some others. A machine that lacks the job's does not reply.
    Fingerprint { other_files: Vec<PathBuf> },
    /// Asks one machine to do all of the job.
    Run,
    /// Invites workers to a bake, and is repeated while that has subjobs to give. The digest is of the job's files.
    Invite { bake_id: u64, portable_digest: Digest },
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    /// The machine with this id has the files.
    Fingerprint {
        machine_id: u64,
        fingerprint: Fingerprint,
    },
    /// The part of a `Run` that is done, from 0 to 1.
    Progress(f32),
    /// A `Run` has ended, with this encoded `Outcome`.
    Finished(Result<Blob>),
    /// A worker has accepted an invitation, or is still at work.
    Joined,
    Refused {
        worker: String,
        cause: String,
    },
    SubjobResult {
        worker: String,
        subjob_id: u64,
        result: Result<Blob>,
    },
}

/// A message in the work queue.
#[derive(Serialize, Deserialize)]
pub struct QueuedSubjob {
    /// No other subjob of the bake has this id.
    pub id: u64,
    pub subjob: Blob,
}
