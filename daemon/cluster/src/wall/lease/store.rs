//! The one value in which a cluster keeps its lease and its state. It is only ever replaced by someone who names the
//! revision that they have seen, so a leader that has been replaced can write nothing.

use std::collections::VecDeque;
use std::path::PathBuf;

use async_nats::jetstream::kv::{Config, Store};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use terrain::tile::Digest;

use crate::nats::{Blob, Connection, subject_token};
use crate::wall::messages::SILENCE;

pub const FORMAT: u32 = 1;
const KEY: &str = "wall";

/// The first line, as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Head {
    pub format: u32,
    pub version: String,
    pub leader: String,
    pub term: u64,
    /// Its leader has ended.
    pub released: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Body {
    /// Of the leader's scene file.
    pub folder: PathBuf,
    /// As in a node's own file.
    pub saved: Blob,
    pub texts: Blob,
    pub data_version: Option<Digest>,
    pub frame: u64,
    pub commands: VecDeque<u64>,
}

/// Before the first, all is empty.
#[derive(Default)]
pub struct Record {
    pub revision: u64,
    pub head: Head,
    pub body: Bytes,
}

pub struct Register<'a> {
    link: &'a Connection,
    store: Option<Store>,
}

impl<'a> Register<'a> {
    pub fn new(link: &'a Connection) -> Self {
        Self { link, store: None }
    }

    /// The bucket is made if it is missing, as it is on a server that has lost its data.
    async fn with_store<T, E: std::fmt::Display>(
        &mut self,
        work: impl AsyncFnOnce(&Store) -> Result<T, E>,
    ) -> Result<T, String> {
        let (link, known) = (self.link, self.store.take());
        link.connection_error().map_or(Ok(()), Err)?;
        let run = async {
            let bucket = format!("terraind-{}-state", subject_token(&link.config.name));
            let config =
                Config { bucket: bucket.clone(), num_replicas: link.config.replicas as usize, ..Config::default() };
            let store = match known {
                Some(store) => store,
                None if let Ok(store) = link.jetstream.get_key_value(bucket).await => store,
                None => link.jetstream.create_key_value(config).await.map_err(|cause| link.describe_failure(cause))?,
            };
            work(&store).await.map(|found| (store, found)).map_err(|cause| link.describe_failure(cause))
        };
        let (store, found) =
            tokio::time::timeout(SILENCE, run).await.map_err(|_| link.describe_failure("it does not answer"))??;
        self.store = Some(store);
        Ok(found)
    }

    pub async fn read(&mut self) -> Result<Record, String> {
        let entry = self.with_store(async |store| store.entry(KEY).await).await?;
        Ok(entry.map_or_else(Record::default, |entry| {
            let end = entry.value.iter().position(|&byte| byte == b'\n').unwrap_or(entry.value.len());
            let head = serde_json::from_slice(&entry.value[..end]).unwrap_or_default();
            Record { revision: entry.revision, head, body: entry.value.slice((end + 1).min(entry.value.len())..) }
        }))
    }

    /// Returns the new revision.
    pub async fn replace(&mut self, revision: u64, head: &Head, body: &[u8]) -> Result<u64, String> {
        let value = [&serde_json::to_vec(head).unwrap_or_default()[..], b"\n", body].concat();
        self.with_store(async |store| store.update(KEY, value.into(), revision).await).await
    }
}
