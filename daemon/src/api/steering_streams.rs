//! The client streams that move a camera or the viewer's head. Of the messages that wait, only the latest counts.

use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use terrain::camera::navigation::Navigator;
use terrain::geo::world::wrap_heading;
use terrain::tile_cache::TileCache;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};
use terraind_scene::points::request_hint;
use terraind_scene::{ChangeRequest, HeadPose, Steering};
use terraind_state::shared::SharedState;
use tokio_stream::Stream;
use tonic::{Status, Streaming};

use super::points::{self, with_hint};
use super::status_codes::run_blocking;

/// A camera that has a velocity takes a step this often.
const STEP_PERIOD: Duration = Duration::from_millis(4);
/// A batch ends after so many messages, so that an endless flood still moves the camera.
const MAX_BATCH: usize = 10_000;
const MAX_SPEED_M_PER_S: f64 = 1e8;
const MAX_TURN_DEG_PER_S: f64 = 1e4;
/// This bounds a head's position in metres and its yaw in degrees.
const MAX_HEAD_VALUE: f64 = 1e4;

/// The motion that a camera keeps until the next message.
#[derive(Clone, Copy, Default, PartialEq)]
struct Velocity {
    metres_per_s: DVec3,
    /// The change of heading and of pitch.
    degrees_per_s: DVec2,
}

impl Velocity {
    fn of(message: &v1::Steering) -> Result<Self, Status> {
        let linear = checked_numbers("the velocity", &message.velocity, MAX_SPEED_M_PER_S)?;
        let angular = checked_numbers("the turn", &message.turn, MAX_TURN_DEG_PER_S)?;
        Ok(Self {
            metres_per_s: linear.map_or(DVec3::ZERO, DVec3::from),
            degrees_per_s: angular.map_or(DVec2::ZERO, DVec2::from),
        })
    }
}

/// Serves `SteerCamera` until the client ends its stream.
pub async fn steer_camera(
    shared: &Arc<SharedState>,
    tile_cache: &Arc<TileCache>,
    mut stream: Streaming<v1::Steering>,
) -> Result<v1::StreamEnd, Status> {
    let mut hint = None;
    let mut camera = String::new();
    let mut velocity = Velocity::default();
    let mut last_step = Instant::now();
    loop {
        let is_moving = velocity != Velocity::default();
        let batch = tokio::select! {
            batch = next_batch(&mut stream) => Some(batch?),
            () = tokio::time::sleep(STEP_PERIOD), if is_moving => None,
        };
        let now = Instant::now();
        let seconds = (now - last_step).as_secs_f64();
        last_step = now;
        if is_moving {
            let shared = shared.clone();
            let tile_cache = tile_cache.clone();
            let camera = camera.clone();
            // A step reads the ground's height, which may wait for the disk.
            run_blocking(move || step(&shared, &tile_cache, &camera, velocity, seconds)).await?;
        }

        let Some(batch) = batch else { continue };
        let Some(latest) = batch.last() else { return Ok(v1::StreamEnd { hint }) };
        velocity = Velocity::of(latest)?;
        let moves = as_moves(merge_poses(batch));
        hint = hint.or_else(|| request_hint(&shared.read(|state| state.scene().clone()), &moves));
        camera = set_poses(shared, tile_cache, moves).await.map_err(|refusal| with_hint(refusal, hint.as_deref()))?;
    }
}

/// Serves `TrackViewer` until the client ends its stream.
pub async fn track_viewer(shared: &SharedState, mut stream: Streaming<v1::Head>) -> Result<(), Status> {
    while let Some(head) = next_batch(&mut stream).await?.pop() {
        let position = checked_numbers::<3>("the position", &head.position, MAX_HEAD_VALUE)?;
        checked_numbers::<1>("the yaw", &[head.yaw], MAX_HEAD_VALUE)?;
        let rest_position = shared.read(|state| state.scene().config().viewer.position);
        let offset = position.map_or(DVec3::ZERO, |position| DVec3::from(position) - rest_position);
        shared.steer(Steering::Head(HeadPose { offset, yaw: head.yaw }));
    }
    Ok(())
}

/// Waits for a message, and takes those that have arrived behind it. The batch is empty at the stream's end.
async fn next_batch<T>(stream: &mut Streaming<T>) -> Result<Vec<T>, Status> {
    let Some(first) = stream.message().await? else { return Ok(Vec::new()) };
    let mut batch = vec![first];
    while batch.len() < MAX_BATCH {
        let polled = std::future::poll_fn(|context| Poll::Ready(Pin::new(&mut *stream).poll_next(context))).await;
        let Poll::Ready(Some(message)) = polled else { break };
        batch.push(message?);
    }
    Ok(batch)
}

