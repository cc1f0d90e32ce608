//! Decides when the markers in the lease are brought up to date.
//!
//! The lease is written four times a second, so all but a few markers lie in the object store, and it only names them.

use std::time::{Duration, Instant};

use terraind_scene::markers::MarkerSet;

use crate::nats::Blob;
use crate::wall::node::Node;

/// What streams alone have changed is stored this often. The nodes have it at once, so a new leader loses none of it.
const STREAM_PERIOD: Duration = Duration::from_secs(2);
const MAX_INLINE_BYTES: usize = 2 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Urgency {
    /// A client waits for the lease to hold its command, the scene file has changed, or the daemon is ending.
    Immediate,
    Periodic,
}

#[derive(Default)]
pub struct StoredMarkers {
    last: Option<StoredVersion>,
}

struct StoredVersion {
    markers: MarkerSet,
    blob: Blob,
    stored_at: Instant,
}

impl StoredMarkers {
    pub fn is_due(&self, markers: &MarkerSet, urgency: Urgency, now: Instant) -> bool {
        self.last.as_ref().is_none_or(|last| {
            !last.markers.is_same_as(markers)
                && (urgency == Urgency::Immediate || now >= last.stored_at + STREAM_PERIOD)
        })
    }

    /// Returns the markers' part of the saved state, which is stored anew if that is due. Up to `free_bytes` of it may
    /// lie in the lease itself.
    pub async fn blob(
        &mut self,
        node: &Node,
        markers: MarkerSet,
        urgency: Urgency,
        free_bytes: usize,
    ) -> Result<Blob, String> {
        let now = Instant::now();
        if let Some(last) = self.last.as_ref().filter(|_| !self.is_due(&markers, urgency, now)) {
            return Ok(last.blob.clone());
        }
        let encoded = markers.clone();
        let text = tokio::task::spawn_blocking(move || encoded.to_saved_text()).await;
        let text = text.map_err(|cause| cause.to_string())?.map_err(|cause| cause.to_string())?;
        let max_inline_bytes = MAX_INLINE_BYTES.min(free_bytes);
        let blob = node.objects.replace_blob_within(max_inline_bytes, "persisted markers", text.into()).await?;
        self.last = Some(StoredVersion { markers, blob: blob.clone(), stored_at: now });
        Ok(blob)
    }
}
