//! Parts of any size for a message or a record. What is too large for that even when compressed goes by way of the
//! object store, and the message only names it. This is the claim check pattern.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terraind_sources::remote::{FetchError, content_digest};

use super::large_message_expiry::StoredBlobs;
use super::object_name::ObjectName;
use super::object_store::ObjectStore;
use super::wire;

/// Up to this size, bytes are not worth compressing.
const MAX_PLAIN_BYTES: usize = 8 << 10;
/// A larger blob within a message would hold up the messages behind it.
pub const MAX_INLINE_BYTES: usize = 200 << 10;

/// Bytes of any length, in a form that fits into a message.
#[derive(Clone, Serialize, Deserialize)]
pub enum Blob {
    Plain(#[serde(with = "serde_bytes")] Vec<u8>),
    Compressed(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The name of the payload that holds the compressed bytes.
    Stored(Digest),
}

impl Blob {
    /// Returns a blob that holds the bytes itself in up to `max_inline_bytes`, or else the compressed bytes to store.
    fn inline(bytes: Vec<u8>, max_inline_bytes: usize) -> Result<Self, Vec<u8>> {
        if bytes.len() <= MAX_PLAIN_BYTES.min(max_inline_bytes) {
            return Ok(Self::Plain(bytes));
        }
        let compressed = wire::compress(&bytes);
        if compressed.len() <= max_inline_bytes { Ok(Self::Compressed(compressed)) } else { Err(compressed) }
    }
}

impl ObjectStore {
    /// If the blob has to be stored, it stays until the next sweep.
    pub async fn write_blob(&self, bytes: Vec<u8>) -> Result<Blob, String> {
        self.write_blob_within(MAX_INLINE_BYTES, bytes).await
    }

    /// Works like `write_blob`, for a record in JetStream, which cannot be sent in fragments.
    pub async fn write_blob_within(&self, max_inline_bytes: usize, bytes: Vec<u8>) -> Result<Blob, String> {
        match Blob::inline(bytes, max_inline_bytes) {
            Ok(blob) => Ok(blob),
            Err(compressed) => Ok(Blob::Stored(self.store_blob(&compressed).await?)),
        }
    }

    /// If the blob has to be stored, it takes the place of the last one of its series, and no sweep deletes it.
    pub async fn replace_blob(&self, series: &'static str, bytes: Vec<u8>) -> Result<Blob, String> {
        self.replace_blob_within(MAX_INLINE_BYTES, series, bytes).await
    }

    /// Works like `replace_blob`, for a record in JetStream.
    pub async fn replace_blob_within(
        &self,
        max_inline_bytes: usize,
        series: &'static str,
        bytes: Vec<u8>,
    ) -> Result<Blob, String> {
        let compressed = match Blob::inline(bytes, max_inline_bytes) {
            Ok(blob) => return Ok(blob),
            Err(compressed) => compressed,
        };
        let _storing = self.listing_lock.lock().await;
        let digest = self.store_blob(&compressed).await?;
        let expired = self.stored_blobs.lock().replace(series, digest, Instant::now());
        for digest in expired {
            self.delete(ObjectName::Payload(digest)).await?;
        }
        Ok(Blob::Stored(digest))
    }

    async fn store_blob(&self, compressed: &[u8]) -> Result<Digest, String> {
        let digest = content_digest(compressed);
        if !self.stored_blobs.lock().contains(digest) {
            self.put(ObjectName::Payload(digest), compressed).await?;
        }
        Ok(digest)
    }

    /// Makes this machine store its blobs again, for when the server or another leader may have deleted them.
    pub fn forget_stored_blobs(&self) {
        *self.stored_blobs.lock() = StoredBlobs::default();
    }

    pub async fn read_blob(&self, blob: Blob) -> Result<Vec<u8>, String> {
        self.fetch_blob(blob).await.map_err(|error| error.about("a large message"))
    }

    /// Works like `read_blob`, and tells a blob that is lost from one that is out of reach.
    pub async fn fetch_blob(&self, blob: Blob) -> Result<Vec<u8>, FetchError> {
        let compressed = match blob {
            Blob::Plain(bytes) => return Ok(bytes),
            Blob::Compressed(compressed) => compressed,
            Blob::Stored(digest) => self.get(ObjectName::Payload(digest)).await?,
        };
        wire::decompress(&compressed).ok_or(FetchError::Absent)
    }
}
