//! The calls of the gRPC service `terrain.v1.Terrain`.

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain_proto::v1;
use terrain_proto::v1::terrain_server::Terrain;
use terraind_cluster::Node;
use terraind_scene::ChangeRequest;
use terraind_scene::points::{request_hint, to_lon_lat};
use terraind_scene::style::probe;
use terraind_sources::{SourceService, client_changes};
use terraind_state::shared::SharedState;
use terraind_state::state::State;
use terraind_state::status::{pose, status};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::access::require_writer;
use super::capture::{Capture, chunks};
use super::capture_target::{MAX_POSTER_PIXELS, capture_target};
use super::fair_share::FairShare;
use super::pick::Pick;
use super::points::{self, QueryPoint, SceneWithData, with_hint};
use super::query_readiness::{Needs, checked_point};
use super::status_codes::{data_loss, from_cluster, run_blocking, shutting_down};
use super::{event_stream, markers, steering_streams};

const MAX_EVENT_STREAMS: usize = 64;
const MAX_MARKER_STREAMS: usize = 64;
/// The captures that are awaited or being sent share these permits. Each takes one for every `PIXELS_PER_PERMIT`
/// or part of it, so that all together hold no more pixels than two of the largest posters.
const CAPTURE_PERMITS: usize = 128;
const PIXELS_PER_PERMIT: u64 = 2 * MAX_POSTER_PIXELS / CAPTURE_PERMITS as u64;
/// A disk that hangs holds up no command for longer than this.
const SAVE_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_CHANGES_PER_CALL: usize = 10_000;

type Reply<T> = Result<Response<T>, Status>;
type ReplyStream<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// The parts of the daemon that calls act on.
#[derive(Clone)]
pub struct Backend {
    pub shared: Arc<SharedState>,
    pub sources: Arc<SourceService>,
    pub node: Option<Arc<Node>>,
    /// Whether the scene is saved in a state file. A command is then answered only once it has been saved.
    pub is_saved: bool,
}

pub struct Service {
    shared: Arc<SharedState>,
    sources: Arc<SourceService>,
    node: Option<Arc<Node>>,
    is_saved: bool,
    /// The folders in which clients may name files, or `None` if they may name any.
    data_roots: Option<Vec<PathBuf>>,
    event_permits: Arc<Semaphore>,
    marker_stream_permits: Arc<Semaphore>,
    capture_permits: Arc<Semaphore>,
}

#[tonic::async_trait]
impl Terrain for Service {
    type CaptureStream = ReplyStream<v1::CaptureChunk>;
    type StreamEventsStream = ReplyStream<v1::Event>;

    async fn get_status(&self, _: Request<v1::GetStatusRequest>) -> Reply<v1::Status> {
        self.catch_up().await;
        self.with_cache_size(self.shared.read(status)).await
    }

    async fn wait(&self, _: Request<v1::WaitRequest>) -> Reply<v1::Status> {
        self.sources.sync(Vec::new()).await;
        if let Some(node) = &self.node {
            node.wait().await.map_err(from_cluster)?;
        }
        let _hold = self.node.is_none().then(|| self.shared.hold_endless_tour());
        let outcome = |state: &State| {
            let is_done = self.node.is_some() || state.is_idle();
            is_done.then(|| (status(state), state.failures()))
        };
        let (status, failures) = self.shared.until(outcome).await.ok_or_else(shutting_down)?;
        if !failures.is_empty() {
            return Err(Status::failed_precondition(failures.join("\n")));
        }
        // On a node, a later status may already show a looping tour on the move again.
        self.with_cache_size(v1::Status { settled: true, ..status }).await
    }

    async fn stream_events(&self, request: Request<v1::StreamEventsRequest>) -> Reply<Self::StreamEventsStream> {
        let permit = try_acquire(&self.event_permits, 1, "readers of events")?;
        Ok(stream_holding(permit, event_stream::subscribe(self.shared.clone(), request.into_inner())))
    }

