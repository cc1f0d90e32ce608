//! Turns the points of calls into the world's coordinates, and those of answers into what the client has asked for.

use std::sync::Arc;
use std::time::Instant;

use glam::DVec2;
use terrain::tile_cache::TileCache;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::points::{self, PointResolver};
use terraind_scene::{ChangeRequest, SceneState};
use terraind_state::shared::SharedState;
use terraind_state::state::State;
use tonic::Status;

use super::query_readiness::{Needs, can_answer, checked_point};
use super::status_codes::{run_blocking, shutting_down};

/// The scene and its data at one moment.
pub struct SceneWithData {
    pub scene: SceneState,
    pub data: Arc<LoadedData>,
}

impl SceneWithData {
    /// Waits until a query that reads these sources can be answered.
    pub async fn baked(shared: &SharedState, needs: Needs) -> Result<Self, Status> {
        Self::when(shared, |state| can_answer(state, needs)).await
    }

    /// Waits until the world's CRS is known, which may be before any bake has ended.
    pub async fn with_world(shared: &SharedState) -> Result<Self, Status> {
        Self::when(shared, |state| state.scene().world_reference().is_some() || can_answer(state, Needs::Datasets))
            .await
    }

    async fn when(shared: &SharedState, is_ready: impl Fn(&State) -> bool) -> Result<Self, Status> {
        let find =
            |state: &State| is_ready(state).then(|| Self { scene: state.scene().clone(), data: state.data().clone() });
        shared.until(find).await.ok_or_else(shutting_down)
    }
}

/// The point of a query.
pub struct QueryPoint {
    /// The world's coordinates, or `None` for a place that the world's map does not reach.
    pub coordinates: Option<DVec2>,
    pub hint: Option<String>,
}

impl QueryPoint {
    pub fn of(scene: &SceneState, place: &v1::Place) -> Result<Self, Status> {
        let point = checked_point(place)?;
        if !place.lonlat {
            return Ok(Self { coordinates: Some(point), hint: points::degrees_hint(scene, point) });
        }
        let projected = points::to_world(scene, &[point]).map_err(Status::invalid_argument)?;
        Ok(Self { coordinates: projected[0], hint: None })
    }
}

/// Returns whether a request has anything for `resolve` to do.
pub fn needs_resolving(request: &ChangeRequest) -> bool {
    request.changes().any(|change| points::uses_lon_lat(change) || points::is_on_ground(change))
}

/// Waits for what a request's points are to be looked up in.
pub async fn data_to_resolve(shared: &SharedState, request: &ChangeRequest) -> Result<SceneWithData, Status> {
    let may_frame_layer = |change: &Change| matches!(change, Change::FrameCamera(frame) if !frame.name.is_empty());
    if request.changes().any(may_frame_layer) {
        SceneWithData::baked(shared, Needs::DatasetsAndLayers).await
    } else if request.changes().any(points::is_on_ground) {
        SceneWithData::baked(shared, Needs::Datasets).await
    } else {
        SceneWithData::with_world(shared).await
    }
}

/// Returns the request with only plain coordinates in it.
pub async fn resolve(
    SceneWithData { scene, data }: SceneWithData,
    tiles: Arc<TileCache>,
    request: ChangeRequest,
) -> Result<ChangeRequest, Status> {
    let resolve =
        move || PointResolver { data: data.scene_data(), tiles: &tiles, now: Instant::now() }.resolve(scene, request);
    run_blocking(resolve).await?.map_err(Status::invalid_argument)
}

/// Adds a hint to the message of a refusal.
pub fn with_hint(refusal: Status, hint: Option<&str>) -> Status {
    match hint {
        Some(hint) => Status::new(refusal.code(), format!("{}\nhint: {hint}", refusal.message())),
        None => refusal,
    }
}
