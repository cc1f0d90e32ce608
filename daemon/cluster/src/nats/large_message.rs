//! Messages of any size. What is too large for NATS even when compressed goes by way of the object store, and the
//! message only names it. This is the claim check pattern.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terraind_sources::remote::content_digest;

use super::object_name::ObjectName;
use super::object_store::ObjectStore;

/// Up to this size, bytes are not worth compressing.
const MAX_PLAIN_BYTES: usize = 8 << 10;
/// A message has up to four blobs, and a server takes a megabyte by default.
const MAX_INLINE_BYTES: usize = 200 << 10;
const ZSTD_LEVEL: i32 = 1;

/// Bytes of any length, in a form that fits into a message.
#[derive(Clone, Serialize, Deserialize)]
pub enum Blob {
    Plain(#[serde(with = "serde_bytes")] Vec<u8>),
    Compressed(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The name of the payload that holds the compressed bytes.
    Stored(Digest),
}

impl ObjectStore {
    /// If the blob has to be stored, it stays until the next sweep.
    pub async fn write_blob(&self, bytes: Vec<u8>) -> Result<Blob, String> {
        if bytes.len() <= MAX_PLAIN_BYTES {
            return Ok(Blob::Plain(bytes));
        }
        let compressed = zstd::encode_all(&bytes[..], ZSTD_LEVEL).map_err(|cause| cause.to_string())?;
        if compressed.len() <= MAX_INLINE_BYTES {
            return Ok(Blob::Compressed(compressed));
        }
        let digest = content_digest(&compressed);
        if !self.stored_blobs.lock().contains(digest) {
            self.put(ObjectName::Payload(digest), &compressed).await?;
        }
        Ok(Blob::Stored(digest))
    }

    /// If the blob has to be stored, it takes the place of the last one of its series, and no sweep deletes it.
    pub async fn replace_blob(&self, series: &'static str, bytes: Vec<u8>) -> Result<Blob, String> {
        let blob = self.write_blob(bytes).await?;
        if let Blob::Stored(digest) = blob {
            let expired = self.stored_blobs.lock().replace(series, digest, Instant::now());
            for digest in expired {
                self.delete(ObjectName::Payload(digest)).await?;
            }
        }
        Ok(blob)
    }

    pub async fn read_blob(&self, blob: Blob) -> Result<Vec<u8>, String> {
        let compressed = match blob {
            Blob::Plain(bytes) => return Ok(bytes),
            Blob::Compressed(compressed) => compressed,
            Blob::Stored(digest) => {
                self.get(ObjectName::Payload(digest)).await.map_err(|error| error.about("a large message"))?
            }
        };
        zstd::decode_all(&compressed[..]).map_err(|_| "a large message is garbled".into())
    }
}
