//! The calls of `terrain.v1.Terrain`.

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DVec2, UVec2};
use terrain_config::{Projection, Screen, Stereo};
use terrain_proto::v1::{self, terrain_server::Terrain};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::access::from_writer;
use super::applying::apply;
use super::probe::probe;
use super::streams;
use crate::data::Data;
use crate::hub::{CaptureOrder, Hub, Picture, State, Subject};
use crate::live::Live;
use crate::sources::Keeper;
use crate::status::{Told, pose, status};

/// Well under the 4 MiB that clients take by default.
const CHUNK_BYTES: usize = 1 << 20;
/// How far a reader of events may fall behind.
const MOST_EVENTS: usize = 4096;
const MOST_EVENT_READERS: usize = 64;
/// Of all the captures that are waited for or being sent, in units of `CAPTURE_UNIT` pixels. Each takes one at least.
const MOST_CAPTURING: usize = 128;
const CAPTURE_UNIT: u64 = 2 * MOST_POSTER_PIXELS / MOST_CAPTURING as u64;
/// A disk that hangs holds no command up for longer.
const SAVE_PATIENCE: Duration = Duration::from_secs(2);
const MOST_CHANGES: usize = 10_000;
const MOST_POSTER_SIDE: u32 = 65_536;
/// It is held in memory whole.
const MOST_POSTER_PIXELS: u64 = 1 << 29;

type Answer<T> = Result<Response<T>, Status>;
type Streamed<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

pub struct Service {
    hub: Arc<Hub>,
    keeper: Arc<Keeper>,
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

fn ending() -> Status {
    Status::unavailable("it is shutting down")
}

/// For whatever may wait for the disk.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))
}

impl Service {
    pub fn new(hub: Arc<Hub>, keeper: Arc<Keeper>, roots: Option<Vec<PathBuf>>, is_kept: bool) -> Self {
        let [event_readers, capturing] =
            [MOST_EVENT_READERS, MOST_CAPTURING].map(|most| Arc::new(Semaphore::new(most)));
        Self { hub, keeper, roots, is_kept, event_readers, capturing }
    }

    async fn with_cache_size(&self, status: v1::Status) -> Answer<v1::Status> {
        let cache = self.keeper.cache.clone();
        Ok(Response::new(v1::Status {
            cache: Some(v1::CacheStatus { bytes: aside(move || cache.store.bytes()).await? }),
            ..status
        }))
    }

    async fn cache_info(&self, freed_bytes: u64) -> Answer<v1::CacheInfo> {
        let (cache, max_bytes) = (self.keeper.cache.clone(), self.hub.read(|state| state.live.scene.cache.max_size.0));
        let info = move || {
            let dir = cache.store.dir().display().to_string();
            v1::CacheInfo { dir, bytes: cache.store.bytes(), max_bytes, used_bytes: cache.used_bytes(), freed_bytes }
        };
        aside(info).await.map(Response::new)
    }

    /// The scene and its data once no source lacks its first bake, and the place as a point.
    async fn data_at(&self, place: v1::Place, with_layers: bool) -> Result<(Live, Arc<Data>, DVec2), Status> {
        let at = DVec2::new(place.x, place.y);
        if !at.is_finite() {
            return Err(Status::invalid_argument(format!("{},{} is no place; give two numbers", at.x, at.y)));
        }
        let baked = |state: &State| {
            let status = status(state);
            let in_data = |name: &String| state.data.stage().datasets.iter().any(|dataset| dataset.name == *name);
            let datasets = status.datasets.iter().all(|one| in_data(&one.name) || one.state == "failed");
            let layers = !with_layers || status.layers.iter().all(|one| one.generation > 0 || one.state != "baking");
            (datasets && layers || state.sources.idle && !status.datasets.iter().any(|one| one.state == "baking"))
                .then(|| (state.live.clone(), state.data.clone(), at))
        };
        self.hub.until(baked).await.ok_or_else(ending)
    }
}

