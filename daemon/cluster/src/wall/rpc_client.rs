//! Calls from any node to the leader. A call is sent again until it is answered, across changes of leader.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use async_nats::RequestErrorKind;
use prost::Message;
use terrain_proto::v1;
use terraind_scene::ChangeRequest;
use terraind_state::state::State;
use tokio::time::timeout;

use super::messages::{Call, CallResult, CallSuccess, HEARTBEAT_INTERVAL, Report};
use super::node::Node;
use crate::nats::{MAX_ELECTION_TIME, wire};

/// A call is sent again this often, in case it or its answer was lost.
const RESEND_INTERVAL: Duration = Duration::from_secs(2);
/// The pause before a call is sent again that reached nobody.
const RETRY_DELAY: Duration = Duration::from_millis(50);
/// A call waits this long for a leader during an election, which may first have to wait for one among the servers.
const ELECTION_TIMEOUT: Duration = MAX_ELECTION_TIME.saturating_add(Duration::from_secs(5));
/// A call waits this long for a leader while something stands in the way of one, such as a server that is down.
const OBSTACLE_TIMEOUT: Duration = Duration::from_secs(5);
/// An answered call waits this long for the state update that shows what it has done.
const UPDATE_TIMEOUT: Duration = Duration::from_secs(2);
/// A client that only reads is answered from this node's own copy after this long.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(1);

/// Why a call to the leader has failed, with a message for the client.
pub enum RequestError {
    NoLeader(String),
    Refused(String),
}

/// Returns the current term, if its leader has been heard from.
pub fn term_with_leader(state: &State) -> Option<u64> {
    state.cluster().filter(|membership| membership.leader.is_some())?.term
}

impl Node {
    /// Brings this node's copy of the wall up to all that the leader has answered, if there is a leader.
    pub async fn catch_up(&self) {
        if self.shared.read(term_with_leader).is_some() {
            let _ = timeout(CATCH_UP_TIMEOUT, self.call(Call::CatchUp)).await;
        }
    }

    /// Waits until the whole wall is settled.
    pub async fn wait(&self) -> Result<(), RequestError> {
        loop {
            self.call(Call::Wait).await?;
            // The leader may have fallen silent just after its answer.
            if self.shared.read(term_with_leader).is_some() {
                return Ok(());
            }
        }
    }

    /// Has the leader make a client's changes. With `data_roots`, they may name only files in those folders.
    pub async fn apply(&self, changes: ChangeRequest, data_roots: Option<Vec<PathBuf>>) -> Result<(), RequestError> {
        let bytes = v1::ApplyRequest { changes: changes.0 }.encode_to_vec();
        let request = self.objects.write_blob(bytes).await.map_err(RequestError::NoLeader)?;
        self.call(Call::Apply { request, data_roots }).await?;
        Ok(())
    }

    /// Has the leader apply a batch from a stream of markers.
    pub async fn stream_markers(&self, batch: ChangeRequest) -> Result<(), RequestError> {
        let bytes = v1::ApplyRequest { changes: batch.0 }.encode_to_vec();
        let request = self.objects.write_blob(bytes).await.map_err(RequestError::NoLeader)?;
        self.call(Call::StreamMarkers(request)).await?;
        Ok(())
    }

    /// Prunes the object store and the leader's cache. Returns the bytes freed.
    pub async fn prune(&self) -> Result<u64, RequestError> {
        Ok(self.call(Call::Prune).await?.freed_bytes)
    }

    /// When this returns, this node's copy of the wall shows what the call has done.
    pub(super) async fn call(&self, call: Call) -> Result<CallSuccess, RequestError> {
        let message = wire::encode(&Report::Call { id: wire::unique_id(), call });
        loop {
            let term = self.until_leader().await?;
            let term_ended = self.shared.until(|state| (term_with_leader(state) != Some(term)).then_some(()));
            let reply = tokio::select! {
                biased;
                reply = self.connection.request(self.subjects.reports(term), message.clone(), RESEND_INTERVAL) => reply,
                ended = term_ended => match ended {
                    Some(()) => continue,
                    None => return Err(RequestError::NoLeader("it is shutting down".into())),
                },
            };
            match reply {
                Ok(bytes) => {
                    let result: CallResult = wire::decode(&bytes).map_err(RequestError::Refused)?;
                    let success = result.map_err(RequestError::Refused)?;
                    self.until_update(term, success.update_number).await;
                    return Ok(success);
                }
                Err(RequestErrorKind::TimedOut) => {}
                Err(_) => tokio::time::sleep(RETRY_DELAY).await,
            }
        }
    }

    /// Waits for a leader, and returns its term.
    async fn until_leader(&self) -> Result<u64, RequestError> {
        let start = Instant::now();
        loop {
            if let Some(term) = self.shared.read(term_with_leader) {
                return Ok(term);
            }
            let (cause, time_limit) = self.read_membership(|membership| {
                let time_limit = if membership.obstacle.is_some() { OBSTACLE_TIMEOUT } else { ELECTION_TIMEOUT };
                (membership.no_leader_cause(), time_limit)
            });
            let gives_up = match timeout(HEARTBEAT_INTERVAL, self.shared.until(term_with_leader)).await {
                Ok(Some(_)) => false,
                // The daemon is ending.
                Ok(None) => true,
                Err(_) => start.elapsed() > time_limit,
            };
            if gives_up {
                return Err(RequestError::NoLeader(cause.unwrap_or_default()));
            }
        }
    }

    /// Waits a while for this node to take in a state update, unless the term ends first.
    async fn until_update(&self, term: u64, update_number: u64) {
        let is_caught_up = |state: &State| {
            let last_update = state.cluster().and_then(|membership| membership.last_update);
            term_with_leader(state) != Some(term) || last_update.is_some_and(|update| update.number >= update_number)
        };
        let _ = timeout(UPDATE_TIMEOUT, self.shared.until(|state| is_caught_up(state).then_some(()))).await;
    }
}