/// Returns `None` for a field that the message leaves out.
fn checked_numbers<const N: usize>(field: &str, given: &[f64], limit: f64) -> Result<Option<[f64; N]>, Status> {
    if given.is_empty() {
        return Ok(None);
    }
    match <[f64; N]>::try_from(given) {
        Ok(numbers) if numbers.iter().all(|number| number.abs() <= limit) => Ok(Some(numbers)),
        _ => Err(Status::invalid_argument(format!(
            "{field} cannot be {given:?}; give {N} numbers from -{limit} to {limit}"
        ))),
    }
}

/// Makes one pose of each run of messages that name the same camera, and give points in the same way.
fn merge_poses(batch: Vec<v1::Steering>) -> Vec<v1::Camera> {
    let mut merged: Vec<v1::Camera> = Vec::new();
    for message in batch {
        let pose = message.pose.unwrap_or_default();
        match merged.last_mut() {
            Some(earlier) if earlier.name == pose.name && earlier.lonlat == pose.lonlat => overwrite(earlier, pose),
            _ => merged.push(pose),
        }
    }
    merged
}

/// What `later` leaves out stays as it is. A point to look at and a heading or pitch replace each other.
fn overwrite(pose: &mut v1::Camera, later: v1::Camera) {
    if !later.position.is_empty() {
        pose.position = later.position;
    }
    if !later.look_at.is_empty() {
        pose.look_at = later.look_at;
        pose.heading = None;
        pose.pitch = None;
    } else if later.heading.is_some() || later.pitch.is_some() {
        pose.look_at.clear();
    }
    pose.heading = later.heading.or(pose.heading);
    pose.pitch = later.pitch.or(pose.pitch);
    pose.roll = later.roll.or(pose.roll);
    pose.fov = later.fov.or(pose.fov);
}

fn as_moves(poses: Vec<v1::Camera>) -> ChangeRequest {
    let as_move = |pose| Change::MoveCamera(v1::MoveCamera { to: Some(pose), home: false });
    ChangeRequest(poses.into_iter().map(|pose| v1::Change { change: Some(as_move(pose)), duration: 0.0 }).collect())
}

/// Returns the name of the camera that it moved last.
async fn set_poses(
    shared: &SharedState,
    tile_cache: &Arc<TileCache>,
    mut moves: ChangeRequest,
) -> Result<String, Status> {
    if points::needs_resolving(&moves) {
        let data = points::data_to_resolve(shared, &moves).await?;
        moves = points::resolve(data, tile_cache.clone(), moves).await?;
    }
    let mut camera = String::new();
    for change in moves.changes() {
        if let Change::MoveCamera(v1::MoveCamera { to: Some(pose), .. }) = change {
            camera = set_pose(shared, pose)?;
        }
    }
    Ok(camera)
}

/// Returns the name of the camera that it moved.
fn set_pose(shared: &SharedState, message: &v1::Camera) -> Result<String, Status> {
    let resolved = shared.read(|state| {
        let table = state.scene().camera_table(message)?;
        state.scene().pose_with_keys(&table, Instant::now()).map(|pose| (table.name, pose))
    });
    let (camera, pose) = resolved.map_err(Status::invalid_argument)?;
    shared.steer(Steering::Pose { camera: camera.clone(), pose });
    Ok(camera)
}

/// Moves a camera at a velocity for some seconds, and keeps it above the ground.
fn step(shared: &SharedState, tile_cache: &TileCache, camera: &str, velocity: Velocity, seconds: f64) {
    let (scene, data) = shared.read(|state| (state.scene().clone(), state.data().clone()));
    let turn = velocity.degrees_per_s * seconds;
    let mut pose = scene.pose(camera, Instant::now());
    pose.heading = wrap_heading(pose.heading + turn.x);
    pose.pitch = (pose.pitch + turn.y).clamp(-90.0, 90.0);

    let ground = data.scene_data().ground(tile_cache, scene.config().settings.exaggeration);
    let navigator = Navigator { world: data.scene_data().world, ground: &ground };
    let pose = navigator.step(pose, velocity.metres_per_s * seconds);
    if pose.position.is_finite() {
        shared.steer(Steering::Pose { camera: camera.into(), pose });
    }
}
