//! The calls of `terrain.v1.Terrain`.

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::DVec2;
use terrain_proto::v1::terrain_server::Terrain;
use terrain_proto::v1::{self};
use terraind_cluster::Node;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::style::probe;
use terraind_scene::{ChangeRequest, SceneState};
use terraind_sources::SourceService;
use terraind_sources::client_changes::apply;
use terraind_state::capture::CaptureTarget;
use terraind_state::shared::SharedState;
use terraind_state::state::State;
use terraind_state::status::{EventDiffer, pose, status};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::access::from_writer;
use super::capture::{MOST_POSTER_PIXELS, Shooting, chunks, subject};
use super::errors::{ending, refused};
use super::steering_streams;

/// How far a reader of events may fall behind.
const MOST_EVENTS: usize = 4096;
const MOST_EVENT_READERS: usize = 64;
/// Of all the captures that are waited for or being sent, in units of `CAPTURE_UNIT` pixels. Each takes one at least.
const MOST_CAPTURING: usize = 128;
const CAPTURE_UNIT: u64 = 2 * MOST_POSTER_PIXELS / MOST_CAPTURING as u64;
/// A disk that hangs holds no command up for longer.
const SAVE_PATIENCE: Duration = Duration::from_secs(2);
const MOST_CHANGES: usize = 10_000;

type Answer<T> = Result<Response<T>, Status>;
type Streamed<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

pub struct Service {
    shared: Arc<SharedState>,
    source_service: Arc<SourceService>,
    node: Option<Arc<Node>>,
    /// If its clients are on TCP.
    roots: Option<Vec<PathBuf>>,
    is_kept: bool,
    event_readers: Arc<Semaphore>,
    capturing: Arc<Semaphore>,
}

fn take(places: &Arc<Semaphore>, count: u64, what: &str) -> Result<OwnedSemaphorePermit, Status> {
    let refusal = |_| {
        Status::resource_exhausted(format!(
            "there are as many {what} as the limit allows; try again when one has ended"
        ))
    };
    places.clone().try_acquire_many_owned(count as u32).map_err(refusal)
}

/// The place is given up when the client has all of the stream, or has gone.
fn holding<T>(stream: impl Stream<Item = T>, place: OwnedSemaphorePermit) -> impl Stream<Item = T> {
    tokio_stream::StreamExt::map(stream, move |item| (item, &place).0)
}

/// For whatever may wait for the disk.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))
}

impl Service {
    pub fn new(
        shared: Arc<SharedState>,
        source_service: Arc<SourceService>,
        node: Option<Arc<Node>>,
        roots: Option<Vec<PathBuf>>,
        is_kept: bool,
    ) -> Self {
        let [event_readers, capturing] =
            [MOST_EVENT_READERS, MOST_CAPTURING].map(|most| Arc::new(Semaphore::new(most)));
        Self { shared, source_service, node, roots, is_kept, event_readers, capturing }
    }

    /// On a node, brings the hub up to all that any node has answered.
    async fn catch_up(&self) {
        if let Some(node) = &self.node {
            node.catch_up().await;
        }
    }

    async fn with_cache_size(&self, status: v1::Status) -> Answer<v1::Status> {
        let cache = self.source_service.cache.clone();
        Ok(Response::new(v1::Status {
            cache: Some(v1::CacheStatus { bytes: aside(move || cache.store.bytes()).await? }),
            ..status
        }))
    }

    async fn cache_info(&self, freed_bytes: u64) -> Answer<v1::CacheInfo> {
        let (cache, max_bytes) =
            (self.source_service.cache.clone(), self.shared.read(|state| state.scene().config().cache.max_size.0));
        let info = move || {
            let dir = cache.store.dir().display().to_string();
            v1::CacheInfo { dir, bytes: cache.store.bytes(), max_bytes, used_bytes: cache.used_bytes(), freed_bytes }
        };
        aside(info).await.map(Response::new)
    }

