//! Lists the object store, and deletes what is no longer used.
//!
//! The subjects of the stream name its objects, so a few requests list them all. A purge takes only one subject, so
//! many are sent at once.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use futures_util::{StreamExt, TryStreamExt, stream};
use terrain::tile::Digest;

use super::object_name::ObjectName;
use super::object_store::ObjectStore;
use super::store_error::{StoreError, retry_during_election};
use super::stream_client::Freshness;

/// More requests at once would hide more latency, and delay the other clients of the server's API.
const MAX_REQUESTS_IN_FLIGHT: usize = 256;

/// All that the store held at one time.
pub struct Listing {
    /// The names of all objects, also of those that terraind did not write.
    names: Vec<String>,
    chunk_subjects: HashSet<String>,
    /// What has a higher sequence number has been written since, and is not deleted.
    last_sequence: u64,
}

impl Listing {
    /// Returns the names of the jobs that have a manifest.
    pub fn jobs(&self) -> impl Iterator<Item = Digest> {
        self.names.iter().filter_map(|name| match ObjectName::parse(name)? {
            ObjectName::Manifest(job) => Some(job),
            ObjectName::Payload(_) => None,
        })
    }
}

impl ObjectStore {
    pub async fn list(&self) -> Result<Listing, String> {
        let _listing = self.listing_lock.lock().await;
        Ok(retry_during_election(|| self.list_once()).await?)
    }

    async fn list_once(&self) -> Result<Listing, StoreError> {
        let last_sequence = self.stream.state().await?.last_sequence;
        // The chunks are listed first, so that what is written meanwhile is not taken for the remains of an upload that
        // was cut off.
        let chunk_subjects = self.stream.subjects(&self.chunk_subject(">")).await?.into_iter().collect();
        let prefix = self.entry_subject_prefix();
        let name_in = |subject: &String| String::from_utf8(URL_SAFE.decode(subject.strip_prefix(&prefix)?).ok()?).ok();
        let names = self.stream.subjects(&format!("{prefix}>")).await?.iter().filter_map(name_in).collect();
        Ok(Listing { names, chunk_subjects, last_sequence })
    }

    /// Deletes the listed objects that are not `kept`, and the chunks that belong to no object. Returns the bytes
    /// freed.
    pub async fn sweep(&self, listing: Listing, kept: &HashSet<ObjectName>) -> Result<u64, String> {
        let Listing { names, chunk_subjects: mut unused_chunks, last_sequence } = listing;
        let mut unused_entries = Vec::new();
        let mut kept_with_other_chunks = Vec::new();
        for name in names {
            if ObjectName::parse(&name).is_some_and(|name| !kept.contains(&name) && !self.is_stored_blob(name)) {
                unused_entries.push(self.entry_subject(&name));
            } else if !unused_chunks.remove(&self.chunk_subject(&name)) {
                kept_with_other_chunks.push(name);
            }
        }
        let read_entry = |name| retry_during_election(move || self.entry(name, Freshness::Latest));
        let entries = all_at_once(kept_with_other_chunks.iter().map(String::as_str).map(read_entry)).await?;
        for entry in entries.into_iter().flatten() {
            unused_chunks.remove(&self.chunk_subject(&entry.chunk_id));
        }

        let stored_bytes = async || retry_during_election(|| self.stream.state()).await.map(|state| state.bytes);
        let bytes_before = stored_bytes().await?;
        let purge = |subject| retry_during_election(move || self.stream.purge(subject, Some(last_sequence)));
        // The entries go first, so that a sweep that is cut off leaves no entry without its chunks.
        all_at_once(unused_entries.iter().map(String::as_str).map(purge)).await?;
        all_at_once(unused_chunks.iter().map(String::as_str).map(purge)).await?;
        Ok(bytes_before.saturating_sub(stored_bytes().await?))
    }

    fn is_stored_blob(&self, name: ObjectName) -> bool {
        matches!(name, ObjectName::Payload(digest) if self.stored_blobs.lock().contains(digest))
    }
}

/// Runs many requests at once, and returns their answers in any order.
async fn all_at_once<T>(
    requests: impl Iterator<Item = impl Future<Output = Result<T, StoreError>>>,
) -> Result<Vec<T>, StoreError> {
    stream::iter(requests).buffer_unordered(MAX_REQUESTS_IN_FLIGHT).try_collect().await
}
