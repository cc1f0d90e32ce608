//! One term as the leader: takes the wall over, and renews the lease with the wall's state in it.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use terraind_scene::StartMode;
use terraind_state::printable::printable;
use tokio::time::timeout;

use super::record::{LeaseHeader, LeaseRecord};
use super::renewal::{AfterFailedRenewal, Renewal};
use super::state_transfer::{InheritedState, StateEncoder};
use super::store::LeaseStore;
use super::{beacon, state_transfer};
use crate::nats::{StoreError, StoreFailure};
use crate::wall::leader::Leader;
use crate::wall::messages::{HEARTBEAT_INTERVAL, HEARTBEAT_TIMEOUT};
use crate::wall::node::Node;
use crate::wall::persist_handle::PersistHandle;

pub struct Term<'a> {
    node: &'a Arc<Node>,
    store: &'a LeaseStore,
    header: LeaseHeader,
    /// The encoded state that the next renewal writes.
    state: Bytes,
    encoder: StateEncoder,
    renewal: Renewal,
    /// Whether the log has been told that the lease cannot be written.
    has_warned: bool,
}

impl<'a> Term<'a> {
    /// Begins the term whose claim has just been written.
    pub fn new(node: &'a Arc<Node>, store: &'a LeaseStore, claim: LeaseRecord) -> Self {
        let LeaseRecord { revision, header, state } = claim;
        let renewal = Renewal::new(header.term, revision, Instant::now());
        Self { node, store, header, state, encoder: StateEncoder::default(), renewal, has_warned: false }
    }

    pub fn renewed_at(&self) -> Instant {
        self.renewal.renewed_at()
    }

    /// Runs the leader and renews the lease, until either fails or the daemon ends.
    pub async fn lead(&mut self, inherited: Option<InheritedState>, start_mode: StartMode) -> Result<(), String> {
        let node = self.node;
        let term = self.header.term;
        let inherited_frame = inherited.as_ref().map_or(0, InheritedState::frame);
        let frame = inherited_frame.max(node.shared.read(|state| state.frames().frame));
        node.objects.forget_stored_blobs();

        let takeover = tokio::task::spawn_blocking({
            let node = node.clone();
            move || state_transfer::take_over(&node, term, inherited, start_mode)
        });
        let persist = Arc::new(PersistHandle::default());
        let run_leader = async {
            takeover.await.map_err(|cause| cause.to_string())?;
            tracing::info!("leading the cluster {:?}", node.connection.config.name);
            Leader::new(node.clone(), term, frame, persist.clone()).run().await
        };
        tokio::select! {
            result = self.keep_renewing(&persist) => result,
            result = run_leader => result,
            never = beacon::send(node, term) => match never {},
            never = ensure_object_store(node) => match never {},
        }
    }

    /// Releases the lease when the daemon ends.
    async fn keep_renewing(&mut self, persist: &PersistHandle) -> Result<(), String> {
        while !self.header.released {
            let _ = timeout(HEARTBEAT_INTERVAL, persist.write_wanted.notified()).await;
            self.header.released = self.node.shared.read(|state| state.is_ending());
            let request_count = persist.request_count();
            match self.renew().await {
                Ok(()) => persist.on_written(request_count),
                Err(error) => self.recover(error).await?,
            }
        }
        Ok(())
    }

    /// Brings the state up to date, and writes it.
    async fn renew(&mut self) -> Result<(), StoreError> {
        match self.encoder.encode_if_changed(self.node).await {
            Ok(Some(state)) => self.state = state,
            Ok(None) => {}
            // The object store has waited for any election already.
            Err(message) => return Err(StoreError { failure: StoreFailure::Refused, code: None, message }),
        }
        let revision = self.store.replace(self.renewal.expected_revision(), &self.header, &self.state).await?;
        self.renewal.on_written(revision, Instant::now());
        if std::mem::take(&mut self.has_warned) {
            tracing::info!("NATS takes the wall's state again");
        }
        Ok(())
    }

    /// Handles a renewal that has failed. Returns an error if the leader must step down.
    async fn recover(&mut self, error: StoreError) -> Result<(), String> {
        let read_back = self.store.read().await.ok();
        match self.renewal.on_failed_write(error.failure, read_back.as_ref(), Instant::now()) {
            AfterFailedRenewal::KeepLeading => {}
            AfterFailedRenewal::Replaced => return Err("another node has taken the lease".into()),
            AfterFailedRenewal::GiveUp => return Err(error.message),
        }
        if self.renewed_at().elapsed() > HEARTBEAT_TIMEOUT && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("commands wait, since NATS does not take the wall's state; it may be electing a leader");
        }
        Ok(())
    }
}

/// Makes the object store again if it has been lost. Frames do not wait for that, since its servers may be electing a
/// leader.
async fn ensure_object_store(node: &Node) -> Infallible {
    if let Err(error) = node.objects.ensure_exists().await {
        tracing::warn!("{}", printable(&error.message));
    }
    std::future::pending().await
}
