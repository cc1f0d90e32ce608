//! Streams from joysticks, scripts and trackers. Only the latest message counts.

use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use terrain::camera::navigation::Navigator;
use terrain::camera::pose::Pose;
use terrain::geo::world::wrap_heading;
use terrain::tile_cache::TileCache;
use terrain_proto::v1;
use terraind_scene::{HeadPose, Steering};
use terraind_state::shared::SharedState;
use tokio_stream::Stream;
use tonic::{Status, Streaming};

/// Between steps of a camera that has a velocity.
const PERIOD: Duration = Duration::from_millis(4);
/// Messages taken at once, so that a flood still moves the camera.
const MOST_AT_ONCE: usize = 10_000;

/// Waits for a message, and takes those that have arrived behind it. Empty at the end.
async fn arrived<T>(stream: &mut Streaming<T>) -> Result<Vec<T>, Status> {
    let mut messages: Vec<T> = stream.message().await?.into_iter().collect();
    while (1..MOST_AT_ONCE).contains(&messages.len())
        && let Poll::Ready(Some(next)) =
            std::future::poll_fn(|context| Poll::Ready(Pin::new(&mut *stream).poll_next(context))).await
    {
        messages.push(next?);
    }
    Ok(messages)
}

fn numbers<const N: usize>(what: &str, given: &[f64], most: f64) -> Result<Option<[f64; N]>, Status> {
    let usable = <[f64; N]>::try_from(given).ok().filter(|numbers| numbers.iter().all(|number| number.abs() <= most));
    let wrong =
        || Status::invalid_argument(format!("{what} cannot be {given:?}; give {N} numbers from -{most} to {most}"));
    if given.is_empty() { Ok(None) } else { usable.map(Some).ok_or_else(wrong) }
}

/// What `later` leaves out is as in `earlier`, if that is of the same camera.
fn merged(earlier: v1::Camera, later: v1::Camera) -> v1::Camera {
    let (turns, looks) = (later.heading.or(later.pitch).is_some(), !later.look_at.is_empty());
    v1::Camera {
        position: if later.position.is_empty() { earlier.position } else { later.position },
        look_at: if turns || looks { later.look_at } else { earlier.look_at },
        heading: later.heading.or(earlier.heading.filter(|_| !looks)),
        pitch: later.pitch.or(earlier.pitch.filter(|_| !looks)),
        roll: later.roll.or(earlier.roll),
        fov: later.fov.or(earlier.fov),
        name: later.name,
    }
}

pub async fn steer(
    shared: &Arc<SharedState>,
    tile_cache: &Arc<TileCache>,
    mut stream: Streaming<v1::Steering>,
) -> Result<(), Status> {
    let (mut camera, mut velocity, mut turn, mut stepped) = (String::new(), DVec3::ZERO, DVec2::ZERO, Instant::now());
    loop {
        let moving = velocity != DVec3::ZERO || turn != DVec2::ZERO;
        let messages = tokio::select! {
            messages = arrived(&mut stream) => Some(messages?),
            () = tokio::time::sleep(PERIOD), if moving => None,
        };
        let seconds = std::mem::replace(&mut stepped, Instant::now()).elapsed().as_secs_f64();
        if moving {
            let (shared, tile_cache, camera) = (shared.clone(), tile_cache.clone(), camera.clone());
            let step = move || drift(&shared, &tile_cache, &camera, velocity * seconds, turn * seconds);
            tokio::task::spawn_blocking(step).await.map_err(|error| Status::internal(error.to_string()))?;
        }
        let Some(messages) = messages else { continue };
        let Some(last) = messages.last() else { return Ok(()) };
        velocity = numbers("the velocity", &last.velocity, 1e8)?.map_or(DVec3::ZERO, DVec3::from);
        turn = numbers("the turn", &last.turn, 1e4)?.map_or(DVec2::ZERO, DVec2::from);
        let poses: Vec<v1::Camera> = messages.into_iter().map(|message| message.pose.unwrap_or_default()).collect();
        for pose in poses.chunk_by(|a, b| a.name == b.name).filter_map(|run| run.iter().cloned().reduce(merged)) {
            let found = shared.read(|state| {
                let to = state.scene().camera_table(&pose)?;
                state.scene().pose_with_keys(&to, Instant::now()).map(|pose| (to.name, pose))
            });
            let (name, pose) = found.map_err(Status::invalid_argument)?;
            shared.steer(Steering::Pose { camera: name.clone(), pose });
            camera = name;
        }
    }
}

fn drift(shared: &SharedState, tile_cache: &TileCache, camera: &str, step: DVec3, turn: DVec2) {
    let (pose, data, exaggeration) = shared.read(|state| {
        (state.scene().pose(camera, Instant::now()), state.data().clone(), state.scene().config().settings.exaggeration)
    });
    let pose =
        Pose { heading: wrap_heading(pose.heading + turn.x), pitch: (pose.pitch + turn.y).clamp(-90.0, 90.0), ..pose };
    let pose =
        Navigator { world: data.scene_data().world, ground: &data.scene_data().ground(tile_cache, exaggeration) }
            .step(pose, step);
    if pose.position.is_finite() {
        shared.steer(Steering::Pose { camera: camera.into(), pose });
    }
}

pub async fn track(shared: &SharedState, mut stream: Streaming<v1::Head>) -> Result<(), Status> {
    while let Some(v1::Head { position, yaw }) = arrived(&mut stream).await?.pop() {
        let (position, _) = (numbers::<3>("the position", &position, 1e4)?, numbers::<1>("the yaw", &[yaw], 1e4)?);
        let usual = shared.read(|state| state.scene().config().viewer.position);
        shared.steer(Steering::Head(HeadPose {
            offset: position.map_or(DVec3::ZERO, |at| DVec3::from(at) - usual),
            yaw,
        }));
    }
    Ok(())
}