    /// The scene and its data once no source lacks its first bake, and the place as a point.
    async fn data_at(
        &self,
        place: v1::Place,
        with_layers: bool,
    ) -> Result<(SceneState, Arc<LoadedData>, DVec2), Status> {
        let at = DVec2::new(place.x, place.y);
        if !at.is_finite() {
            return Err(Status::invalid_argument(format!("{},{} is no place; give two numbers", at.x, at.y)));
        }
        self.catch_up().await;
        let baked = |state: &State| {
            let status = status(state);
            let in_data =
                |name: &String| state.data().scene_data().datasets.iter().any(|dataset| dataset.name == *name);
            let datasets = status.datasets.iter().all(|one| in_data(&one.name) || one.state == "failed");
            let layers = !with_layers || status.layers.iter().all(|one| one.generation > 0 || one.state != "baking");
            let is_final = match state.cluster() {
                Some(cluster) => cluster.leader.is_none() && cluster.obstacle.is_some() || status.settled,
                None => !status.datasets.iter().any(|one| one.state == "baking"),
            };
            let is_fetched = state.cluster().is_none_or(|own| own.status.is_some() && state.is_reconciled());
            (datasets && layers && is_fetched || state.sources().is_idle && is_final)
                .then(|| (state.scene().clone(), state.data().clone(), at))
        };
        self.shared.until(baked).await.ok_or_else(ending)
    }
}

#[tonic::async_trait]
impl Terrain for Service {
    async fn get_status(&self, _: Request<v1::GetStatusRequest>) -> Answer<v1::Status> {
        self.catch_up().await;
        self.with_cache_size(self.shared.read(status)).await
    }

    async fn wait(&self, _: Request<v1::WaitRequest>) -> Answer<v1::Status> {
        self.source_service.sync(Vec::new()).await;
        if let Some(node) = &self.node {
            node.wait().await.map_err(refused)?;
        }
        let end = |state: &State| (self.node.is_some() || state.is_idle()).then(|| (status(state), state.failures()));
        let (status, failures) = self.shared.until(end).await.ok_or_else(ending)?;
        if failures.is_empty() {
            self.with_cache_size(status).await
        } else {
            Err(Status::failed_precondition(failures.join("\n")))
        }
    }

    type StreamEventsStream = Streamed<v1::Event>;

    async fn stream_events(&self, _: Request<v1::StreamEventsRequest>) -> Answer<Self::StreamEventsStream> {
        let ((events, stream), mut told) = (mpsc::channel(MOST_EVENTS), EventDiffer::default());
        let place = take(&self.event_readers, 1, "readers of events")?;
        self.shared.observe(move |state| {
            for event in told.next_events(state) {
                // The last place is kept for telling a slow reader why it is dropped.
                if events.capacity() <= 1 {
                    let _ = events.try_send(Err(Status::resource_exhausted(
                        "the events were read too slowly; ask for them again",
                    )));
                    return false;
                }
                let _ = events.try_send(Ok(v1::Event { event: Some(event) }));
            }
            !state.is_ending() && !events.is_closed()
        });
        Ok(Response::new(Box::pin(holding(ReceiverStream::new(stream), place))))
    }

    async fn apply(&self, request: Request<v1::ApplyRequest>) -> Answer<v1::ApplyResponse> {
        let changes = from_writer(request)?.changes;
        if changes.len() > MOST_CHANGES {
            return Err(Status::invalid_argument(format!(
                "there are more changes than the limit of {MOST_CHANGES}; send fewer at once"
            )));
        }
        if let Some(node) = &self.node {
            return node
                .apply(ChangeRequest(changes), self.roots.clone())
                .await
                .map(|()| Response::new(v1::ApplyResponse {}))
                .map_err(refused);
        }
        let (shared, source_service, roots) = (self.shared.clone(), self.source_service.clone(), self.roots.clone());
        let applied = aside(move || apply(&shared, &source_service, ChangeRequest(changes), roots.as_deref(), None));
        let terraind_sources::client_changes::Applied { revision, reconciled: synced } =
            applied.await?.map_err(Status::invalid_argument)?;
        if let Some(synced) = synced {
            synced.await;
        }
        if self.is_kept {
            let _ = tokio::time::timeout(SAVE_PATIENCE, self.shared.until_saved(revision)).await;
        }
        Ok(Response::new(v1::ApplyResponse {}))
    }

    async fn get_camera(&self, request: Request<v1::GetCameraRequest>) -> Answer<v1::Pose> {
        self.catch_up().await;
        self.shared.read(|state| {
            let name = state.scene().find_camera(&request.get_ref().name).map_err(Status::not_found)?;
            Ok(Response::new(pose(state, &name, Instant::now())))
        })
    }

