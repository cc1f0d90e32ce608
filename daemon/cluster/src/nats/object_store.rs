//! A cluster's object store, which holds tiles, manifests and large messages.
//!
//! The library takes three round trips to write an object, and makes a consumer to read one. That costs more than
//! baking a tile does, so objects are read and written here, in the layout of a NATS object store. An object of one
//! chunk has its name as the chunk's id, so that one request reads it. Every operation waits for an election.

use std::sync::Arc;

use async_nats::HeaderMap;
use async_nats::jetstream::stream::{Config, DiscardPolicy};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use bytes::Bytes;
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::json;
use terraind_sources::remote::FetchError;

use super::connection::{Connection, subject_token};
use super::large_message_expiry::StoredBlobs;
use super::object_name::ObjectName;
use super::store_error::{StoreError, retry_during_election};
use super::stream_client::{Freshness, StreamClient};
use super::wire;

/// A chunk has this size at most, and less on a server with a small `max_payload`.
const MAX_CHUNK_BYTES: usize = 512 << 10;
/// More chunks of one object on their way would hide more latency, and take longer to be acknowledged.
const MAX_CHUNKS_IN_FLIGHT: usize = 8;

pub struct ObjectStore {
    pub connection: Arc<Connection>,
    bucket_name: String,
    /// The stream that holds each object's entry and chunks.
    pub(super) stream: StreamClient,
    pub(super) stored_blobs: Mutex<StoredBlobs>,
    /// This is held while a blob of a series is stored, and while the store is listed. A sweep would otherwise take the
    /// chunks of a blob that has no entry yet.
    pub(super) listing_lock: tokio::sync::Mutex<()>,
}

/// What an object's entry says of its chunks.
#[derive(Deserialize)]
pub(super) struct Entry {
    #[serde(rename = "nuid")]
    pub chunk_id: String,
    #[serde(default, rename = "chunks")]
    chunk_count: usize,
    /// Other clients leave such an entry in the place of an object that they delete.
    #[serde(default, rename = "deleted")]
    is_deleted: bool,
    /// The entry's own sequence number.
    #[serde(skip)]
    sequence: u64,
}

impl ObjectStore {
    pub fn new(connection: Arc<Connection>, cluster: &str) -> Arc<Self> {
        let bucket_name = format!("terraind-{}-tiles", subject_token(cluster));
        let stream = StreamClient::new(connection.clone(), format!("OBJ_{bucket_name}"));
        Arc::new(Self {
            connection,
            bucket_name,
            stream,
            stored_blobs: Mutex::default(),
            listing_lock: Default::default(),
        })
    }

