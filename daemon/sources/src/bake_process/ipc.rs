//! The messages between a child process and its parent.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terrain::tile::Digest;

use crate::job::{Job, Outcome};

/// The parent's first message.
#[derive(Serialize, Deserialize)]
pub struct Order {
    pub job: Job,
    /// 0 for one to each core.
    pub threads: usize,
    pub in_background: bool,
    /// Where it may write.
    pub drafts: Option<PathBuf>,
    /// Some of what the cache has, which spares asking for each.
    pub present: HashSet<Digest>,
    pub role: Role,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum Role {
    #[default]
    Alone,
    /// Workers take parts of its bake.
    Helped,
    /// It does parts of another's bake.
    Helping,
}

/// From the child. The parent answers `Has` with a bool, and `Get` and the two about maps with the sink's results.
#[derive(Serialize, Deserialize)]
pub enum Call<'a> {
    Has(Digest),
    Get(Digest),
    Put(Digest, #[serde(with = "serde_bytes")] &'a [u8]),
    DraftMap(Digest, u64),
    PutMap(Digest, PathBuf),
    Progress(f32),
    /// The parent sends a `Shared` for each answer and waits for `Taken`, and then sends one with none.
    Share(Vec<ByteBuf>),
    Taken,
    /// With the answer to the last part. The parent sends the next, if there is one.
    NextPart(Option<terrain_bake::Result<ByteBuf>>),
    /// A helper has no outcome.
    Done(Box<terrain_bake::Result<Option<Outcome>>>),
}

/// A part's number and its answer.
pub type Shared = Option<(usize, ByteBuf)>;

/// Each message is its length and then its record.
pub fn send(to: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, vec![0; 8]).map_err(io::Error::other)?;
    let length = bytes.len() as u64 - 8;
    bytes[..8].copy_from_slice(&length.to_le_bytes());
    to.write_all(&bytes)
}

pub fn receive_bytes(from: &mut impl Read) -> io::Result<Vec<u8>> {
    let (mut length, mut bytes) = ([0; 8], Vec::new());
    from.read_exact(&mut length)?;
    bytes.reserve(u64::from_le_bytes(length).min(1 << 20) as usize);
    from.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn receive<T: DeserializeOwned>(from: &mut impl Read) -> io::Result<T> {
    postcard::from_bytes(&receive_bytes(from)?).map_err(io::Error::other)
}
