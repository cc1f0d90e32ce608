//! What any node can ask of the wall, and how the leader does it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::RequestErrorKind;
use futures_util::FutureExt;
use prost::Message;
use terrain_proto::v1;
use terraind_scene::ChangeRequest;
use terraind_sources::client_changes::apply;
use terraind_state::state::State;

use super::lease::driver::PersistHandle;
use super::messages::{Answer, BEAT, Call, Report};
use crate::Node;
use crate::nats::wire;

/// A call is sent again this often, in case it or its answer was lost.
const AGAIN: Duration = Duration::from_secs(2);
/// For a leader: while something stands in the way of one, and during an election.
const PATIENCE: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(20)];
/// A look at the wall is answered from this node's own copy after this long.
const CATCH_UP_PATIENCE: Duration = Duration::from_secs(1);

pub enum RequestError {
    NoLeader(String),
    Refused(String),
}

/// The term, if it has a leader.
pub(super) fn led(state: &State) -> Option<u64> {
    state.cluster().filter(|cluster| cluster.leader.is_some())?.term
}

impl Node {
    /// When it returns, this node's copy of the wall shows what the call has done. A change of leader is waited out.
    pub(super) async fn call(&self, call: Call) -> Result<u64, RequestError> {
        let (message, mut led_at) = (wire::encode(&Report::Call(wire::unique_id(), call)), Instant::now());
        loop {
            let Some(term) = self.shared.read(led) else {
                let (trouble, is_election) =
                    self.read(|cluster| (cluster.no_leader_cause(), cluster.obstacle.is_none()));
                let found = tokio::time::timeout(BEAT, self.shared.until(led)).await;
                if found == Ok(None) || found.is_err() && led_at.elapsed() > PATIENCE[usize::from(is_election)] {
                    return Err(RequestError::NoLeader(trouble.unwrap_or_default()));
                }
                continue;
            };
            let replaced = self.shared.until(|state| (led(state) != Some(term)).then_some(()));
            let answer = tokio::select! {
                biased;
                answer = self.link.request(self.subjects.leader(term), message.clone(), AGAIN) => answer,
                replaced = replaced => Err(replaced.map(|()| RequestErrorKind::TimedOut).ok_or(RequestError::NoLeader("it is shutting down".into()))?),
            };
            led_at = Instant::now();
            match answer.map(|bytes| wire::decode::<Answer>(&bytes).and_then(|answer| answer)) {
                Ok(answer) => {
                    let (bulletin, value) = answer.map_err(RequestError::Refused)?;
                    let is_behind = |state: &State| {
                        let own = state.cluster().and_then(|cluster| cluster.last_update);
                        led(state) == Some(term) && own.is_none_or(|update| update.number < bulletin)
                    };
                    let _ =
                        tokio::time::timeout(AGAIN, self.shared.until(|state| (!is_behind(state)).then_some(()))).await;
                    return Ok(value);
                }
                Err(RequestErrorKind::TimedOut) => {}
                Err(_) => tokio::time::sleep(BEAT / 5).await,
            }
        }
    }

    /// Brings this node's copy up to all that the leader has answered, if there is a leader.
    pub async fn catch_up(&self) {
        if self.shared.read(led).is_some() {
            let _ = tokio::time::timeout(CATCH_UP_PATIENCE, self.call(Call::CatchUp)).await;
        }
    }

    /// Until the whole wall is idle.
    pub async fn wait(&self) -> Result<(), RequestError> {
        self.call(Call::Wait).await.map(drop)
    }

    pub async fn apply(&self, request: ChangeRequest, roots: Option<Vec<PathBuf>>) -> Result<(), RequestError> {
        let parcel = self.objects.write_blob(v1::ApplyRequest { changes: request.0 }.encode_to_vec()).await;
        self.call(Call::Apply(parcel.map_err(RequestError::NoLeader)?, roots)).await.map(drop)
    }

    /// Of the object store and the leader's cache. Returns the bytes freed.
    pub async fn prune(&self) -> Result<u64, RequestError> {
        self.call(Call::Prune).await
    }
}

/// On the leader, for the calls that take time. A command is answered only once the record has it.
pub async fn make(node: Arc<Node>, keeping: Arc<PersistHandle>, number: u64, call: Call) -> Result<u64, String> {
    let (parcel, roots) = match call {
        Call::Apply(parcel, roots) => (parcel, roots),
        Call::Prune => return node.source_service.prune().await,
        _ => return Ok(node.source_service.sync(Vec::new()).map(|()| 0).await),
    };
    let mut revision = node.shared.read(|state| state.revision());
    if !node.shared.read(|state| state.recent_commands().contains(&number)) {
        let request =
            v1::ApplyRequest::decode(&node.objects.read_blob(parcel).await?[..]).map_err(|cause| cause.to_string())?;
        let own = node.clone();
        let applied = move || {
            apply(&own.shared, &own.source_service, ChangeRequest(request.changes), roots.as_deref(), Some(number))
        };
        let applied = tokio::task::spawn_blocking(applied).await.map_err(|cause| cause.to_string())??;
        revision = applied.revision;
        keeping.wanted.notify_one();
        if let Some(synced) = applied.reconciled {
            synced.await;
        }
    }
    let mut kept = keeping.kept.subscribe();
    drop(keeping);
    kept.wait_for(|&kept| kept >= revision).await.map(|_| 0).map_err(|_| "the leader has changed; try again".into())
}
