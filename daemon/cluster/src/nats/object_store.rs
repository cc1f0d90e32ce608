//! A cluster's object store, which holds tiles, manifests and large messages.
//!
//! The library takes three round trips to write an object, and makes a consumer to read one. That costs more than
//! baking a tile does, so an object of one chunk is written here, in the store's own layout and with its name as the
//! chunk's id.

use std::collections::HashSet;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::object_store::{self, Config, InfoErrorKind, ObjectInfo, ObjectMetadata};
use async_nats::jetstream::stream::{DirectGetErrorKind, Stream};
use async_nats::{HeaderMap, HeaderName, HeaderValue};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use futures_util::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use serde_json::json;
use terrain::tile::Digest;
use terraind_sources::remote::FetchError;
use tokio::io::AsyncReadExt;
use tokio::sync::OnceCell;
use tokio::time::timeout;

use super::connection::{Connection, subject_token};
use super::large_message_expiry::StoredBlobs;
use super::object_name::ObjectName;

/// A chunk is well under the megabyte that a server takes by default.
const CHUNK_BYTES: usize = 512 << 10;
/// An object that is missing or damaged is read again after this long. It may be in the middle of being written again,
/// or not yet be on every replica.
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// The longest wait for the next chunk of an object, or for the next entry of a listing.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

pub struct ObjectStore {
    pub connection: Arc<Connection>,
    bucket_name: String,
    bucket: OnceCell<Bucket>,
    pub(super) stored_blobs: Mutex<StoredBlobs>,
}

/// The library's two views of one bucket.
struct Bucket {
    objects: object_store::ObjectStore,
    /// The stream that holds each object's entry and chunks.
    stream: Stream,
}

/// All that the store held at one time.
pub struct Listing {
    objects: Vec<ListedObject>,
    chunk_subjects: HashSet<String>,
}

struct ListedObject {
    /// An object that terraind did not write has no name.
    name: Option<ObjectName>,
    chunk_subject: String,
    bytes: u64,
}

impl Listing {
    /// Returns the names of the jobs that have a manifest.
    pub fn jobs(&self) -> impl Iterator<Item = Digest> {
        self.objects.iter().filter_map(|object| match object.name? {
            ObjectName::Manifest(job) => Some(job),
            ObjectName::Payload(_) => None,
        })
    }
}

impl ObjectStore {
    pub fn new(connection: Arc<Connection>, cluster: &str) -> Arc<Self> {
        let bucket_name = format!("terraind-{}-tiles", subject_token(cluster));
        Arc::new(Self { connection, bucket_name, bucket: OnceCell::new(), stored_blobs: Mutex::default() })
    }

