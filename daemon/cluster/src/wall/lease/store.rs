//! Reads the lease from its key-value bucket, and replaces it by compare-and-swap.

use std::sync::Arc;

use async_nats::HeaderMap;
use async_nats::header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE;
use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::stream::{Config, DiscardPolicy};

use super::record::{LeaseHeader, LeaseRecord};
use crate::nats::{Connection, Freshness, StoreError, StreamClient, subject_token};
use crate::wall::messages::HEARTBEAT_TIMEOUT;

const KEY: &str = "wall";

pub struct LeaseStore {
    bucket_name: String,
    stream: StreamClient,
}

impl LeaseStore {
    pub fn new(connection: &Arc<Connection>) -> Self {
        let bucket_name = format!("terraind-{}-state", subject_token(&connection.config.name));
        let stream = StreamClient::new(connection.clone(), format!("KV_{bucket_name}"));
        Self { bucket_name, stream: StreamClient { timeout: HEARTBEAT_TIMEOUT, ..stream } }
    }

    /// Any replica answers, so the record may be older than one that was read before.
    pub async fn read(&self) -> Result<LeaseRecord, StoreError> {
        match self.stream.last_message(&self.subject(KEY), Freshness::MayBeStale).await {
            Ok(Some(message)) => Ok(LeaseRecord::decode(message.sequence, &message.payload)),
            Ok(None) => Ok(LeaseRecord::default()),
            // The bucket is missing on a new server, and on one that has lost its data.
            Err(error) if error.code == Some(ErrorCode::STREAM_NOT_FOUND) => {
                self.stream.ensure_exists(&self.stream_config()).await?;
                Ok(LeaseRecord::default())
            }
            Err(error) => Err(error),
        }
    }

    /// Writes the lease if it is still at `revision`, and returns its new revision. A write that fails for want of an
    /// answer may yet have been made.
    pub async fn replace(&self, revision: u64, header: &LeaseHeader, state: &[u8]) -> Result<u64, StoreError> {
        let mut headers = HeaderMap::new();
        headers.insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, revision.to_string());
        self.stream.publish(self.subject(KEY), headers, LeaseRecord::encode(header, state)).await
    }

    pub async fn ensure_replicated(&self) -> Result<(), StoreError> {
        self.stream.ensure_replicated(&self.stream_config()).await
    }

    /// Returns the settings by which NATS knows a stream as a key-value bucket with no history.
    fn stream_config(&self) -> Config {
        Config {
            name: self.stream.name.clone(),
            subjects: vec![self.subject(">")],
            num_replicas: self.stream.connection.config.replicas as usize,
            max_messages_per_subject: 1,
            discard: DiscardPolicy::New,
            allow_rollup: true,
            allow_direct: true,
            deny_delete: true,
            ..Config::default()
        }
    }

    fn subject(&self, key: &str) -> String {
        format!("$KV.{}.{key}", self.bucket_name)
    }
}
