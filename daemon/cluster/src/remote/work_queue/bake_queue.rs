//! One bake's subject in the work queue, and the consumer that all its workers pull from.

use std::sync::Arc;
use std::time::Duration;

use async_nats::HeaderMap;
use async_nats::jetstream::consumer::{Info, IntoConsumerConfig, pull};
use async_nats::jetstream::stream::{Config, RetentionPolicy};
use bytes::Bytes;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};

use crate::nats::{Connection, StoreError, StreamClient, retry_during_election};
use crate::remote::protocol::{self, KEEPALIVE_TIMEOUT, QUEUE_STREAM};

/// What a bake leaves in the queue when its machine dies is deleted after this long.
const QUEUE_TTL: Duration = Duration::from_secs(3600);

pub struct BakeQueue {
    bake_id: u64,
    stream: StreamClient,
}

/// Creates the work queue, or gives it as many replicas as the connection's `[cluster]` table has.
pub async fn ensure_queue_replicated(connection: &Arc<Connection>) -> Result<(), StoreError> {
    let stream = StreamClient::new(connection.clone(), QUEUE_STREAM.into());
    stream.ensure_replicated(&stream_config(connection.config.replicas)).await
}

fn stream_config(replicas: u32) -> Config {
    Config {
        name: QUEUE_STREAM.into(),
        subjects: vec![protocol::ALL_SUBJOBS_SUBJECTS.into()],
        retention: RetentionPolicy::WorkQueue,
        max_age: QUEUE_TTL,
        num_replicas: replicas as usize,
        ..Config::default()
    }
}

impl BakeQueue {
    pub async fn create(connection: &Arc<Connection>, bake_id: u64, replicas: u32) -> Result<Self, StoreError> {
        let queue = Self { bake_id, stream: StreamClient::new(connection.clone(), QUEUE_STREAM.into()) };
        let config = stream_config(replicas);
        if let Err(error) = queue.stream.ensure_replicated(&config).await {
            // A queue that exists still serves with fewer replicas.
            queue.stream.ensure_exists(&config).await?;
            tracing::warn!("{}", error.message);
        }
        // A durable consumer has as many replicas as its stream.
        let consumer = pull::Config {
            durable_name: Some(bake_id.to_string()),
            filter_subject: protocol::subjobs_subject(bake_id),
            ack_wait: KEEPALIVE_TIMEOUT,
            inactive_threshold: QUEUE_TTL,
            ..Default::default()
        };
        let request = json!({"stream_name": QUEUE_STREAM, "config": consumer.into_consumer_config()});
        retry_during_election(|| queue.call_consumer_api::<IgnoredAny>("CREATE", &request)).await?;
        Ok(queue)
    }

    /// A message whose acknowledgement is lost is posted twice.
    pub async fn post(&self, message: Bytes) -> Result<(), StoreError> {
        let publish =
            || self.stream.publish(protocol::subjobs_subject(self.bake_id), HeaderMap::new(), message.clone());
        retry_during_election(publish).await?;
        Ok(())
    }

    /// Returns whether no subjob waits or is being worked on.
    pub async fn is_empty(&self) -> bool {
        let info = self.call_consumer_api::<Info>("INFO", &Value::Null).await;
        info.is_ok_and(|info| info.num_pending == 0 && info.num_ack_pending == 0)
    }

    /// Without their consumer the workers leave.
    pub async fn delete(&self) {
        let _ = self.call_consumer_api::<IgnoredAny>("DELETE", &Value::Null).await;
        let _ = self.stream.purge(&protocol::subjobs_subject(self.bake_id), None).await;
    }

    async fn call_consumer_api<T: DeserializeOwned>(&self, operation: &str, request: &Value) -> Result<T, StoreError> {
        self.stream.call_api(&format!("CONSUMER.{operation}.{QUEUE_STREAM}.{}", self.bake_id), request).await
    }
}
