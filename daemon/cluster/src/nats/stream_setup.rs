//! Creates a stream, and raises the number of its replicas.

use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::stream::Config;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::store_error::{StoreError, retry_during_election};
use super::stream_client::StreamClient;

impl StreamClient {
    /// Creates the stream unless it exists. Returns its settings, as the server has them.
    pub async fn ensure_exists(&self, config: &Config) -> Result<Value, StoreError> {
        match self.info(&Value::Null).await {
            Err(error) if error.code == Some(ErrorCode::STREAM_NOT_FOUND) => {}
            result => return Ok(result?.config),
        }
        match self.call_stream_api::<Value>("CREATE", &json!(config)).await {
            Ok(mut info) => Ok(info["config"].take()),
            // Another machine has just created it, with other settings.
            Err(error) if error.code == Some(ErrorCode::STREAM_NAME_EXIST) => Ok(self.info(&Value::Null).await?.config),
            Err(error) => Err(error),
        }
    }

    /// Creates the stream, or gives it more replicas if it has fewer than `config`. It never takes any away, since
    /// machines with different settings would then undo each other's work. It waits for an election.
    pub async fn ensure_replicated(&self, config: &Config) -> Result<(), StoreError> {
        retry_during_election(|| async {
            let mut settings = self.ensure_exists(config).await?;
            if settings["num_replicas"].as_u64().is_some_and(|replicas| replicas < config.num_replicas as u64) {
                settings["num_replicas"] = config.num_replicas.into();
                self.call_stream_api::<IgnoredAny>("UPDATE", &settings).await?;
                tracing::info!("the stream {} now has {} replicas", self.name, config.num_replicas);
            }
            Ok(())
        })
        .await
    }
}
