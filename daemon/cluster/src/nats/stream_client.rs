//! Requests to one JetStream stream. Each is tried once.
//!
//! The library's handles ask the stream's leader before they can be used, and their errors do not tell an election from
//! a refusal. These requests need no such state, so reads go on while the servers elect a leader.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use async_nats::header::NATS_SEQUENCE;
use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::{HeaderMap, Message, Request, RequestErrorKind, StatusCode};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};

use super::connection::Connection;
use super::store_error::{StoreError, StoreFailure};

/// A longer wait for an answer would suit a slower link, and take longer to notice a request that a dying server lost.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

pub struct StreamClient {
    pub connection: Arc<Connection>,
    pub name: String,
    /// The longest wait for one answer.
    pub timeout: Duration,
}

/// Which of a stream's servers may answer a read.
#[derive(Clone, Copy)]
pub enum Freshness {
    /// Any replica answers, also during an election. It may lack the latest writes.
    MayBeStale,
    /// The stream's leader answers.
    Latest,
}

pub struct StoredMessage {
    pub sequence: u64,
    pub payload: Bytes,
}

#[derive(Deserialize)]
pub struct StreamState {
    pub bytes: u64,
    #[serde(rename = "last_seq")]
    pub last_sequence: u64,
    /// One page of the subjects that were asked for, with the number of messages on each.
    #[serde(default)]
    subjects: HashMap<String, u64>,
}

#[derive(Deserialize)]
pub(super) struct StreamInfo {
    /// This is kept as JSON, so that an update leaves the settings that the library does not know.
    pub config: Value,
    pub state: StreamState,
    /// The number of subjects on all pages.
    #[serde(default)]
    total: usize,
}

#[derive(Deserialize)]
struct MessageAnswer {
    message: EncodedMessage,
}

#[derive(Deserialize)]
struct EncodedMessage {
    seq: u64,
    /// The payload in base 64.
    #[serde(default)]
    data: String,
}

impl StreamClient {
    pub fn new(connection: Arc<Connection>, name: String) -> Self {
        Self { connection, name, timeout: DEFAULT_TIMEOUT }
    }

    /// Returns the message's sequence number, once a quorum of the stream's replicas has it.
    pub async fn publish(&self, subject: String, headers: HeaderMap, payload: Bytes) -> Result<u64, StoreError> {
        let answer = self.request(subject, Request::new().headers(headers).payload(payload)).await?;
        Ok(self.decode::<PublishAck>(answer)?.sequence)
    }

    pub async fn last_message(&self, subject: &str, freshness: Freshness) -> Result<Option<StoredMessage>, StoreError> {
        self.read(json!({"last_by_subj": subject}), freshness).await
    }

    /// Returns the first message on a subject whose sequence number is above `after`.
    pub async fn next_message(
        &self,
        subject: &str,
        after: u64,
        freshness: Freshness,
    ) -> Result<Option<StoredMessage>, StoreError> {
        self.read(json!({"next_by_subj": subject, "seq": after + 1}), freshness).await
    }

    /// Deletes the messages on a subject, or only those up to a sequence number.
    pub async fn purge(&self, subject: &str, last_sequence: Option<u64>) -> Result<(), StoreError> {
        let request = json!({"filter": subject, "seq": last_sequence.map_or(0, |last| last + 1)});
        self.call_stream_api::<IgnoredAny>("PURGE", &request).await?;
        Ok(())
    }

    pub async fn state(&self) -> Result<StreamState, StoreError> {
        Ok(self.info(&Value::Null).await?.state)
    }

    /// Returns the subjects that match a filter and have messages. The server sends up to 100,000 in one answer.
    pub async fn subjects(&self, filter: &str) -> Result<Vec<String>, StoreError> {
        let mut subjects = Vec::new();
        loop {
            let page = self.info(&json!({"subjects_filter": filter, "offset": subjects.len()})).await?;
            let is_empty = page.state.subjects.is_empty();
            subjects.extend(page.state.subjects.into_keys());
            if is_empty || subjects.len() >= page.total {
                return Ok(subjects);
            }
        }
    }

