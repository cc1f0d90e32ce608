//! Carries out the API's changes. Those that move a camera are here; `table_changes.rs` and `tours.rs` have the others.

use std::time::Instant;

use terrain::camera::flight::{Flight, FlightPath, Pacing};
use terrain_config::Orbit;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::clearance::check_ground;
use super::context::Context;
use super::request::{ChangeRequest, checked_duration_s, is_of_markers};
use super::{cameras, marker_changes, path_confinement, replace_config, table_changes, tours};
use crate::camera::{cleared_flight, orbit_path, pose_with_keys};
use crate::state::cameras::optional_point;
use crate::state::scene_state::SceneState;

pub fn apply_request(
    state: &mut SceneState,
    request: &ChangeRequest,
    context: &Context,
    now: Instant,
) -> Result<(), String> {
    let config_before = state.config().clone();
    for run in request.0.chunk_by(|a, b| is_of_markers(a) && is_of_markers(b)) {
        if is_of_markers(&run[0]) {
            marker_changes::apply_changes(state, run, now)?;
        } else {
            apply_timed_change(state, &run[0], context, now)?;
        }
    }
    match context.data_roots {
        Some(roots) => path_confinement::confine(state, &config_before, roots),
        None => Ok(()),
    }
}

fn apply_timed_change(
    state: &mut SceneState,
    timed: &v1::Change,
    context: &Context,
    now: Instant,
) -> Result<(), String> {
    let duration_s = checked_duration_s(timed.duration)?;
    let change =
        timed.change.as_ref().ok_or("a change is empty, or newer than this terraind; set one of its fields")?;
    let may_change_ground = matches!(change, Change::SetScene(_) | Change::Reset(_));
    if may_change_ground {
        check_ground(state, context, now);
    }
    apply_change(state, change, duration_s, context, now)?;
    if may_change_ground {
        check_ground(state, context, now);
    }
    Ok(())
}

fn apply_change(
    state: &mut SceneState,
    change: &Change,
    duration_s: f64,
    context: &Context,
    now: Instant,
) -> Result<(), String> {
    let world = state.world();
    let ground = context.ground(state);
    let (camera, path) = match change {
        Change::MoveCamera(v1::MoveCamera { to, home }) => {
            let keys = state.camera_table(&to.clone().unwrap_or_default())?;
            let base = if *home { state.first_view(&keys.name) } else { state.pose(&keys.name, now) };
            let goal = pose_with_keys(base, &keys, world)?;
            (keys.name, FlightPath::To(goal))
        }
        Change::OrbitCamera(v1::Orbit { camera, around, degrees, .. }) => {
            let camera = state.find_camera(camera)?;
            let orbit = Orbit { around: optional_point(around)?, degrees: *degrees };
            let path = orbit_path(state.pose(&camera, now), orbit, world, &ground)?;
            (camera, path)
        }
        Change::GoToBookmark(v1::Bookmark { name, camera }) => {
            let bookmark = state.find_bookmark(name)?;
            let camera = state.find_camera(camera)?;
            for layer in &bookmark.layers {
                table_changes::override_layer(state, layer, duration_s, now)?;
            }
            let goal = state.pose_of_table(state.pose(&camera, now), &bookmark.camera)?;
            (camera, FlightPath::To(goal))
        }
        Change::FrameCamera(_) => return Err("camera: a view to frame must first be resolved to a pose".into()),
        Change::PlayTour(request) => return tours::play(state, request, context, now),
        Change::Reset(_) => return replace_config::reset(state, now),
        _ => return table_changes::apply_change(state, change, duration_s, now),
    };
    let flight = Flight::new(state.pose(&camera, now), path, Pacing::Eased);
    cameras::note_steering(state, &camera, now);
    cameras::start_flight(state, &camera, cleared_flight(flight, duration_s, world, &ground), duration_s, now);
    Ok(())
}
