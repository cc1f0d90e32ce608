//! The task that watches the lease, claims it when it is free, and then leads for a term.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use terraind_scene::{Command, Context, StartMode};
use terraind_state::printable::printable;
use tokio::time::timeout;

use super::beacon::{self, Beacon};
use super::election::{AfterFailure, AfterRead, Election};
use super::record::{FORMAT_VERSION, LeaseHeader, LeaseRecord};
use super::state_transfer::{InheritError, InheritedState};
use super::store::LeaseStore;
use super::term::Term;
use crate::nats::{StoreError, StoreFailure, wire};
use crate::wall::messages::HEARTBEAT_INTERVAL;
use crate::wall::node::Node;

/// The pause before the lease is read again when another node has been quicker, or a replica lags.
const CONFLICT_DELAY: Duration = Duration::from_millis(25);

/// Runs until the daemon ends.
pub async fn run(node: Arc<Node>, start_mode: StartMode) {
    let latest_beacon = Mutex::default();
    let store = LeaseStore::new(&node.connection);
    let election = Election::default();
    let mut driver = LeaseDriver { node: &node, store, election, latest_beacon: &latest_beacon, start_mode };
    let watch_lease = async {
        while !node.shared.read(|state| state.is_ending()) {
            let pause = driver.read_and_act().await.unwrap_or_else(|error| driver.on_failure(error));
            let _ = timeout(pause, node.lease_read_wanted.notified()).await;
        }
    };
    tokio::select! {
        biased;
        () = beacon::listen(&node, &latest_beacon) => {}
        () = watch_lease => {}
    }
}

struct LeaseDriver<'a> {
    node: &'a Arc<Node>,
    store: LeaseStore,
    election: Election,
    latest_beacon: &'a Mutex<Option<Beacon>>,
    start_mode: StartMode,
}

impl LeaseDriver<'_> {
    /// Reads the lease, and leads for a whole term if it can. Returns the time until the next read.
    async fn read_and_act(&mut self) -> Result<Duration, StoreError> {
        let node = self.node;
        let record = self.store.read().await?;
        let header = &record.header;
        self.take_in_beacon();
        match self.election.on_read(&record, Instant::now()) {
            AfterRead::Follow { next_read_in } => {
                let obstacle = header
                    .has_other_version()
                    .then(|| format!("the leader, {:?}, {}", header.leader, wire::describe_mismatch(&header.version)));
                publish_term(node, Some(header.term), obstacle);
                return Ok(next_read_in);
            }
            AfterRead::IgnoreStale => return Ok(CONFLICT_DELAY),
            AfterRead::RefuseFormat => publish_term(node, None, Some(describe_later_format(node, header))),
            AfterRead::Claim => self.claim_and_lead(record).await?,
        }
        Ok(HEARTBEAT_INTERVAL)
    }

    fn take_in_beacon(&mut self) {
        if let Some(beacon) = self.latest_beacon.lock().take() {
            self.election.on_beacon(beacon);
        }
    }

    /// Handles a read or a claim that has failed. Returns the time until the next read.
    fn on_failure(&mut self, error: StoreError) -> Duration {
        self.take_in_beacon();
        match self.election.on_failure(error.failure, Instant::now()) {
            AfterFailure::KeepLeader => {}
            AfterFailure::ForgetLeader => publish_term(self.node, None, None),
            AfterFailure::ReportOutage => publish_term(self.node, None, Some(error.message)),
        }
        if error.failure == StoreFailure::Conflict { CONFLICT_DELAY } else { HEARTBEAT_INTERVAL }
    }

    /// Fails only if the claim does.
    async fn claim_and_lead(&mut self, last: LeaseRecord) -> Result<(), StoreError> {
        let node = self.node;
        // Only a node that starts the wall starts it afresh, and not one that has followed or led.
        if node.scene_version.lock().is_some() {
            self.start_mode = StartMode::Restore;
        }
        if last.state.is_empty() {
            node.objects.ensure_exists().await?;
        }
        let inherited = match InheritedState::read(node, &last.state).await {
            Ok(inherited) => Ok(inherited),
            Err(InheritError::Unusable(cause)) => Err(cause),
            // To lead without the state would lose the commands in it.
            Err(InheritError::Unreachable(message)) => {
                return Err(StoreError { failure: StoreFailure::Refused, code: None, message });
            }
        };
        let header = LeaseHeader::new(node.name.clone(), self.election.term_to_claim(wire::unique_id()));
        let revision = self.store.replace(last.revision, &header, &last.state).await?;
        let inherited = inherited.unwrap_or_else(|cause| {
            tracing::warn!("the state in NATS is not used: {cause}");
            None
        });

        publish_term(node, Some(header.term), None);
        let mut term = Term::new(node, &self.store, LeaseRecord { revision, header, state: last.state });
        if let Err(cause) = term.lead(inherited, self.start_mode).await {
            tracing::warn!("no longer leading: {}", printable(&cause));
        }
        publish_term(node, None, node.connection.connection_error());
        self.election.on_term_ended(term.renewed_at());
        self.start_mode = StartMode::Restore;
        Ok(())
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
