//! The task that watches the lease, claims it when it is free, and renews it while this node leads.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use terraind_scene::{Command, Context, StartMode};
use terraind_state::printable::printable;
use tokio::time::timeout;

use super::election::{AfterFailedRead, AfterRead, Election, StoreFailure};
use super::record::{FORMAT_VERSION, LeaseHeader, LeaseRecord};
use super::renewal::{AfterFailedWrite, AfterReadBack, Renewal};
use super::state_transfer;
use super::state_transfer::{InheritedState, StateEncoder};
use super::store::LeaseStore;
use crate::nats::wire;
use crate::wall::leader::Leader;
use crate::wall::messages::HEARTBEAT_INTERVAL;
use crate::wall::node::Node;
use crate::wall::persist_handle::PersistHandle;

/// The pause before the lease is read again after a claim has failed.
const FAILED_CLAIM_DELAY: Duration = Duration::from_millis(25);

/// Runs until the daemon ends.
pub async fn run(node: Arc<Node>, start_mode: StartMode) {
    let store = LeaseStore::new(&node.connection);
    let mut driver = LeaseDriver { node: &node, store, election: Election::default(), start_mode };
    while !node.shared.read(|state| state.is_ending()) {
        let pause = driver.read_and_act().await;
        let _ = timeout(pause, node.lease_read_wanted.notified()).await;
    }
}

struct LeaseDriver<'a> {
    node: &'a Arc<Node>,
    store: LeaseStore<'a>,
    election: Election,
    start_mode: StartMode,
}

impl LeaseDriver<'_> {
    /// Reads the lease, and leads for a whole term if it can. Returns the time until the next read.
    async fn read_and_act(&mut self) -> Duration {
        let node = self.node;
        let record = match self.store.read().await {
            Ok(record) => record,
            Err(cause) => {
                if self.election.on_failed_read(self.classify_failure(), Instant::now())
                    == AfterFailedRead::ForgetLeader
                {
                    publish_term(node, None, Some(cause));
                }
                return HEARTBEAT_INTERVAL;
            }
        };
        let header = &record.header;
        match self.election.on_read(&record, Instant::now()) {
            AfterRead::Follow { next_read_in } => {
                let obstacle = header
                    .has_other_version()
                    .then(|| format!("the leader, {:?}, {}", header.leader, wire::describe_mismatch(&header.version)));
                publish_term(node, Some(header.term), obstacle);
                return next_read_in;
            }
            AfterRead::RefuseFormat => publish_term(node, None, Some(describe_later_format(node, header))),
            AfterRead::Claim => self.claim_and_lead(record).await,
        }
        HEARTBEAT_INTERVAL
    }

    fn classify_failure(&self) -> StoreFailure {
        if self.node.connection.is_connected() { StoreFailure::Unsuccessful } else { StoreFailure::Disconnected }
    }

    async fn claim_and_lead(&mut self, last: LeaseRecord) {
        let node = self.node;
        // Only a node that starts the wall starts it afresh, and not one that has followed or led.
        if node.scene_version.lock().is_some() {
            self.start_mode = StartMode::Restore;
        }
        if let Err(cause) = node.objects.prepare().await {
            return publish_term(node, None, Some(cause));
        }
        let inherited = InheritedState::read(node, &last.state).await;
        let term = wire::unique_id();
        let header = LeaseHeader::new(node.name.clone(), term);
        let Ok(revision) = self.store.replace(last.revision, &header, &last.state).await else {
            // Most likely another node has been quicker.
            node.lease_read_wanted.notify_one();
            tokio::time::sleep(FAILED_CLAIM_DELAY).await;
            return;
        };
        let inherited = inherited.unwrap_or_else(|cause| {
            tracing::warn!("the state in NATS is not used: {cause}");
            None
        });
        if let Err(cause) = self.lead(LeaseRecord { revision, header, state: last.state }, inherited).await {
            tracing::warn!("no longer leading: {}", printable(&cause));
        }
        publish_term(node, None, node.connection.connection_error());
        self.election.on_term_ended(term);
        self.start_mode = StartMode::Restore;
    }

    /// Runs the leader and renews the lease, until either fails or the daemon ends.
    async fn lead(&mut self, claim: LeaseRecord, inherited: Option<InheritedState>) -> Result<(), String> {
        let node = self.node;
        let term = claim.header.term;
        let inherited_frame = inherited.as_ref().map_or(0, InheritedState::frame);
        let frame = inherited_frame.max(node.shared.read(|state| state.frames().frame));
        publish_term(node, Some(term), None);

        let takeover = tokio::task::spawn_blocking({
            let node = node.clone();
            let start_mode = self.start_mode;
            move || state_transfer::take_over(&node, term, inherited, start_mode)
        });
        let persist = Arc::new(PersistHandle::default());
        let run_leader = async {
            takeover.await.map_err(|cause| cause.to_string())?;
            tracing::info!("leading the cluster {:?}", node.connection.config.name);
            Leader::new(node.clone(), term, frame, persist.clone()).run().await
        };
        tokio::select! {
            result = self.keep_renewing(claim, &persist) => result,
            result = run_leader => result,
        }
    }

    /// Renews the lease with the wall's state in it, and releases it when the daemon ends.
    async fn keep_renewing(&mut self, claim: LeaseRecord, persist: &PersistHandle) -> Result<(), String> {
        let LeaseRecord { revision, mut header, mut state } = claim;
        let mut renewal = Renewal::new(header.term, revision, Instant::now());
        let mut encoder = StateEncoder::default();
        while !header.released {
            let _ = timeout(HEARTBEAT_INTERVAL, persist.write_wanted.notified()).await;
            header.released = self.node.shared.read(|state| state.is_ending());
            match self.renew(&mut renewal, &header, &mut state, &mut encoder).await {
                Ok(Some(persisted_revision)) => {
                    persist.persisted_revision.send_replace(persisted_revision);
                }
                Ok(None) => {}
                Err(cause) => {
                    encoder.forget_last();
                    self.recover(&mut renewal, cause).await?;
                }
            }
        }
        Ok(())
    }

    /// Brings `state` up to date and writes it. If it has changed, returns the revision of the shared state that it
    /// has.
    async fn renew(
        &mut self,
        renewal: &mut Renewal,
        header: &LeaseHeader,
        state: &mut Bytes,
        encoder: &mut StateEncoder,
    ) -> Result<Option<u64>, String> {
        let changed = encoder.encode_if_changed(self.node).await?;
        if let Some(changed) = &changed {
            *state = changed.bytes.clone();
        }
        let lease_revision = self.store.replace(renewal.expected_revision(), header, state).await?;
        renewal.on_written(lease_revision, Instant::now());
        Ok(changed.map(|changed| changed.revision))
    }

    /// Handles a renewal that has failed for `cause`. Returns an error if the leader must step down.
    async fn recover(&mut self, renewal: &mut Renewal, cause: String) -> Result<(), String> {
        if renewal.on_failed_write(self.classify_failure()) == AfterFailedWrite::StepDown {
            return Err(cause);
        }
        let record = self.store.read().await.ok();
        match renewal.on_read_back(record.as_ref(), Instant::now()) {
            AfterReadBack::KeepLeading => Ok(()),
            AfterReadBack::Replaced => Err("another node has taken the lease".into()),
            AfterReadBack::Expired => Err(cause),
        }
    }
}