    async fn apply(&self, request: Request<v1::ApplyRequest>) -> Reply<v1::ApplyResponse> {
        let share = FairShare::of(&request);
        let changes = require_writer(request)?.changes;
        if changes.len() > MAX_CHANGES_PER_CALL {
            return Err(Status::invalid_argument(format!(
                "there are more changes than the limit of {MAX_CHANGES_PER_CALL}; send fewer at once"
            )));
        }
        let request = ChangeRequest(changes);
        let hint = request_hint(&self.shared.read(|state| state.scene().clone()), &request);
        self.apply_request(request, &share).await.map_err(|refusal| with_hint(refusal, hint.as_deref()))?;
        Ok(Response::new(v1::ApplyResponse { hint }))
    }

    async fn get_camera(&self, request: Request<v1::GetCameraRequest>) -> Reply<v1::Pose> {
        let v1::GetCameraRequest { name, lonlat } = request.into_inner();
        self.catch_up().await;
        let world = if lonlat { Some(SceneWithData::with_world(&self.shared).await?) } else { None };
        let find = |state: &State| state.scene().find_camera(&name).map(|name| pose(state, &name, Instant::now()));
        let mut pose = self.shared.read(find).map_err(Status::not_found)?;
        if let Some(world) = world {
            to_lon_lat(&world.scene, &mut pose.position).map_err(Status::invalid_argument)?;
        }
        Ok(Response::new(pose))
    }

    async fn steer_camera(&self, request: Request<Streaming<v1::Steering>>) -> Reply<v1::StreamEnd> {
        let end =
            steering_streams::steer_camera(&self.shared, &self.sources.tile_cache, require_writer(request)?).await?;
        let shared = self.shared.clone();
        run_blocking(move || shared.check_ground()).await?;
        self.catch_up().await;
        Ok(Response::new(end))
    }

    async fn track_viewer(&self, request: Request<Streaming<v1::Head>>) -> Reply<v1::StreamEnd> {
        steering_streams::track_viewer(&self.shared, require_writer(request)?).await?;
        self.catch_up().await;
        Ok(Response::new(v1::StreamEnd::default()))
    }

    async fn list_markers(&self, request: Request<v1::ListMarkersRequest>) -> Reply<v1::MarkerList> {
        let request = request.into_inner();
        self.catch_up().await;
        if request.lonlat {
            SceneWithData::with_world(&self.shared).await?;
        }
        let scene = self.shared.read(|state| state.scene().clone());
        run_blocking(move || markers::list(&scene, request)).await?.map(Response::new)
    }

    async fn stream_markers(&self, request: Request<Streaming<v1::MarkerUpdate>>) -> Reply<v1::StreamEnd> {
        let share = FairShare::of(&request);
        let stream = require_writer(request)?;
        let _permit = try_acquire(&self.marker_stream_permits, 1, "streams of markers")?;
        let end = markers::follow_stream(&self.shared, stream, |batch| self.apply_marker_batch(batch, &share)).await?;
        // A request without changes returns once all that came before it is saved.
        self.apply_request(ChangeRequest(Vec::new()), &share).await?;
        Ok(Response::new(end))
    }

    async fn capture(&self, request: Request<v1::CaptureRequest>) -> Reply<Self::CaptureStream> {
        let request = request.into_inner();
        self.catch_up().await;
        let screen = self.shared.read(|state| state.scene().find_screen(&request.screen).cloned());
        let screen = screen.map_err(Status::not_found)?;
        let target = capture_target(&request, &screen).map_err(Status::invalid_argument)?;
        let capture = Capture { screen, target, with_depth: request.depth, settled: !request.now };

        let permit_count = capture.pixels(&self.shared).min(MAX_POSTER_PIXELS).div_ceil(PIXELS_PER_PERMIT);
        let permit = try_acquire(&self.capture_permits, permit_count as u32, "captures")?;
        if capture.settled {
            self.sources.sync(Vec::new()).await;
        }
        let picture = match &self.node {
            Some(node) => capture.take_in_cluster(&self.shared, node).await?,
            None => capture.take_locally(&self.shared).await?,
        };
        Ok(stream_holding(permit, tokio_stream::iter(chunks(picture).map(Ok))))
    }

