//! Gives the cluster's buckets and the work queue as many replicas as `[cluster]` asks for.

use std::sync::Arc;
use std::time::Duration;

use terraind_state::printable::printable;

use super::lease::LeaseStore;
use super::node::Node;
use crate::nats::{StoreError, StoreFailure};
use crate::remote::ensure_queue_replicated;

/// The pause after a failure, such as for want of servers that have yet to start.
const RETRY_DELAY: Duration = Duration::from_secs(2);

/// Runs until it has succeeded. The queue is made now, since the servers may be too few for it when a bake needs it.
pub async fn run(node: Arc<Node>) {
    let mut has_warned = false;
    while let Err(error) = replicate(&node).await {
        if error.failure != StoreFailure::Disconnected && !std::mem::replace(&mut has_warned, true) {
            tracing::warn!("{}", printable(&error.message));
        }
        tokio::time::sleep(RETRY_DELAY).await;
    }
}

async fn replicate(node: &Node) -> Result<(), StoreError> {
    LeaseStore::new(&node.connection).ensure_replicated().await?;
    node.objects.ensure_replicated().await?;
    ensure_queue_replicated(&node.objects.connection).await
}
