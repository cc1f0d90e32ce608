//! Messages of any size. What is too large for NATS even when packed goes by way of the object store.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terraind_sources::remote::content_digest;

use super::object_store::{Name, ObjectStore};

const MOST_PLAIN_BYTES: usize = 8 << 10;
/// A message has up to four, and a server takes a megabyte by default.
const MOST_INLINE_BYTES: usize = 200 << 10;
/// For those who have yet to read one that has been replaced.
const GRACE: Duration = Duration::from_secs(20);

#[derive(Clone, Serialize, Deserialize)]
pub enum Blob {
    Plain(#[serde(with = "serde_bytes")] Vec<u8>),
    Packed(#[serde(with = "serde_bytes")] Vec<u8>),
    /// It is packed too.
    Stored(Digest),
}

/// The stored ones that this machine deletes itself, and that no sweep takes.
#[derive(Default)]
pub(super) struct StoredBlobs {
    latest: HashMap<&'static str, Digest>,
    replaced: VecDeque<(Digest, Instant)>,
}

impl StoredBlobs {
    pub fn holds(&self, name: Name) -> bool {
        self.latest.values().chain(self.replaced.iter().map(|(own, _)| own)).any(|&own| Name::Payload(own) == name)
    }

    /// Returns those that are now of no more use.
    fn replace(&mut self, series: &'static str, new: Digest) -> Vec<Digest> {
        self.replaced.retain(|(own, _)| *own != new);
        let old = self.latest.insert(series, new).filter(|old| !self.latest.values().any(|own| own == old));
        self.replaced.extend(old.map(|old| (old, Instant::now())));
        let stale = self.replaced.iter().take_while(|(_, when)| when.elapsed() > GRACE).count();
        self.replaced.drain(..stale).map(|(own, _)| own).collect()
    }
}

impl ObjectStore {
    /// One of a `series` takes the place of the one before. Any other stays until the next sweep.
    pub async fn wrap(&self, series: Option<&'static str>, bytes: Vec<u8>) -> Result<Blob, String> {
        if bytes.len() <= MOST_PLAIN_BYTES {
            return Ok(Blob::Plain(bytes));
        }
        let packed = zstd::encode_all(&bytes[..], 1).map_err(|cause| cause.to_string())?;
        if packed.len() <= MOST_INLINE_BYTES {
            return Ok(Blob::Packed(packed));
        }
        let name = content_digest(&packed);
        if !self.parcels.lock().holds(Name::Payload(name)) {
            self.put(Name::Payload(name), &packed).await?;
        }
        let stale = series.map_or(Vec::new(), |series| self.parcels.lock().replace(series, name));
        for stale in stale {
            self.delete(Name::Payload(stale)).await?;
        }
        Ok(Blob::Stored(name))
    }

    pub async fn unwrap(&self, parcel: Blob) -> Result<Vec<u8>, String> {
        let packed = match parcel {
            Blob::Plain(bytes) => return Ok(bytes),
            Blob::Packed(packed) => packed,
            Blob::Stored(name) => self.get(Name::Payload(name)).await.map_err(|miss| miss.about("a large message"))?,
        };
        zstd::decode_all(&packed[..]).map_err(|_| "a large message is garbled".into())
    }
}