    async fn get_height(&self, request: Request<v1::Place>) -> Reply<v1::Height> {
        let place = request.into_inner();
        checked_point(&place)?;
        let SceneWithData { scene, data } = self.baked_data(Needs::Datasets).await?;
        let tile_cache = self.sources.tile_cache.clone();
        let find = move || {
            let QueryPoint { coordinates, hint } = QueryPoint::of(&scene, &place)?;
            let Some(coordinates) = coordinates else { return Ok(v1::Height::default()) };
            let ground = data.scene_data().ground_point(&tile_cache, coordinates, 0.0).map_err(data_loss)?;
            Ok(v1::Height { height: ground.map(|ground| ground.height_m), hint })
        };
        run_blocking(find).await?.map(Response::new)
    }

    async fn probe(&self, request: Request<v1::Place>) -> Reply<v1::ProbeResponse> {
        let place = request.into_inner();
        checked_point(&place)?;
        let SceneWithData { scene, data } = self.baked_data(Needs::DatasetsAndLayers).await?;
        let tile_cache = self.sources.tile_cache.clone();
        let find = move || {
            let QueryPoint { coordinates, hint } = QueryPoint::of(&scene, &place)?;
            Ok(v1::ProbeResponse { hint, ..probe(&scene, &data, &tile_cache, coordinates).map_err(data_loss)? })
        };
        run_blocking(find).await?.map(Response::new)
    }

    async fn pick(&self, request: Request<v1::PickRequest>) -> Reply<v1::PickResponse> {
        let request = request.into_inner();
        let baked = self.baked_data(Needs::Datasets).await?;
        let pick = self.shared.read(|state| Pick::of(state, &request))?;
        pick.answer(baked, self.sources.tile_cache.clone(), self.node.as_deref()).await.map(Response::new)
    }

    async fn export_scene(&self, _: Request<v1::ExportSceneRequest>) -> Reply<v1::SceneFile> {
        self.catch_up().await;
        let scene = self.shared.read(|state| state.scene().clone());
        let toml = scene.export(Instant::now()).to_file().map_err(|error| Status::internal(error.to_string()))?;
        Ok(Response::new(v1::SceneFile { toml }))
    }

    async fn get_cache(&self, _: Request<v1::GetCacheRequest>) -> Reply<v1::CacheInfo> {
        self.cache_info(0).await
    }

    async fn prune_cache(&self, request: Request<v1::PruneCacheRequest>) -> Reply<v1::CacheInfo> {
        require_writer(request)?;
        let mut freed_bytes = 0;
        if let Some(node) = &self.node {
            let refusal = |error| Status::failed_precondition(from_cluster(error).message());
            freed_bytes += node.prune().await.map_err(refusal)?;
        }
        freed_bytes += self.sources.prune().await.map_err(Status::failed_precondition)?;
        self.cache_info(freed_bytes).await
    }

    async fn shutdown(&self, request: Request<v1::ShutdownRequest>) -> Reply<v1::ShutdownResponse> {
        require_writer(request)?;
        self.shared.shut_down(Ok(()));
        Ok(Response::new(v1::ShutdownResponse {}))
    }
}

impl Service {
    pub fn new(backend: Backend, data_roots: Option<Vec<PathBuf>>) -> Self {
        let Backend { shared, sources, node, is_saved } = backend;
        Self {
            shared,
            sources,
            node,
            is_saved,
            data_roots,
            event_permits: Arc::new(Semaphore::new(MAX_EVENT_STREAMS)),
            marker_stream_permits: Arc::new(Semaphore::new(MAX_MARKER_STREAMS)),
            capture_permits: Arc::new(Semaphore::new(CAPTURE_PERMITS)),
        }
    }

    /// On a node, waits until the local state has every command that any node has answered.
    async fn catch_up(&self) {
        if let Some(node) = &self.node {
            node.catch_up().await;
        }
    }

    /// Returns the request with only plain coordinates in it.
    async fn resolve(&self, request: ChangeRequest, share: &FairShare) -> Result<ChangeRequest, Status> {
        let data = points::data_to_resolve(&self.shared, &request).await?;
        let _turn = share.turn().await;
        points::resolve(data, self.sources.tile_cache.clone(), request).await
    }

