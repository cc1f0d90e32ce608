//! The messages between a child process and its parent. Each is its length and then its postcard record.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terrain::tile::Digest;

use crate::job::{Job, Outcome};

const LENGTH_BYTES: usize = size_of::<u64>();
/// No more than this is allocated on the word of a message's length alone.
const MAX_RESERVED_BYTES: u64 = 1 << 20;

/// The parent's first message.
#[derive(Serialize, Deserialize)]
pub struct JobAssignment {
    pub job: Job,
    /// The number of threads, or 0 for one to each core.
    pub threads: usize,
    /// Whether the child lowers its priority.
    pub in_background: bool,
    /// The only folder that the child may write to. Without one it makes no vertex file.
    pub vertex_file_folder: Option<PathBuf>,
    /// Some of the tiles that the cache has, which spares asking for each.
    pub known_tiles: HashSet<Digest>,
    pub role: ChildRole,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ChildRole {
    /// It does all of its job.
    Standalone,
    /// It hands subjobs of its bake to workers.
    Coordinator,
    /// It does subjobs of another process's bake.
    Worker,
}

/// A message from the child. Most are calls of the parent's `TileSink`.
#[derive(Serialize, Deserialize)]
pub enum ChildRequest<'a> {
    /// The reply is a `bool`.
    Has(Digest),
    /// The reply is a `Result<ByteBuf>`.
    Get(Digest),
    /// There is no reply. If it fails, the parent ends the job.
    Put(Digest, #[serde(with = "serde_bytes")] &'a [u8]),
    /// The reply is a `Result<PathBuf>`.
    DraftVertexFile {
        digest: Digest,
        bytes: u64,
    },
    /// The reply is a `Result<()>`.
    PutVertexFile {
        digest: Digest,
        draft: PathBuf,
    },
    /// Gives the part that is done, from 0 to 1. There is no reply.
    Progress(f32),
    /// Hands out subjobs. The parent sends `Some(SubjobResult)` for each result and waits for `ResultTaken`, and at the
    /// end sends `None`.
    Distribute(Vec<ByteBuf>),
    ResultTaken,
    /// Gives the result of a worker's last subjob. The reply is an `Option<ByteBuf>` with the next.
    NextSubjob(Option<terrain_bake::Result<ByteBuf>>),
    Finished(Box<JobResult>),
}

/// How a job has ended. A worker has no outcome.
pub type JobResult = terrain_bake::Result<Option<Outcome>>;

#[derive(Serialize, Deserialize)]
pub struct SubjobResult {
    /// The subjob's place in the list that was handed out.
    pub index: usize,
    pub record: ByteBuf,
}

pub fn send(to: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, vec![0; LENGTH_BYTES]).map_err(io::Error::other)?;
    let length = (bytes.len() - LENGTH_BYTES) as u64;
    bytes[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
    to.write_all(&bytes)
}

/// Returns the record of the next message, for a type that borrows from it.
pub fn receive_bytes(from: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; LENGTH_BYTES];
    from.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    let mut bytes = Vec::with_capacity(length.min(MAX_RESERVED_BYTES) as usize);
    from.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn receive<T: DeserializeOwned>(from: &mut impl Read) -> io::Result<T> {
    postcard::from_bytes(&receive_bytes(from)?).map_err(io::Error::other)
}