    pub(super) async fn info(&self, request: &Value) -> Result<StreamInfo, StoreError> {
        self.call_stream_api("INFO", request).await
    }

    pub(super) async fn call_stream_api<T: DeserializeOwned>(
        &self,
        operation: &str,
        request: &Value,
    ) -> Result<T, StoreError> {
        self.call_api(&format!("STREAM.{operation}.{}", self.name), request).await
    }

    /// `operation` is the subject after `$JS.API`. A request of null is sent as no payload.
    pub async fn call_api<T: DeserializeOwned>(&self, operation: &str, request: &Value) -> Result<T, StoreError> {
        self.decode(self.request_api(operation, request).await?)
    }

    async fn read(&self, query: Value, freshness: Freshness) -> Result<Option<StoredMessage>, StoreError> {
        // If no replica listens, the leader is asked, and tells whether the stream is missing.
        if let Freshness::MayBeStale = freshness
            && let Some(answer) = self.request_api(&format!("DIRECT.GET.{}", self.name), &query).await?
        {
            return self.decode_direct(answer);
        }
        match self.call_stream_api::<MessageAnswer>("MSG.GET", &query).await {
            Ok(MessageAnswer { message }) => {
                let payload = STANDARD.decode(message.data).map_err(|cause| self.refusal(cause))?.into();
                Ok(Some(StoredMessage { sequence: message.seq, payload }))
            }
            Err(error) if error.code == Some(ErrorCode::NO_MESSAGE_FOUND) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn decode_direct(&self, answer: Message) -> Result<Option<StoredMessage>, StoreError> {
        if answer.status == Some(StatusCode::NOT_FOUND) {
            return Ok(None);
        }
        let sequence =
            answer.headers.as_ref().and_then(|headers| headers.get_last(NATS_SEQUENCE)?.as_str().parse().ok());
        match sequence {
            Some(sequence) => Ok(Some(StoredMessage { sequence, payload: answer.payload })),
            None => Err(self.refusal(answer.description.unwrap_or_default())),
        }
    }

    fn decode<T: DeserializeOwned>(&self, answer: Option<Message>) -> Result<T, StoreError> {
        let Some(answer) = answer else {
            // Only a stream's leader listens for writes, and a lone server holds no election.
            return Err(if self.connection.has_server_cluster() {
                StoreError::unanswered(&self.connection)
            } else {
                self.refusal(format!("it has no stream {}", self.name))
            });
        };
        match serde_json::from_slice(&answer.payload).map_err(|cause| self.refusal(cause))? {
            Response::Ok(value) => Ok(value),
            Response::Err { error } => Err(StoreError::from_answer(&self.connection, &error)),
        }
    }

    async fn request_api(&self, operation: &str, request: &Value) -> Result<Option<Message>, StoreError> {
        let payload = if request.is_null() { String::new() } else { request.to_string() };
        self.request(format!("$JS.API.{operation}"), Request::new().payload(payload.into())).await
    }

    /// Returns `None` if nobody listens.
    async fn request(&self, subject: String, request: Request) -> Result<Option<Message>, StoreError> {
        let connection = &self.connection;
        let sending = connection.client.send_request(subject, request.timeout(Some(self.timeout)));
        match connection.while_connected(sending).await {
            Some(Ok(answer)) => Ok(Some(answer)),
            Some(Err(error)) if error.kind() == RequestErrorKind::NoResponders => Ok(None),
            Some(Err(error)) if error.kind() == RequestErrorKind::MaxPayloadExceeded => {
                let servers = connection.config.servers();
                let message = format!("NATS at {servers} refuses a record ({error}); raise its max_payload");
                Err(StoreError { failure: StoreFailure::Refused, code: None, message })
            }
            Some(Err(_)) | None => Err(StoreError::unanswered(connection)),
        }
    }

    fn refusal(&self, cause: impl std::fmt::Display) -> StoreError {
        StoreError::new(&self.connection, StoreFailure::Refused, cause)
    }
}