    /// Applies a batch of a stream. It takes none of the connection's tokens, and does not wait to be saved.
    async fn apply_marker_batch(&self, mut batch: ChangeRequest, share: &FairShare) -> Result<(), Status> {
        if batch.has_new_marker_icon(&self.shared.read(|state| state.scene().config().clone()).marker_icons) {
            return self.apply_request(batch, share).await;
        }
        if points::needs_resolving(&batch) {
            batch = self.resolve(batch, share).await?;
        }
        if let Some(node) = &self.node {
            return node.stream_markers(batch).await.map_err(from_cluster);
        }
        self.shared.until_markers_may_change().await;
        let _turn = share.turn().await;
        let shared = self.shared.clone();
        run_blocking(move || shared.stream_markers(batch.into_marker_updates()))
            .await?
            .map_err(Status::invalid_argument)
    }

    async fn apply_request(&self, mut request: ChangeRequest, share: &FairShare) -> Result<(), Status> {
        if points::needs_resolving(&request) {
            self.catch_up().await;
            request = self.resolve(request, share).await?;
        }
        let Some(node) = &self.node else { return self.apply_locally(request, share).await };
        let _turn = share.turn().await;
        node.apply(request, self.data_roots.clone()).await.map_err(from_cluster)
    }

    /// Applies changes on a daemon that is no node. Returns once the sources follow them and they are saved.
    async fn apply_locally(&self, changes: ChangeRequest, share: &FairShare) -> Result<(), Status> {
        let max_wait = share.note_command();
        let turn = share.turn().await;
        let shared = self.shared.clone();
        let sources = self.sources.clone();
        let data_roots = self.data_roots.clone();
        let apply = move || {
            let _turn = turn;
            client_changes::apply(&shared, &sources, changes, data_roots.as_deref(), None)
        };
        let applied = run_blocking(apply).await?.map_err(Status::invalid_argument)?;
        if let Some(reconciled) = applied.reconciled {
            reconciled.await;
        }
        if self.is_saved {
            let _ = timeout(SAVE_TIMEOUT, self.until_saved(applied.revision, max_wait)).await;
        }
        Ok(())
    }

    /// Waits until a revision is saved. After `max_wait` it ends the saver's pause.
    async fn until_saved(&self, revision: u64, max_wait: Option<Duration>) {
        if let Some(max_wait) = max_wait
            && timeout(max_wait, self.shared.until_saved(revision)).await.is_err()
        {
            self.shared.request_prompt_save(revision);
        }
        self.shared.until_saved(revision).await;
    }

    async fn with_cache_size(&self, status: v1::Status) -> Reply<v1::Status> {
        let cache = self.sources.cache.clone();
        let bytes = run_blocking(move || cache.store.bytes()).await?;
        Ok(Response::new(v1::Status { cache: Some(v1::CacheStatus { bytes }), ..status }))
    }

    async fn cache_info(&self, freed_bytes: u64) -> Reply<v1::CacheInfo> {
        let cache = self.sources.cache.clone();
        let max_bytes = self.shared.read(|state| state.scene().config().cache.max_size.0);
        let info = move || v1::CacheInfo {
            dir: cache.store.dir().display().to_string(),
            bytes: cache.store.bytes(),
            max_bytes,
            used_bytes: cache.used_bytes(),
            freed_bytes,
        };
        run_blocking(info).await.map(Response::new)
    }

    /// Returns the scene and its data, once a query about a place can be answered from them.
    async fn baked_data(&self, needs: Needs) -> Result<SceneWithData, Status> {
        self.catch_up().await;
        SceneWithData::baked(&self.shared, needs).await
    }
}

/// `what` names the things that are counted, for the message.
fn try_acquire(permits: &Arc<Semaphore>, count: u32, what: &str) -> Result<OwnedSemaphorePermit, Status> {
    permits.clone().try_acquire_many_owned(count).map_err(|_| {
        Status::resource_exhausted(format!(
            "there are as many {what} as the limit allows; try again when one has ended"
        ))
    })
}

/// The permit is released when the client has all of the stream, or has gone.
fn stream_holding<T>(
    permit: OwnedSemaphorePermit,
    stream: impl Stream<Item = Result<T, Status>> + Send + 'static,
) -> Response<ReplyStream<T>> {
    Response::new(Box::pin(stream.map(move |item| {
        let _held = &permit;
        item
    })))
}
