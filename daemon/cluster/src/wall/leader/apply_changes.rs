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
/// leader or an earlier one has applied already is not applied again.
pub async fn apply_changes(
    node: Arc<Node>,
    persist: Arc<PersistHandle>,
    call_id: u64,
    request: Blob,
    data_roots: Option<Vec<PathBuf>>,
) -> Result<(), String> {
    let revision = node.shared.read(|state| state.revision());
    if node.shared.read(|state| state.recent_commands().contains(&call_id)) {
        return persist.until_persisted(revision).await;
    }
    let bytes = node.objects.read_blob(request).await?;
    let changes = ChangeRequest(v1::ApplyRequest::decode(&bytes[..]).map_err(|cause| cause.to_string())?.changes);
    let applying = tokio::task::spawn_blocking(move || {
        client_changes::apply(&node.shared, &node.source_service, changes, data_roots.as_deref(), Some(call_id))
    });
    let applied = applying.await.map_err(|cause| cause.to_string())??;
    persist.write_wanted.notify_one();
    if let Some(reconciled) = applied.reconciled {
        reconciled.await;
    }
    persist.until_persisted(applied.revision).await
}