fn subject(request: &v1::CaptureRequest, screen: &Screen) -> Result<Subject, String> {
    let size = match request.size[..] {
        [] => None,
        [width @ 1..=MOST_POSTER_SIDE, height @ 1..=MOST_POSTER_SIDE]
            if u64::from(width) * u64::from(height) <= MOST_POSTER_PIXELS =>
        {
            Some(UVec2::new(width, height))
        }
        _ => {
            return Err(format!(
                "the size must be a width and a height from 1 to {MOST_POSTER_SIDE}, and at most {MOST_POSTER_PIXELS} pixels"
            ));
        }
    };
    let is_flat = screen.projection != Projection::Fisheye;
    let subject = match (request.wall, request.panorama, size) {
        (false, false, None) => Subject::Screen,
        (true, false, None) => Subject::Wall,
        (true, ..) => return Err("the wall is captured as it is; leave out the size and the panorama".into()),
        (_, true, Some(size)) if size.y > size.x / 2 || size.x < 16 => {
            return Err(
                "a panorama is at most half as high as wide, and 16 pixels wide or more; give another size".into()
            );
        }
        (_, true, size) => Subject::Panorama(size.unwrap_or(UVec2::new(4096, 2048))),
        (.., Some(size)) if is_flat => Subject::Poster(size),
        _ => return Err("a fisheye makes no poster; capture a panorama, or another screen".into()),
    };
    let is_one_view = is_flat && screen.warp.is_none() && screen.stereo == Stereo::Off;
    match request.depth && !(matches!(subject, Subject::Poster(_)) || subject == Subject::Screen && is_one_view) {
        true => Err(
            "only one flat picture of one eye has depths; leave them out, or capture a screen with no warp or stereo"
                .into(),
        ),
        false => Ok(subject),
    }
}

#[tonic::async_trait]
impl Terrain for Service {
    async fn get_status(&self, _: Request<v1::GetStatusRequest>) -> Answer<v1::Status> {
        self.with_cache_size(self.hub.read(status)).await
    }

    async fn wait(&self, _: Request<v1::WaitRequest>) -> Answer<v1::Status> {
        self.keeper.sync(Vec::new()).await;
        let (status, failures) = self
            .hub
            .until(|state| state.is_idle().then(|| (status(state), state.failures())))
            .await
            .ok_or_else(ending)?;
        if failures.is_empty() {
            self.with_cache_size(status).await
        } else {
            Err(Status::failed_precondition(failures.join("\n")))
        }
    }

    type StreamEventsStream = Streamed<v1::Event>;