fn describe_later_format(node: &Node, header: &LeaseHeader) -> String {
    let name = &node.connection.config.name;
    let found = header.format;
    let cause =
        format!("the state of cluster {name:?} is in format {found}, and this terraind reads format {FORMAT_VERSION}");
    format!("{cause}; upgrade this one to {}", printable(&header.version))
}

/// Writes the term, and what keeps this node from having a leader, to the shared state. In a new term there is no
/// leader until it has been heard from, and the scene stands still.
fn publish_term(node: &Node, term: Option<u64>, obstacle: Option<String>) {
    let is_connected = node.connection.is_connected();
    if node.read_membership(|old| old.term == term && old.is_connected == is_connected && old.obstacle == obstacle) {
        return;
    }
    if let Some(cause) = &obstacle
        && node.read_membership(|old| old.obstacle.is_none())
    {
        tracing::warn!("{}; keeping the picture", printable(cause));
    }
    let has_term_changed = node.read_membership(|old| old.term != term);
    node.shared.transact(|state| {
        state.raise_revision();
        let is_follower = state.scene().is_follower();
        let membership = state.membership();
        membership.is_connected = is_connected;
        membership.obstacle = obstacle;
        if has_term_changed {
            membership.term = term;
            membership.leader = None;
            membership.leader_data = None;
            let frozen_at = match membership.last_update.take() {
                Some(update) if is_follower => update.at,
                _ => Instant::now(),
            };
            let _ = state.apply(&Command::Freeze, &Context::default(), frozen_at);
        }
    });
    if has_term_changed {
        node.present_signal.on_term_changed();
        node.source_service.wake();
    }
}
