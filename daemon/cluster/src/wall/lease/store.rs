//! Reads the lease from its key-value bucket, and replaces it by compare-and-swap.

use std::fmt::Display;

use async_nats::jetstream::kv::{Config, Store};

use super::record::{LeaseHeader, LeaseRecord};
use crate::nats::{Connection, subject_token};
use crate::wall::messages::HEARTBEAT_TIMEOUT;

const KEY: &str = "wall";

pub struct LeaseStore<'a> {
    connection: &'a Connection,
    /// The bucket is opened again after each failure.
    bucket: Option<Store>,
}

impl<'a> LeaseStore<'a> {
    pub fn new(connection: &'a Connection) -> Self {
        Self { connection, bucket: None }
    }

    pub async fn read(&mut self) -> Result<LeaseRecord, String> {
        let entry = self.with_bucket(async |bucket| bucket.entry(KEY).await).await?;
        Ok(entry.map_or_else(LeaseRecord::default, |entry| LeaseRecord::decode(entry.revision, &entry.value)))
    }

    /// Writes the lease if it is still at `revision`, and returns its new revision. A write that fails for want of an
    /// answer may yet have been made.
    pub async fn replace(&mut self, revision: u64, header: &LeaseHeader, state: &[u8]) -> Result<u64, String> {
        let value = LeaseRecord::encode(header, state);
        self.with_bucket(async |bucket| bucket.update(KEY, value, revision).await).await
    }

    /// Runs one operation, with a time limit.
    async fn with_bucket<T, E: Display>(
        &mut self,
        operation: impl AsyncFnOnce(&Store) -> Result<T, E>,
    ) -> Result<T, String> {
        let connection = self.connection;
        let open_bucket = self.bucket.take();
        connection.ensure_connected()?;
        let run = async {
            let bucket = match open_bucket {
                Some(bucket) => bucket,
                None => open_or_create(connection).await?,
            };
            let result = operation(&bucket).await.map_err(|cause| connection.describe_failure(cause))?;
            self.bucket = Some(bucket);
            Ok(result)
        };
        match tokio::time::timeout(HEARTBEAT_TIMEOUT, run).await {
            Ok(result) => result,
            Err(_) => Err(connection.describe_failure("it does not answer")),
        }
    }
}

/// The bucket is missing on a new server, and on one that has lost its data.
async fn open_or_create(connection: &Connection) -> Result<Store, String> {
    let name = format!("terraind-{}-state", subject_token(&connection.config.name));
    if let Ok(bucket) = connection.jetstream.get_key_value(name.clone()).await {
        return Ok(bucket);
    }
    let config = Config { bucket: name, num_replicas: connection.config.replicas as usize, ..Config::default() };
    connection.jetstream.create_key_value(config).await.map_err(|cause| connection.describe_failure(cause))
}
