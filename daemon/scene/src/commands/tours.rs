//! Plays, pauses, seeks and stops tours.

use std::sync::Arc;
use std::time::{Duration, Instant};

use terrain_config::{Scene, Tour};
use terrain_proto::v1;

use super::context::Context;
use super::decoration_changes::{Timing, dismiss_tour_caption, rewind_tour_caption, set_tour_caption};
use super::{cameras, follow_leader, replace_config, table_changes, tour_compiler};
use crate::lookup::index_of;
use crate::state::scene_state::SceneState;
use crate::tour::compiled::{CompiledTour, Cue, Lap, TourOrigin};
use crate::tour::playback::{Playback, TourPosition};

const MAX_TIME_S: f64 = 1e9;

/// Carries out the API's `PlayTour`.
pub fn play(state: &mut SceneState, request: &v1::PlayTour, context: &Context, now: Instant) -> Result<(), String> {
    if request.time.is_some_and(|time| !(0.0..=MAX_TIME_S).contains(&time)) {
        return Err(format!("the time cannot be {}; give seconds from 0 up", request.time()));
    }
    state.idle_since = Some(now);
    state.pending_tour = None;
    let current = state.playback.clone().filter(|playback| continues(request, playback));
    if request.stop {
        // What is fading goes on to its end, and the camera stays where it is.
        if let Some(playback) = current {
            let pose = state.pose(&playback.tour.camera, now);
            cameras::set_pose(state, &playback.tour.camera, pose, now);
        } else if state.playback.is_none() {
            dismiss_tour_caption(state, now);
        }
        return Ok(());
    }

    let (tour, lap, mut position) = match current {
        Some(playback) => (playback.tour.clone(), playback.lap, playback.position(now)),
        None => {
            let table = requested_tour(state.config(), request)?;
            let tour = compile_once(state, table, tour_compiler::origin(state, table, now)?, context)?;
            let start = TourPosition { name: table.name.clone(), time_s: 0.0, paused: true, looped: table.looped };
            (tour, Lap::First, start)
        }
    };
    // A seek alone leaves a playing tour playing, and any other paused.
    position.paused = request.paused.unwrap_or(request.time.is_some() && position.paused);
    position.time_s = request.time.unwrap_or(position.time_s);
    position.looped = request.r#loop.unwrap_or(position.looped);
    seek(state, tour, lap, &position, now);
    Ok(())
}

/// Returns whether a request is about the present playback. One that only names a playing tour starts it anew.
fn continues(request: &v1::PlayTour, playback: &Playback) -> bool {
    let restarts = !playback.is_paused() && request.time.is_none() && request.paused != Some(true) && !request.stop;
    request.name.is_empty() || playback.name() == request.name && !restarts
}

/// Finds the tour that a request starts. An empty name stands for the first.
fn requested_tour<'a>(config: &'a Scene, request: &v1::PlayTour) -> Result<&'a Tour, String> {
    if request.name.is_empty() {
        if request.paused == Some(true) && request.time.is_none() {
            return Err("no tour is playing; play one first".into());
        }
        if let Some(first) = config.tours.first() {
            return Ok(first);
        }
    }
    Ok(&config.tours[index_of("tour", &request.name, config.tours.iter().map(|tour| &tour.name))?])
}

/// Compiles a tour, unless the context has it from a first pass.
fn compile_once(
    state: &SceneState,
    table: &Tour,
    origin: TourOrigin,
    context: &Context,
) -> Result<Arc<CompiledTour>, String> {
    let tour = match context.compiled_tour.take() {
        Some(tour) if tour.table == *table => tour,
        _ => Arc::new(tour_compiler::compile(state, table, origin, &context.ground(state))?),
    };
    context.compiled_tour.replace(Some(tour.clone()));
    Ok(tour)
}

/// Puts back what the tour changes, and then applies all its cues up to the position at once.
fn seek(state: &mut SceneState, tour: Arc<CompiledTour>, lap: Lap, position: &TourPosition, now: Instant) {
    rewind(state, &tour);
    rewind_tour_caption(state, now);
    let time_s = position.time_s.min(tour.duration_s());
    let lap_started = now.checked_sub(Duration::from_secs_f64(time_s)).unwrap_or(now);
    if lap == Lap::Later {
        // A later lap starts from the scene that the first one leaves.
        for cue in &tour.first_lap {
            apply_cue(state, &tour.camera, cue, 0.0, lap_started);
        }
    }
    state.playback = Some(Playback {
        tour: tour.clone(),
        is_looped: position.looped,
        has_started_itself: false,
        lap,
        lap_started,
        next_cue: 0,
        paused_at_s: position.paused.then_some(time_s),
        refused_inputs: None,
    });
    apply_cues_until(state, time_s);
    if position.paused {
        follow_leader::pause_fades(state, now);
        if let Some(flight) = state.cameras.get_mut(&tour.camera).and_then(|camera| camera.flight.as_mut()) {
            flight.pause(now);
        }
    }
}