    async fn stream_events(&self, _: Request<v1::StreamEventsRequest>) -> Answer<Self::StreamEventsStream> {
        let ((events, stream), mut told) = (mpsc::channel(MOST_EVENTS), Told::default());
        let place = take(&self.event_readers, 1, "readers of events")?;
        self.hub.observe(move |state| {
            for event in told.news(state) {
                // The last place is kept for telling a slow reader why it is dropped.
                if events.capacity() <= 1 {
                    let _ = events.try_send(Err(Status::resource_exhausted(
                        "the events were read too slowly; ask for them again",
                    )));
                    return false;
                }
                let _ = events.try_send(Ok(v1::Event { event: Some(event) }));
            }
            state.ending.is_none() && !events.is_closed()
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
        let (hub, keeper, roots) = (self.hub.clone(), self.keeper.clone(), self.roots.clone());
        let applied = aside(move || apply(&hub, &keeper, &changes, roots.as_deref()));
        let (revision, synced) = applied.await?.map_err(Status::invalid_argument)?;
        if let Some(synced) = synced {
            synced.await;
        }
        if self.is_kept {
            let _ = tokio::time::timeout(SAVE_PATIENCE, self.hub.until_saved(revision)).await;
        }
        Ok(Response::new(v1::ApplyResponse {}))
    }

    async fn get_camera(&self, request: Request<v1::GetCameraRequest>) -> Answer<v1::Pose> {
        self.hub.read(|state| {
            let name = state.live.camera(&request.get_ref().name).map_err(Status::not_found)?;
            Ok(Response::new(pose(state, &name, Instant::now())))
        })
    }

    async fn steer_camera(&self, request: Request<Streaming<v1::Steering>>) -> Answer<v1::StreamEnd> {
        streams::steer(&self.hub, &self.keeper.grids, from_writer(request)?)
            .await
            .map(|()| Response::new(v1::StreamEnd {}))
    }

    async fn track_viewer(&self, request: Request<Streaming<v1::Head>>) -> Answer<v1::StreamEnd> {
        streams::track(&self.hub, from_writer(request)?).await.map(|()| Response::new(v1::StreamEnd {}))
    }

    type CaptureStream = Streamed<v1::CaptureChunk>;

    async fn capture(&self, request: Request<v1::CaptureRequest>) -> Answer<Self::CaptureStream> {
        let (request, (reply, answer)) = (request.into_inner(), oneshot::channel());
        let table = self.hub.read(|state| state.live.screen(&request.screen).cloned()).map_err(Status::not_found)?;
        let (subject, v1::CaptureRequest { depth, now, .. }) =
            (subject(&request, &table).map_err(Status::invalid_argument)?, request);
        let pixels = |[width, height]: [u32; 2]| u64::from(width) * u64::from(height);
        let pixels = match subject {
            Subject::Screen => pixels(table.size),
            Subject::Wall => self.hub.read(|state| state.live.screens.iter().map(|screen| pixels(screen.size)).sum()),
            Subject::Poster(size) | Subject::Panorama(size) => pixels(size.into()),
        };
        let place = take(&self.capturing, pixels.min(MOST_POSTER_PIXELS).div_ceil(CAPTURE_UNIT), "captures")?;
        if !now {
            self.keeper.sync(Vec::new()).await;
        }
        let screen = table.name;
        self.hub.update(|state| {
            state.captures.push(CaptureOrder { screen, subject, depth, settled: !now, revision: state.revision, reply })
        });
        let Picture { size, frame, rgb, depth } =
            answer.await.map_err(|_| ending())?.map_err(Status::failed_precondition)?;
        let rgb = rgb.into_flattened();
        let head = v1::CaptureChunk { width: size.x, height: size.y, frame, ..Default::default() };
        let chunks = (0..rgb.len().max(depth.len() * 4).div_ceil(CHUNK_BYTES)).map(move |i| {
            let rgb = rgb.chunks(CHUNK_BYTES).nth(i).unwrap_or_default().into();
            let depth = depth
                .chunks(CHUNK_BYTES / 4)
                .nth(i)
                .unwrap_or_default()
                .iter()
                .flat_map(|metres| metres.to_le_bytes())
                .collect();
            Ok(v1::CaptureChunk { rgb, depth, ..head.clone() })
        });
        Ok(Response::new(Box::pin(holding(tokio_stream::iter(chunks), place))))
    }

    async fn get_height(&self, request: Request<v1::Place>) -> Answer<v1::Height> {
        let ((_, data, at), grids) = (self.data_at(request.into_inner(), false).await?, self.keeper.grids.clone());
        let height =
            aside(move || data.stage().spot(&grids, at, 0.0).map(|spot| spot.map(|spot| spot.height_m))).await?;
        Ok(Response::new(v1::Height { height: height.map_err(|lost| Status::data_loss(lost.to_string()))? }))
    }

    async fn probe(&self, request: Request<v1::Place>) -> Answer<v1::ProbeResponse> {
        let ((live, data, at), grids) = (self.data_at(request.into_inner(), true).await?, self.keeper.grids.clone());
        aside(move || probe(&live, &data, &grids, at))
            .await?
            .map(Response::new)
            .map_err(|lost| Status::data_loss(lost.to_string()))
    }

    async fn export_scene(&self, _: Request<v1::ExportSceneRequest>) -> Answer<v1::SceneFile> {
        let scene = self.hub.read(|state| state.live.clone()).exported(Instant::now());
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
        self.cache_info(self.keeper.prune().await.map_err(Status::failed_precondition)?).await
    }

    async fn shutdown(&self, request: Request<v1::ShutdownRequest>) -> Answer<v1::ShutdownResponse> {
        from_writer(request)?;
        self.hub.end(Ok(()));
        Ok(Response::new(v1::ShutdownResponse {}))
    }
}
