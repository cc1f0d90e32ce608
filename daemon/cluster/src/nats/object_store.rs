//! A cluster's object store. An object is its format's version, a check of its name and payload, and the payload.
//!
//! The library takes three round trips to write an object, and makes a consumer to read one. That costs more than baking a
//! tile does, so an object of one chunk is written here, in the store's own layout and with its name as the chunk's.

use std::collections::HashSet;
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

use super::connection::{Connection, subject_token};
use super::large_message::StoredBlobs;

const VERSION: u8 = 1;
const HEAD: usize = 17;
/// Well under the megabyte that a server takes by default.
const CHUNK_BYTES: usize = 512 << 10;
/// An object may be in the middle of being written again, or not yet be on every replica.
const SECOND_LOOK: Duration = Duration::from_millis(100);
/// For a chunk.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Name {
    Payload(Digest),
    /// Of a job's last bake.
    Manifest(Digest),
}

impl Name {
    fn text(self) -> String {
        match self {
            Self::Payload(digest) => format!("{digest:?}"),
            Self::Manifest(digest) => format!("job-{digest:?}"),
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let digest = |hex: &str| u128::from_str_radix(hex, 16).ok().map(|number| Digest(number.to_be_bytes()));
        text.strip_prefix("job-").map_or(digest(text).map(Self::Payload), |hex| digest(hex).map(Self::Manifest))
    }

    fn head(self, payload: &[u8]) -> [u8; HEAD] {
        let mut head = [VERSION; HEAD];
        blake3::Hasher::new().update(payload).update(self.text().as_bytes()).finalize_xof().fill(&mut head[1..]);
        head
    }
}

pub struct ObjectStore {
    pub link: Arc<Connection>,
    bucket: String,
    handles: OnceCell<(object_store::ObjectStore, Stream)>,
    pub(super) parcels: Mutex<StoredBlobs>,
}

impl ObjectStore {
    pub fn new(link: Arc<Connection>, cluster: &str) -> Arc<Self> {
        let bucket = format!("terraind-{}-tiles", subject_token(cluster));
        Arc::new(Self { link, bucket, handles: OnceCell::new(), parcels: Mutex::default() })
    }

    /// Makes the store if the server lacks it.
    pub async fn prepare(&self) -> Result<(), String> {
        *self.parcels.lock() = StoredBlobs::default();
        let (jetstream, bucket) = (&self.link.jetstream, self.bucket.clone());
        if self.link.connection_error().is_some() || jetstream.get_object_store(&bucket).await.is_err() {
            self.link.connection_error().map_or(Ok(()), Err)?;
            let config = Config { bucket, num_replicas: self.link.config.replicas as usize, ..Config::default() };
            jetstream.create_object_store(config).await.map_err(|cause| self.link.describe_failure(cause))?;
        }
        Ok(())
    }

    async fn handles(&self) -> Result<&(object_store::ObjectStore, Stream), String> {
        self.link.connection_error().map_or(Ok(()), Err)?;
        let (jetstream, link) = (&self.link.jetstream, &self.link);
        let open = || async {
            let store = jetstream.get_object_store(&self.bucket).await.map_err(|cause| link.describe_failure(cause))?;
            Ok((
                store,
                jetstream
                    .get_stream(format!("OBJ_{}", self.bucket))
                    .await
                    .map_err(|cause| link.describe_failure(cause))?,
            ))
        };
        self.handles.get_or_try_init(open).await
    }

    async fn info(&self, name: Name) -> Result<Option<ObjectInfo>, String> {
        match self.handles().await?.0.info(name.text()).await {
            Ok(info) => Ok((!info.deleted).then_some(info)),
            Err(error) if error.kind() == InfoErrorKind::NotFound => Ok(None),
            Err(error) => Err(self.link.describe_failure(error)),
        }
    }

    pub async fn has(&self, name: Name) -> Result<bool, String> {
        self.info(name).await.map(|info| info.is_some())
    }

    pub async fn put(&self, name: Name, payload: &[u8]) -> Result<(), String> {
        let ((store, _), body, link) = (self.handles().await?, [&name.head(payload), payload].concat(), &self.link);
        if body.len() > CHUNK_BYTES {
            let about = ObjectMetadata { name: name.text(), chunk_size: Some(CHUNK_BYTES), ..Default::default() };
            return store.put(about, &mut &body[..]).await.map(drop).map_err(|cause| link.describe_failure(cause));
        }
        let digest = format!("SHA-256={}", URL_SAFE.encode(ring::digest::digest(&ring::digest::SHA256, &body)));
        let (name, size) = (name.text(), body.len());
        let entry =
            json!({ "name": name, "bucket": self.bucket, "nuid": name, "size": size, "chunks": 1, "digest": digest });
        let replacing =
            || HeaderMap::from_iter([(HeaderName::from_static("Nats-Rollup"), HeaderValue::from_lossy("sub"))]);
        let chunk = link.client.publish_with_headers(self.chunks_of(&name), replacing(), body.into());
        chunk.await.map_err(|cause| link.describe_failure(cause))?;
        let entry = link.jetstream.publish_with_headers(self.entry_of(&name), replacing(), entry.to_string().into());
        entry
            .await
            .map_err(|cause| link.describe_failure(cause))?
            .await
            .map(drop)
            .map_err(|cause| link.describe_failure(cause))
    }