/// Gives the layers, the light and the thresholds that a tour changes the values that they had at its origin.
fn rewind(state: &mut SceneState, tour: &CompiledTour) {
    let origin = &tour.origin.config;
    let mut config = Scene::clone(state.config());
    for layer in &mut config.layers {
        let is_changed = tour.first_lap.iter().flat_map(|cue| &cue.layers).any(|changed| changed.name == layer.name);
        if !is_changed {
            continue;
        }
        if let Some(old) = origin.layers.iter().find(|old| old.name == layer.name) {
            layer.visible = old.visible;
            layer.opacity = old.opacity;
            layer.blend = old.blend;
            layer.level = old.level.or(layer.level);
            layer.range = old.range;
        }
        state.layer_fades.remove(&layer.name);
    }
    if tour.inputs.file.steps.iter().any(|step| step.light.is_some()) {
        config.light.azimuth = origin.light.azimuth;
        config.light.elevation = origin.light.elevation;
        config.light.time = origin.light.time;
        state.sun_fade = None;
    }
    if tour.inputs.file.steps.iter().any(|step| step.threshold.is_some()) {
        config.threshold = origin.threshold.clone();
    }
    replace_config::set_config(state, config);
}

/// A change that can no longer be made, as of a layer that has been removed since the tour began, is passed over.
fn apply_cue(state: &mut SceneState, camera: &str, cue: &Cue, duration_s: f64, start: Instant) {
    cameras::start_flight(state, camera, cue.flight.clone(), duration_s, start);
    for layer in &cue.layers {
        let _ = table_changes::override_layer(state, layer, duration_s, start);
    }
    if let Some(caption) = &cue.caption {
        set_tour_caption(state, caption, camera, Timing { start, duration_s });
    }
    for change in &cue.changes {
        let _ = table_changes::apply_change(state, change, duration_s, start);
    }
}

fn apply_cues_until(state: &mut SceneState, time_s: f64) {
    let Some(playback) = state.playback.clone() else { return };
    let mut next_cue = playback.next_cue;
    while let Some(cue) = playback.tour.cues(playback.lap).get(next_cue).filter(|cue| cue.start_s <= time_s) {
        apply_cue(state, &playback.tour.camera, cue, cue.duration_s, playback.start_of(cue));
        next_cue += 1;
    }
    if let Some(playback) = &mut state.playback {
        playback.next_cue = next_cue;
    }
}

/// Brings a playing tour up to the clock. At its end it begins another lap, or stops.
pub fn advance(state: &mut SceneState, now: Instant) {
    let Some(playback) = state.playback.as_ref().filter(|playback| !playback.is_paused()) else { return };
    let lap_s = playback.tour.duration_s();
    let time_s = now.saturating_duration_since(playback.lap_started).as_secs_f64();
    apply_cues_until(state, time_s);
    if time_s < lap_s {
        return;
    }
    match &mut state.playback {
        Some(playback) if playback.is_looped => {
            playback.lap = Lap::Later;
            playback.next_cue = 0;
            playback.lap_started += Duration::from_secs_f64(time_s - time_s % lap_s);
            apply_cues_until(state, time_s % lap_s);
        }
        _ => {
            state.playback = None;
            state.idle_since = Some(now);
        }
    }
}

/// Carries out `Command::UpdateTour`.
pub fn update(state: &mut SceneState, context: &Context, now: Instant) -> Result<(), String> {
    if state.can_resume_tour()
        && let Some(TourPosition { name, time_s, paused, looped }) = state.pending_tour.clone()
    {
        let request =
            v1::PlayTour { name, time: Some(time_s), paused: Some(paused), stop: false, r#loop: Some(looped) };
        play(state, &request, context, now)?;
    } else if state.has_new_tour_inputs()
        && let Some(playback) = state.playback.clone()
    {
        let tour = compile_once(state, &playback.tour.table, playback.tour.origin.clone(), context)?;
        seek(state, tour, playback.lap, &playback.position(now), now);
        if let Some(resumed) = &mut state.playback {
            resumed.has_started_itself = playback.has_started_itself;
        }
    } else if let Some(idle) = state.idle_tour().filter(|idle| idle.starts_at <= now) {
        let request = v1::PlayTour { name: idle.table.name.clone(), ..v1::PlayTour::default() };
        play(state, &request, context, now)?;
        if let Some(started) = &mut state.playback {
            started.has_started_itself = true;
        }
    }
    Ok(())
}

/// Carries out `Command::SkipTourUpdate`. A tour that cannot be compiled again plays on as it is.
pub fn skip_update(state: &mut SceneState, now: Instant) {
    if !state.can_resume_tour()
        && let Some(playback) = state.playback.clone()
    {
        state.playback = Some(Playback { refused_inputs: state.tour_inputs(&playback.tour.table), ..playback });
    } else {
        state.pending_tour = None;
        state.idle_since = Some(now);
    }
}