    /// Runs a future on the connection's runtime, for a thread that may block.
    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.connection.runtime.block_on(work)
    }

    /// Creates the bucket if the server lacks it, and forgets the stored blobs, which the server may have lost too.
    pub async fn prepare(&self) -> Result<(), String> {
        *self.stored_blobs.lock() = StoredBlobs::default();
        let jetstream = &self.connection.jetstream;
        self.connection.ensure_connected()?;
        if jetstream.get_object_store(&self.bucket_name).await.is_ok() {
            return Ok(());
        }
        self.connection.ensure_connected()?;
        let num_replicas = self.connection.config.replicas as usize;
        let config = Config { bucket: self.bucket_name.clone(), num_replicas, ..Config::default() };
        self.describe(jetstream.create_object_store(config).await)?;
        Ok(())
    }

    pub async fn contains(&self, name: ObjectName) -> Result<bool, String> {
        Ok(self.entry(name).await?.is_some())
    }

    pub async fn put(&self, name: ObjectName, payload: &[u8]) -> Result<(), String> {
        let bucket = self.bucket().await?;
        let object = name.add_header(payload);
        if object.len() <= CHUNK_BYTES {
            return self.put_single_chunk(&name.text(), object).await;
        }
        let metadata = ObjectMetadata { name: name.text(), chunk_size: Some(CHUNK_BYTES), ..Default::default() };
        self.describe(bucket.objects.put(metadata, &mut &object[..]).await)?;
        Ok(())
    }

    /// Writes the chunk and then the entry, in one round trip. Each replaces any earlier message on its subject.
    async fn put_single_chunk(&self, name: &str, object: Vec<u8>) -> Result<(), String> {
        let sha256 = ring::digest::digest(&ring::digest::SHA256, &object);
        let entry = json!({
            "name": name,
            "bucket": self.bucket_name,
            "nuid": name,
            "size": object.len(),
            "chunks": 1,
            "digest": format!("SHA-256={}", URL_SAFE.encode(sha256)),
        });
        let rollup =
            || HeaderMap::from_iter([(HeaderName::from_static("Nats-Rollup"), HeaderValue::from_lossy("sub"))]);
        let Connection { client, jetstream, .. } = &*self.connection;
        self.describe(client.publish_with_headers(self.chunk_subject(name), rollup(), object.into()).await)?;
        let sent = jetstream.publish_with_headers(self.entry_subject(name), rollup(), entry.to_string().into()).await;
        let acknowledgement = self.describe(sent)?;
        self.describe(acknowledgement.await)?;
        Ok(())
    }

    /// Returns an object's payload. An object that is damaged is deleted, so that the next bake makes it again.
    pub async fn get(&self, name: ObjectName) -> Result<Vec<u8>, FetchError> {
        let object = self.read_by_name(name).await.map_err(FetchError::Unreachable)?;
        if let Some(payload) = object.and_then(|object| name.strip_header(object)) {
            return Ok(payload);
        }
        tokio::time::sleep(RETRY_DELAY).await;
        let object = self.read_by_entry(name).await.map_err(FetchError::Unreachable)?.ok_or(FetchError::Absent)?;
        if let Some(payload) = name.strip_header(object) {
            return Ok(payload);
        }
        self.purge(self.entry_subject(&name.text())).await.map_err(FetchError::Unreachable)?;
        Err(FetchError::Absent)
    }

    /// Returns an object's unchecked bytes. It takes one round trip for an object that `put_single_chunk` wrote.
    async fn read_by_name(&self, name: ObjectName) -> Result<Option<Vec<u8>>, String> {
        match self.read_chunk(self.bucket().await?, &name.text()).await? {
            Some(object) => Ok(Some(object)),
            None => self.read_by_entry(name).await,
        }
    }

    /// Returns the unchecked bytes of the chunks that an object's entry names.
    async fn read_by_entry(&self, name: ObjectName) -> Result<Option<Vec<u8>>, String> {
        let bucket = self.bucket().await?;
        let Some(entry) = self.entry(name).await? else { return Ok(None) };
        if entry.chunks == 1 {
            return Ok(Some(self.read_chunk(bucket, &entry.nuid).await?.unwrap_or_default()));
        }
        let mut reader = self.describe(bucket.objects.get(name.text()).await)?;
        let mut object = Vec::new();
        while let Ok(Ok(1..)) = timeout(READ_TIMEOUT, reader.read_buf(&mut object)).await {}
        // An object that stops short fails its check. It must not count as damaged if the connection is to blame.
        self.connection.ensure_connected()?;
        Ok(Some(object))
    }

    async fn read_chunk(&self, bucket: &Bucket, id: &str) -> Result<Option<Vec<u8>>, String> {
        match bucket.stream.direct_get_last_for_subject(self.chunk_subject(id)).await {
            Ok(chunk) => Ok(Some(Vec::from(chunk.payload))),
            Err(error) if error.kind() == DirectGetErrorKind::NotFound => Ok(None),
            Err(error) => Err(self.connection.describe_failure(error)),
        }
    }

    /// Deletes an object that this machine has written.
    pub(super) async fn delete(&self, name: ObjectName) -> Result<(), String> {
        let Some(entry) = self.entry(name).await? else { return Ok(()) };
        self.purge(self.entry_subject(&entry.name)).await?;
        self.purge(self.chunk_subject(&entry.nuid)).await
    }

    pub async fn list(&self) -> Result<Listing, String> {
        let bucket = self.bucket().await?;
        // The chunks are listed first, so that what is written meanwhile is not taken for the remains of an upload that
        // was cut off.
        let chunks = self.describe(bucket.stream.info_with_subjects(self.chunk_subject(">")).await)?;
        let chunk_subjects = self.describe(chunks.map_ok(|(subject, _)| subject).try_collect().await)?;

        let mut entries = self.describe(bucket.objects.list().await)?;
        let mut objects = Vec::new();
        while let Some(entry) = self.describe(timeout(READ_TIMEOUT, entries.next()).await)? {
            let entry = self.describe(entry)?;
            objects.push(ListedObject {
                name: ObjectName::parse(&entry.name),
                chunk_subject: self.chunk_subject(&entry.nuid),
                bytes: entry.size as u64,
            });
        }
        Ok(Listing { objects, chunk_subjects })
    }

    /// Deletes the listed objects that are not `kept`, and the chunks that belong to no object. Returns the bytes
    /// freed.
    pub async fn sweep(&self, listing: Listing, kept: &HashSet<ObjectName>) -> Result<u64, String> {
        let mut unused_chunks = listing.chunk_subjects;
        let mut freed_bytes = 0;
        for object in listing.objects {
            if let Some(name) = object.name
                && !kept.contains(&name)
                && !self.is_stored_blob(name)
            {
                self.purge(self.entry_subject(&name.text())).await?;
                freed_bytes += object.bytes;
            } else {
                unused_chunks.remove(&object.chunk_subject);
            }
        }
        for subject in unused_chunks {
            self.purge(subject).await?;
        }
        Ok(freed_bytes)
    }

    fn is_stored_blob(&self, name: ObjectName) -> bool {
        matches!(name, ObjectName::Payload(digest) if self.stored_blobs.lock().contains(digest))
    }

    async fn bucket(&self) -> Result<&Bucket, String> {
        self.connection.ensure_connected()?;
        let jetstream = &self.connection.jetstream;
        let open = || async {
            let objects = self.describe(jetstream.get_object_store(&self.bucket_name).await)?;
            let stream = self.describe(jetstream.get_stream(format!("OBJ_{}", self.bucket_name)).await)?;
            Ok(Bucket { objects, stream })
        };
        self.bucket.get_or_try_init(open).await
    }

    async fn entry(&self, name: ObjectName) -> Result<Option<ObjectInfo>, String> {
        match self.bucket().await?.objects.info(name.text()).await {
            Ok(entry) if entry.deleted => Ok(None),
            Ok(entry) => Ok(Some(entry)),
            Err(error) if error.kind() == InfoErrorKind::NotFound => Ok(None),
            Err(error) => Err(self.connection.describe_failure(error)),
        }
    }

    async fn purge(&self, subject: String) -> Result<(), String> {
        let bucket = self.bucket().await?;
        self.describe(bucket.stream.purge().filter(subject).await)?;
        Ok(())
    }

    fn chunk_subject(&self, id: &str) -> String {
        format!("$O.{}.C.{id}", self.bucket_name)
    }

    fn entry_subject(&self, name: &str) -> String {
        format!("$O.{}.M.{}", self.bucket_name, URL_SAFE.encode(name))
    }

    /// Turns the library's error into a message for the user.
    fn describe<T>(&self, result: Result<T, impl Display>) -> Result<T, String> {
        result.map_err(|cause| self.connection.describe_failure(cause))
    }
}