    fn chunks_of(&self, id: &str) -> String {
        format!("$O.{}.C.{id}", self.bucket)
    }

    fn entry_of(&self, name: &str) -> String {
        format!("$O.{}.M.{}", self.bucket, URL_SAFE.encode(name))
    }

    /// Unchecked. `None` if it is not there. With `thorough` its entry is read first, and else only if it is large.
    async fn body(&self, name: Name, thorough: bool) -> Result<Option<Vec<u8>>, String> {
        let (store, stream) = self.handles().await?;
        let chunk = async |id: &str| match stream.direct_get_last_for_subject(self.chunks_of(id)).await {
            Ok(chunk) => Ok(Some(Vec::from(chunk.payload))),
            Err(error) if error.kind() == DirectGetErrorKind::NotFound => Ok(None),
            Err(error) => Err(self.link.describe_failure(error)),
        };
        if !thorough && let Some(body) = chunk(&name.text()).await? {
            return Ok(Some(body));
        }
        let Some(info) = self.info(name).await? else { return Ok(None) };
        if info.chunks == 1 {
            return Ok(Some(chunk(&info.nuid).await?.unwrap_or_default()));
        }
        let (mut object, mut body) =
            (store.get(name.text()).await.map_err(|cause| self.link.describe_failure(cause))?, Vec::new());
        // What stops short is found out by the check, unless the connection is to blame.
        while let Ok(Ok(1..)) = tokio::time::timeout(PATIENCE, object.read_buf(&mut body)).await {}
        self.link.connection_error().map_or(Ok(Some(body)), Err)
    }

    /// One that is damaged is deleted, so that the next bake makes it again.
    pub async fn get(&self, name: Name) -> Result<Vec<u8>, FetchError> {
        for is_last in [false, true] {
            match self.body(name, is_last).await.map_err(FetchError::Unreachable)? {
                Some(mut body) if body.len() >= HEAD && body[..HEAD] == name.head(&body[HEAD..]) => {
                    return Ok(body.split_off(HEAD));
                }
                Some(_) if is_last => self.purge(self.entry_of(&name.text())).await.map_err(FetchError::Unreachable)?,
                _ if is_last => {}
                _ => tokio::time::sleep(SECOND_LOOK).await,
            }
        }
        Err(FetchError::Absent)
    }

    /// Of one that this machine has written.
    pub(super) async fn delete(&self, name: Name) -> Result<(), String> {
        let Some(info) = self.info(name).await? else { return Ok(()) };
        self.purge(self.entry_of(&info.name)).await?;
        self.purge(self.chunks_of(&info.nuid)).await
    }

    async fn purge(&self, subject: String) -> Result<(), String> {
        self.handles()
            .await?
            .1
            .purge()
            .filter(subject)
            .await
            .map(drop)
            .map_err(|cause| self.link.describe_failure(cause))
    }

    /// All that it has now.
    pub async fn list(&self) -> Result<Listing, String> {
        let ((store, stream), link) = (self.handles().await?, &self.link);
        // First, so that what is written meanwhile is not taken for the remains of an upload that was cut off.
        let chunks = stream
            .info_with_subjects(format!("$O.{}.C.>", self.bucket))
            .await
            .map_err(|cause| link.describe_failure(cause))?;
        let chunks =
            chunks.map_ok(|(subject, _)| subject).try_collect().await.map_err(|cause| link.describe_failure(cause))?;
        let (mut entries, mut objects) =
            (store.list().await.map_err(|cause| link.describe_failure(cause))?, Vec::new());
        while let Some(entry) =
            tokio::time::timeout(PATIENCE, entries.next()).await.map_err(|cause| link.describe_failure(cause))?
        {
            let info = entry.map_err(|cause| link.describe_failure(cause))?;
            objects.push((Name::parse(&info.name), self.chunks_of(&info.nuid), info.size as u64));
        }
        Ok(Listing { objects, chunks })
    }

    /// Deletes what is listed and not `kept`. Returns the bytes freed.
    pub async fn sweep(&self, Listing { objects, mut chunks }: Listing, kept: &HashSet<Name>) -> Result<u64, String> {
        let mut freed = 0;
        for (name, own_chunks, bytes) in objects {
            let is_parcel = |name: Name| self.parcels.lock().holds(name);
            match name.filter(|&name| !kept.contains(&name) && !is_parcel(name)) {
                Some(name) => self.purge(self.entry_of(&name.text())).await.map(|()| freed += bytes)?,
                None => _ = chunks.remove(&own_chunks),
            }
        }
        for subject in chunks {
            self.purge(subject).await?;
        }
        Ok(freed)
    }
}

pub struct Listing {
    /// With the subject of its chunks, and its bytes. One that terraind did not write has no name.
    objects: Vec<(Option<Name>, String, u64)>,
    chunks: HashSet<String>,
}

impl Listing {
    pub fn manifests(&self) -> impl Iterator<Item = Digest> {
        self.objects.iter().filter_map(|object| if let Name::Manifest(job) = object.0? { Some(job) } else { None })
    }
}
