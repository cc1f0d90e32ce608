//! Applies a client's changes on the leader, once only and durably.

use std::path::PathBuf;
use std::sync::Arc;

use prost::Message;
use terrain_proto::v1;
use terraind_scene::ChangeRequest;
use terraind_sources::client_changes;

use crate::nats::Blob;
use crate::wall::node::Node;
use crate::wall::persist_handle::PersistHandle;

/// Returns only once the lease holds the changes, so that no answered command is lost with the leader. A call that this
/// leader or an earlier one has applied already is not applied again. A refusal waits for the lease too, since a leader
/// that has been replaced would judge by an old scene.
pub async fn apply_changes(
    node: Arc<Node>,
    persist: Arc<PersistHandle>,
    call_id: u64,
    request: Blob,
    data_roots: Option<Vec<PathBuf>>,
) -> Result<(), String> {
    if node.shared.read(|state| state.recent_commands().contains(&call_id)) {
        return persist.persist().await;
    }
    let applying = async {
        let changes = read_request(&node, request).await?;
        let applying = tokio::task::spawn_blocking(move || {
            client_changes::apply(&node.shared, &node.source_service, changes, data_roots.as_deref(), Some(call_id))
        });
        applying.await.map_err(|cause| cause.to_string())?
    };
    let outcome = applying.await;
    let persisted = persist.persist();
    match outcome {
        Ok(applied) => {
            if let Some(reconciled) = applied.reconciled {
                reconciled.await;
            }
            persisted.await
        }
        Err(cause) => persisted.await.and(Err(cause)),
    }
}

/// Applies a batch from a stream of markers. One that is sent again sets the same keys again, so it needs no id.
pub async fn stream_markers(node: Arc<Node>, persist: Arc<PersistHandle>, request: Blob) -> Result<(), String> {
    let updates = read_request(&node, request).await?.into_marker_updates();
    node.shared.until_markers_may_change().await;
    match tokio::task::spawn_blocking(move || node.shared.stream_markers(updates)).await {
        Ok(Ok(())) => Ok(()),
        Ok(Err(cause)) => persist.persist().await.and(Err(cause)),
        Err(cause) => Err(cause.to_string()),
    }
}

async fn read_request(node: &Node, request: Blob) -> Result<ChangeRequest, String> {
    let bytes = node.objects.read_blob(request).await?;
    Ok(ChangeRequest(v1::ApplyRequest::decode(&bytes[..]).map_err(|cause| cause.to_string())?.changes))
}
