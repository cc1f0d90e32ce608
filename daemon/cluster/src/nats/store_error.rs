//! The ways in which a request to JetStream fails, and the wait for servers that are electing a leader.

use std::time::{Duration, Instant};

use async_nats::jetstream::{self, ErrorCode};

use super::connection::Connection;

/// JetStream is waited for this long. Its servers start an election 4 to 9 s after they last heard their leader, and
/// another after the same time if the votes are split.
pub const MAX_ELECTION_TIME: Duration = Duration::from_secs(30);
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// The server's answers while a stream, or the servers as a whole, have no leader.
const UNAVAILABLE_CODES: [ErrorCode; 9] = [
    ErrorCode::CLUSTER_INCOMPLETE,
    ErrorCode::CLUSTER_NOT_ACTIVE,
    ErrorCode::CLUSTER_NOT_ASSIGNED,
    ErrorCode::CLUSTER_NOT_AVAILABLE,
    ErrorCode::CLUSTER_NOT_LEADER,
    ErrorCode::RAFT_GENERAL,
    ErrorCode::STREAM_OFFLINE,
    ErrorCode::STREAM_EXPECTED_LAST_SEQ_PER_SUBJECT_NOT_READY,
    ErrorCode::STREAM_TOO_MANY_REQUESTS,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StoreFailure {
    /// No server can be reached.
    Disconnected,
    /// There has been no answer, as during an election. A write may yet have been made.
    Unavailable,
    /// A write has named a revision that is not the last.
    Conflict,
    /// The server has refused for a cause that waiting does not cure.
    Refused,
}

pub struct StoreError {
    pub failure: StoreFailure,
    /// The server's number for the error, if it has answered with one.
    pub code: Option<ErrorCode>,
    /// A message for the user.
    pub message: String,
}

impl From<StoreError> for String {
    fn from(error: StoreError) -> Self {
        error.message
    }
}

impl StoreError {
    /// The failure counts as another if the connection is to blame.
    pub fn new(connection: &Connection, failure: StoreFailure, cause: impl std::fmt::Display) -> Self {
        let failure = if connection.is_connected() {
            failure
        } else if connection.is_changing_servers() {
            StoreFailure::Unavailable
        } else {
            StoreFailure::Disconnected
        };
        Self { failure, code: None, message: connection.describe_failure(cause) }
    }

    pub(super) fn unanswered(connection: &Connection) -> Self {
        let error = Self::new(connection, StoreFailure::Unavailable, "it does not answer");
        if !connection.is_connected() || !connection.has_server_cluster() {
            return error;
        }
        let servers = connection.config.servers();
        let message = format!("JetStream at {servers} does not answer; more than half of its servers must be running");
        Self { message, ..error }
    }

    pub(super) fn from_answer(connection: &Connection, error: &jetstream::Error) -> Self {
        let code = error.error_code();
        let failure = match code {
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE | ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT => {
                StoreFailure::Conflict
            }
            code if UNAVAILABLE_CODES.contains(&code) => StoreFailure::Unavailable,
            _ => StoreFailure::Refused,
        };
        let message = if matches!(code, ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED | ErrorCode::CLUSTER_NO_PEERS) {
            let cure = "start more servers, or lower replicas in [cluster]";
            format!("NATS at {} cannot keep that many replicas ({error}); {cure}", connection.config.servers())
        } else {
            connection.describe_failure(error)
        };
        Self { failure, code: Some(code), message }
    }
}

/// Repeats an operation while JetStream is unavailable. It must do no harm if it is done twice.
pub async fn retry_during_election<T, F>(mut operation: impl FnMut() -> F) -> Result<T, StoreError>
where
    F: Future<Output = Result<T, StoreError>>,
{
    let mut first_failure_at = None;
    loop {
        let error = match operation().await {
            Err(error) if error.failure == StoreFailure::Unavailable => error,
            result => return result,
        };
        if first_failure_at.get_or_insert_with(Instant::now).elapsed() > MAX_ELECTION_TIME {
            return Err(error);
        }
        tokio::time::sleep(RETRY_DELAY).await;
    }
}