    /// Runs a future on the connection's runtime, for a thread that may block.
    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.connection.runtime.block_on(work)
    }

    /// Creates the bucket if the server lacks it.
    pub async fn ensure_exists(&self) -> Result<(), StoreError> {
        let config = self.stream_config();
        retry_during_election(|| self.stream.ensure_exists(&config)).await?;
        Ok(())
    }

    pub async fn ensure_replicated(&self) -> Result<(), StoreError> {
        self.stream.ensure_replicated(&self.stream_config()).await
    }

    fn stream_config(&self) -> Config {
        Config {
            name: self.stream.name.clone(),
            subjects: vec![self.chunk_subject(">"), self.entry_subject_prefix() + ">"],
            num_replicas: self.connection.config.replicas as usize,
            discard: DiscardPolicy::New,
            allow_rollup: true,
            allow_direct: true,
            ..Config::default()
        }
    }

    /// An object that another machine has only just written may not be found.
    pub async fn contains(&self, name: ObjectName) -> Result<bool, String> {
        let name = name.text();
        Ok(retry_during_election(|| self.entry(&name, Freshness::MayBeStale)).await?.is_some())
    }

    /// The entry is written only once the chunks are acknowledged, so an object that has an entry is whole.
    pub async fn put(&self, name: ObjectName, payload: &[u8]) -> Result<(), String> {
        let object = Bytes::from(name.add_header(payload));
        let name = name.text();
        Ok(retry_during_election(|| self.write(&name, &object)).await?)
    }

    async fn write(&self, name: &str, object: &Bytes) -> Result<(), StoreError> {
        let chunk_bytes = MAX_CHUNK_BYTES.min(self.connection.max_message_bytes());
        if object.len() <= chunk_bytes {
            self.replace_message(self.chunk_subject(name), object.clone()).await?;
            return self.write_entry(name, name, object, 1).await;
        }
        let chunk_id = format!("{name}-{}", wire::unique_id());
        let chunks: Vec<Bytes> = object.chunks(chunk_bytes).map(|chunk| object.slice_ref(chunk)).collect();
        for group in chunks.chunks(MAX_CHUNKS_IN_FLIGHT) {
            // The requests go out in the order in which they are first polled, which is that of the chunks.
            let publish =
                |chunk: &Bytes| self.stream.publish(self.chunk_subject(&chunk_id), HeaderMap::new(), chunk.clone());
            let sequences = try_join_all(group.iter().map(publish)).await?;
            if !sequences.is_sorted() {
                return Err(StoreError::unanswered(&self.connection));
            }
        }
        self.write_entry(name, &chunk_id, object, chunks.len()).await?;
        // A reader would find the one chunk of an earlier, smaller object first.
        self.stream.purge(&self.chunk_subject(name), None).await
    }

    async fn write_entry(
        &self,
        name: &str,
        chunk_id: &str,
        object: &[u8],
        chunk_count: usize,
    ) -> Result<(), StoreError> {
        let sha256 = ring::digest::digest(&ring::digest::SHA256, object);
        let entry = json!({
            "name": name,
            "bucket": self.bucket_name,
            "nuid": chunk_id,
            "size": object.len(),
            "chunks": chunk_count,
            "digest": format!("SHA-256={}", URL_SAFE.encode(sha256)),
        });
        self.replace_message(self.entry_subject(name), entry.to_string().into()).await
    }

    /// Writes a message that takes the place of any earlier one on its subject.
    async fn replace_message(&self, subject: String, payload: Bytes) -> Result<(), StoreError> {
        let mut headers = HeaderMap::new();
        headers.insert("Nats-Rollup", "sub");
        self.stream.publish(subject, headers, payload).await?;
        Ok(())
    }

    /// Returns an object's payload. An object that is damaged is deleted, so that the next bake makes it again.
    pub async fn get(&self, name: ObjectName) -> Result<Vec<u8>, FetchError> {
        match retry_during_election(|| self.read(name)).await {
            Ok(payload) => payload.ok_or(FetchError::Absent),
            Err(error) => Err(FetchError::Unreachable(error.message)),
        }
    }

    async fn read(&self, name: ObjectName) -> Result<Option<Vec<u8>>, StoreError> {
        let text = name.text();
        if let Some(payload) = self.read_from_replica(&text).await?.and_then(|object| name.strip_header(object)) {
            return Ok(Some(payload));
        }
        // A replica may lag, so only the stream's leader can tell that an object is missing or damaged.
        let Some(entry) = self.entry(&text, Freshness::Latest).await? else { return Ok(None) };
        let payload = name.strip_header(self.read_chunks(&entry, Freshness::Latest).await?);
        if payload.is_none() {
            self.stream.purge(&self.entry_subject(&text), Some(entry.sequence)).await?;
        }
        Ok(payload)
    }

    /// Returns an object's unchecked bytes. It takes one round trip for an object of one chunk.
    async fn read_from_replica(&self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        if let Some(chunk) = self.stream.last_message(&self.chunk_subject(name), Freshness::MayBeStale).await? {
            return Ok(Some(chunk.payload.into()));
        }
        let Some(entry) = self.entry(name, Freshness::MayBeStale).await? else { return Ok(None) };
        Ok(Some(self.read_chunks(&entry, Freshness::MayBeStale).await?))
    }

    /// Returns the unchecked bytes of the chunks that an object's entry names, as far as they are there.
    async fn read_chunks(&self, entry: &Entry, freshness: Freshness) -> Result<Vec<u8>, StoreError> {
        let subject = self.chunk_subject(&entry.chunk_id);
        let mut object = Vec::new();
        let mut sequence = 0;
        for _ in 0..entry.chunk_count {
            let Some(chunk) = self.stream.next_message(&subject, sequence, freshness).await? else { break };
            object.extend_from_slice(&chunk.payload);
            sequence = chunk.sequence;
        }
        Ok(object)
    }

    /// Deletes an object that this machine has written.
    pub(super) async fn delete(&self, name: ObjectName) -> Result<(), String> {
        let name = name.text();
        let deleted = retry_during_election(|| async {
            let Some(entry) = self.entry(&name, Freshness::MayBeStale).await? else { return Ok(()) };
            self.stream.purge(&self.entry_subject(&name), None).await?;
            self.stream.purge(&self.chunk_subject(&entry.chunk_id), None).await
        });
        Ok(deleted.await?)
    }

    /// An entry that cannot be read counts as missing.
    pub(super) async fn entry(&self, name: &str, freshness: Freshness) -> Result<Option<Entry>, StoreError> {
        let Some(message) = self.stream.last_message(&self.entry_subject(name), freshness).await? else {
            return Ok(None);
        };
        let entry = serde_json::from_slice::<Entry>(&message.payload).ok().filter(|entry| !entry.is_deleted);
        Ok(entry.map(|entry| Entry { sequence: message.sequence, ..entry }))
    }

    pub(super) fn chunk_subject(&self, id: &str) -> String {
        format!("$O.{}.C.{id}", self.bucket_name)
    }

    pub(super) fn entry_subject(&self, name: &str) -> String {
        self.entry_subject_prefix() + &URL_SAFE.encode(name)
    }

    pub(super) fn entry_subject_prefix(&self) -> String {
        format!("$O.{}.M.", self.bucket_name)
    }
}
