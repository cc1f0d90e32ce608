//! Carries out the API's changes. Those that move a camera are here; `table_changes.rs` and `tours.rs` have the others.

use std::time::Instant;

use terrain::camera::flight::{Flight, FlightPath, Pacing};
use terrain_config::Orbit;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::clearance::check_ground;
use super::context::Context;
use super::request::ChangeRequest;
use super::{cameras, path_confinement, replace_config, table_changes, tours};
use crate::camera::{cleared_flight, orbit_path, pose_with_keys};
use crate::state::cameras::optional_point;
use crate::state::scene_state::SceneState;

const MAX_DURATION_S: f64 = 1e6;

pub fn apply_request(
    state: &mut SceneState,
    request: &ChangeRequest,
    context: &Context,
    now: Instant,
) -> Result<(), String> {
    let config_before = state.config().clone();
    for v1::Change { change, duration } in &request.0 {
        if !(0.0..=MAX_DURATION_S).contains(duration) {
            return Err(format!("the duration cannot be {duration}; give seconds from 0 to {MAX_DURATION_S}"));
        }
        let change = change.as_ref().ok_or("a change is empty, or newer than this terraind; set one of its fields")?;
        let may_change_ground = matches!(change, Change::SetScene(_) | Change::Reset(_));
        if may_change_ground {
            check_ground(state, context, now);
        }
        apply_change(state, change, *duration, context, now)?;
        if may_change_ground {
            check_ground(state, context, now);
        }
    }
    match context.data_roots {
        Some(roots) => path_confinement::confine(state, &config_before, roots),
        None => Ok(()),
    }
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
