//! The calls that list the markers, and that follow a stream of updates to them.

use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use prost::Message;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};
use terraind_scene::points::{all_to_lon_lat, request_hint};
use terraind_scene::{ChangeRequest, SceneState};
use terraind_state::shared::SharedState;
use tokio::time::Instant;
use tokio_stream::Stream;
use tonic::{Status, Streaming};

use super::points::with_hint;

/// A stream's updates are gathered for this long, and applied together. A shorter time shows them sooner, and copies
/// the list of markers more often.
const BATCH_PERIOD: Duration = Duration::from_millis(20);
/// A batch ends once it is this large, which bounds its memory and the time for which it holds a thread.
const MAX_BATCH_BYTES: usize = 256 << 10;
/// An update counts as at least so many bytes, so that a batch of empty ones ends too.
const MIN_UPDATE_BYTES: usize = 32;

/// Returns the answer to `ListMarkers`. Converting to degrees takes long, so it must not run on the API's own thread.
pub fn list(scene: &SceneState, request: v1::ListMarkersRequest) -> Result<v1::MarkerList, Status> {
    let mut markers: Vec<v1::Marker> = scene.markers().iter().map(|marker| marker.to_message()).collect();
    if request.lonlat {
        let points = markers.iter_mut().map(|marker| marker.at.as_mut_slice());
        all_to_lon_lat(scene, points.collect()).map_err(Status::invalid_argument)?;
    }
    Ok(v1::MarkerList { markers })
}

/// Serves `StreamMarkers` until the client ends its stream. `apply` makes the changes of one batch, all or none.
pub async fn follow_stream<Applied: Future<Output = Result<(), Status>>>(
    shared: &SharedState,
    mut stream: Streaming<v1::MarkerUpdate>,
    apply: impl Fn(ChangeRequest) -> Applied,
) -> Result<v1::StreamEnd, Status> {
    let mut hint = None;
    let mut is_first_batch = true;
    while let Some(first) = stream.message().await? {
        let started = Instant::now();
        let Batch { request, is_full, failure } = Batch::gather(first, &mut stream).await;
        if std::mem::take(&mut is_first_batch) {
            hint = request_hint(&shared.read(|state| state.scene().clone()), &request);
        }
        apply_until_refused(&request.0, &apply).await.map_err(|refusal| with_hint(refusal, hint.as_deref()))?;
        if let Some(failure) = failure {
            return Err(failure);
        }
        if !is_full {
            tokio::time::sleep_until(started + BATCH_PERIOD).await;
        }
    }
    Ok(v1::StreamEnd { hint })
}

struct Batch {
    request: ChangeRequest,
    is_full: bool,
    /// Why the stream has broken off behind the batch.
    failure: Option<Status>,
}

impl Batch {
    /// Takes the messages that have arrived behind `first`, without waiting for more.
    async fn gather(first: v1::MarkerUpdate, stream: &mut Streaming<v1::MarkerUpdate>) -> Self {
        let mut changes = Vec::new();
        let mut bytes = 0;
        let mut next = Poll::Ready(Some(Ok(first)));
        while let Poll::Ready(Some(Ok(update))) = next {
            bytes += update.encoded_len().max(MIN_UPDATE_BYTES);
            changes.push(v1::Change { change: Some(Change::UpdateMarkers(update)), duration: 0.0 });
            next = if bytes < MAX_BATCH_BYTES {
                std::future::poll_fn(|context| Poll::Ready(Pin::new(&mut *stream).poll_next(context))).await
            } else {
                Poll::Pending
            };
        }
        let failure = if let Poll::Ready(Some(Err(failure))) = next { Some(failure) } else { None };
        Self { request: ChangeRequest(changes), is_full: bytes >= MAX_BATCH_BYTES, failure }
    }
}

/// Applies all the changes before the first that is refused, so that the outcome does not depend on the batches.
async fn apply_until_refused<Applied: Future<Output = Result<(), Status>>>(
    mut changes: &[v1::Change],
    apply: &impl Fn(ChangeRequest) -> Applied,
) -> Result<(), Status> {
    let mut count = changes.len();
    while !changes.is_empty() {
        count = count.min(changes.len());
        match apply(ChangeRequest(changes[..count].to_vec())).await {
            Ok(()) => changes = &changes[count..],
            Err(refusal) if count > 1 && refusal.code() == tonic::Code::InvalidArgument => count /= 2,
            Err(refusal) => return Err(refusal),
        }
    }
    Ok(())
}
