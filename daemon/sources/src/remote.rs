//! What a cluster offers to a machine's sources: a shared store of tiles, and other machines that read and bake.
//! `terraind_cluster` implements it over NATS. Every call may block.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use terrain::tile::Digest;
use terrain_bake::{Error, Result};

use crate::bake_process::cancel_token::CancelToken;
use crate::job::{Job, Outcome};
use crate::watch::fingerprint::Fingerprint;

/// A connection to a cluster. An error that is a `String` is a message for the user.
pub trait Remote: Send + Sync {
    /// Returns the folder of this machine's scene file. Paths under it are the same files on every machine.
    fn scene_folder(&self) -> &Path;

    /// Returns whether the shared store has a payload.
    fn contains(&self, digest: Digest) -> std::result::Result<bool, String>;

    /// Returns a payload from the shared store.
    fn fetch(&self, digest: Digest) -> std::result::Result<Vec<u8>, FetchError>;

    /// Fetches several payloads at once, and yields them in any order.
    fn fetch_many(&self, digests: Vec<Digest>) -> Box<dyn Iterator<Item = Fetched> + '_>;

    /// Puts a payload into the shared store, and waits until it has arrived.
    fn put(&self, digest: Digest, payload: &[u8]) -> std::result::Result<(), String>;

    /// Returns an uploader for the tiles of one bake.
    fn uploader(&self) -> Box<dyn Uploader>;

    /// Returns a name for a job that is the same on every machine, wherever that has its scene file.
    fn job_name(&self, job: &Job) -> Digest;

    /// Returns what the cluster has recorded of a job's last bake.
    fn last_bake(&self, job: &Job) -> Option<BakeRecord>;

    /// Records a bake as its job's last.
    fn record_bake(&self, job: &Job, record: BakeRecord) -> Result<()>;

    /// Deletes from the shared store what `sweep` does not keep. Returns the bytes freed.
    fn sweep(&self, sweep: Sweep) -> std::result::Result<u64, String>;

    /// Returns the fingerprint of a job's files and of `other_files` on the machine that has them. It waits only for a
    /// machine that is known to have them, and otherwise starts a search and returns `None`.
    fn fingerprint(&self, job: &Job, other_files: &[PathBuf]) -> Option<Fingerprint>;

    /// Searches for a machine that has a job's files, and waits for the answer.
    fn find_machine(&self, job: &Job) -> Option<MachineId>;

    /// Has `machine` do all of a job, or another with the files if that one falls silent. Returns `None` if none is
    /// left.
    fn run_on(
        &self,
        machine: MachineId,
        job: &Job,
        cancel_token: &CancelToken,
        progress: &dyn Fn(f32),
    ) -> Option<Result<Outcome>>;

    /// Calls for workers that can read a job's files. Returns `None` if there are none.
    fn find_workers(&self, job: &Job) -> Option<Box<dyn Workers>>;
}

/// Names the process of a node or a worker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MachineId(pub u64);

/// What a cluster keeps of a job's last bake.
pub struct BakeRecord {
    /// The files as the bake found them.
    pub fingerprint: Fingerprint,
    /// The name of the payload that holds its `Outcome`.
    pub outcome: Digest,
}

/// One result of `Remote::fetch_many`.
pub struct Fetched {
    pub digest: Digest,
    pub payload: std::result::Result<Vec<u8>, FetchError>,
}

/// What a sweep of the shared store keeps.
pub struct Sweep<'a> {
    /// The names of the jobs whose records stay.
    pub jobs: &'a HashSet<Digest>,
    /// The names of the payloads that stay.
    pub payloads: HashSet<Digest>,
    /// Whether the bakes stay that `terraind bake` has lately made for a scene that has yet to use them.
    pub keeps_bakes_ahead: bool,
    /// Lists the payloads of the outcome with this name.
    pub payloads_of: &'a dyn Fn(Digest) -> std::result::Result<Vec<Digest>, String>,
}

/// Puts payloads into the shared store while a bake goes on. An error may be that of an earlier payload.
pub trait Uploader: Send + Sync {
    /// Returns whether the payload is there or on its way.
    fn has(&self, digest: Digest) -> bool;

    fn put(&self, digest: Digest, payload: Arc<[u8]>) -> std::result::Result<(), String>;

    /// Waits until every payload has arrived.
    fn flush(&self) -> std::result::Result<(), String>;
}

/// The workers that help with one bake. They leave when this is dropped.
pub trait Workers: Send {
    /// Works like `TileSink::distribute`. It leaves the remaining subjobs undone when the last worker has gone.
    fn distribute(
        &mut self,
        subjobs: Vec<Vec<u8>>,
        cancel_token: &CancelToken,
        take_result: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()>;
}

#[derive(Debug, PartialEq)]
pub enum FetchError {
    /// The payload is missing or damaged.
    Absent,
    /// The shared store cannot be reached, for this cause.
    Unreachable(String),
}

impl FetchError {
    /// Returns a message for a payload that is described as `what`.
    pub fn about(self, what: &str) -> String {
        match self {
            Self::Absent => format!("{what} is missing from the object store, or damaged"),
            Self::Unreachable(cause) => cause,
        }
    }

    /// A tile that is absent makes the bake try again, and a server that is away does not.
    pub fn into_bake_error(self, digest: Digest) -> Error {
        match self {
            Self::Absent => Error::Cache(self.about(&format!("tile {digest:?}"))),
            Self::Unreachable(cause) => Error::Source(cause),
        }
    }
}

/// Returns the name of a payload that is named by its own bytes, and not by the input of a bake.
pub fn content_digest(bytes: &[u8]) -> Digest {
    terrain_bake::digest_of(blake3::hash(bytes).as_bytes())
}