    async fn steer_camera(&self, request: Request<Streaming<v1::Steering>>) -> Answer<v1::StreamEnd> {
        steering_streams::steer(&self.shared, &self.source_service.tile_cache, from_writer(request)?).await?;
        self.catch_up().await;
        Ok(Response::new(v1::StreamEnd {}))
    }

    async fn track_viewer(&self, request: Request<Streaming<v1::Head>>) -> Answer<v1::StreamEnd> {
        steering_streams::track(&self.shared, from_writer(request)?).await?;
        self.catch_up().await;
        Ok(Response::new(v1::StreamEnd {}))
    }

    type CaptureStream = Streamed<v1::CaptureChunk>;

    async fn capture(&self, request: Request<v1::CaptureRequest>) -> Answer<Self::CaptureStream> {
        let request = request.into_inner();
        self.catch_up().await;
        let table =
            self.shared.read(|state| state.scene().find_screen(&request.screen).cloned()).map_err(Status::not_found)?;
        let (subject, v1::CaptureRequest { depth, now, .. }) =
            (subject(&request, &table).map_err(Status::invalid_argument)?, request);
        let pixels = |[width, height]: [u32; 2]| u64::from(width) * u64::from(height);
        let pixels = match subject {
            CaptureTarget::Screen => pixels(table.size),
            CaptureTarget::Wall => {
                self.shared.read(|state| state.scene().screens().iter().map(|screen| pixels(screen.size)).sum())
            }
            CaptureTarget::Poster(size) | CaptureTarget::Panorama(size) => pixels(size.into()),
        };
        let place = take(&self.capturing, pixels.min(MOST_POSTER_PIXELS).div_ceil(CAPTURE_UNIT), "captures")?;
        if !now {
            self.source_service.sync(Vec::new()).await;
        }
        let shooting = Shooting { screen: table, subject, depth, settled: !now };
        let picture = match &self.node {
            Some(node) => shooting.anywhere(&self.shared, node).await?,
            None => shooting.here(&self.shared).await?,
        };
        Ok(Response::new(Box::pin(holding(tokio_stream::iter(chunks(picture).map(Ok)), place))))
    }

    async fn get_height(&self, request: Request<v1::Place>) -> Answer<v1::Height> {
        let ((_, data, at), tile_cache) =
            (self.data_at(request.into_inner(), false).await?, self.source_service.tile_cache.clone());
        let height = aside(move || {
            data.scene_data().ground_point(&tile_cache, at, 0.0).map(|spot| spot.map(|spot| spot.height_m))
        })
        .await?;
        Ok(Response::new(v1::Height { height: height.map_err(|lost| Status::data_loss(lost.to_string()))? }))
    }

    async fn probe(&self, request: Request<v1::Place>) -> Answer<v1::ProbeResponse> {
        let ((scene_state, data, at), tile_cache) =
            (self.data_at(request.into_inner(), true).await?, self.source_service.tile_cache.clone());
        aside(move || probe(&scene_state, &data, &tile_cache, at))
            .await?
            .map(Response::new)
            .map_err(|lost| Status::data_loss(lost.to_string()))
    }

    async fn export_scene(&self, _: Request<v1::ExportSceneRequest>) -> Answer<v1::SceneFile> {
        self.catch_up().await;
        let scene = self.shared.read(|state| state.scene().clone()).export(Instant::now());
        scene
            .to_file()
            .map(|toml| Response::new(v1::SceneFile { toml }))
            .map_err(|error| Status::internal(error.to_string()))
    }

    async fn get_cache(&self, _: Request<v1::GetCacheRequest>) -> Answer<v1::CacheInfo> {
        self.cache_info(0).await
    }

    async fn prune_cache(&self, request: Request<v1::PruneCacheRequest>) -> Answer<v1::CacheInfo> {
        from_writer(request)?;
        let of_wall = match &self.node {
            Some(node) => {
                node.prune().await.map_err(|refusal| Status::failed_precondition(refused(refusal).message()))?
            }
            None => 0,
        };
        self.cache_info(of_wall + self.source_service.prune().await.map_err(Status::failed_precondition)?).await
    }

    async fn shutdown(&self, request: Request<v1::ShutdownRequest>) -> Answer<v1::ShutdownResponse> {
        from_writer(request)?;
        self.shared.shut_down(Ok(()));
        Ok(Response::new(v1::ShutdownResponse {}))
    }
}
