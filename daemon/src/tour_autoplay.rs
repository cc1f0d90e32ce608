//! The thread that starts a tour when nobody steers, and takes up a tour's file when it is saved.

use std::time::{Duration, Instant};

use terrain::tile_cache::TileCache;
use terraind_scene::state::Context;
use terraind_state::shared::{SharedState, State};

/// Before a tour that could not start is tried again.
const PAUSE: Duration = Duration::from_secs(1);

/// Until the daemon ends.
pub fn direct(shared: &SharedState, tile_cache: &TileCache) {
    let (due, mut last_error) = (|state: &State| state.scene_state.idle_tour().map(|(when, _)| when), None);
    while shared.read(|state| state.ending.is_none()) {
        let planned = shared.read(due);
        shared.wait(planned, move |state| {
            state.scene_state.tour_is_outdated()
                || due(state).is_some_and(|when| planned.is_none_or(|planned| when < planned))
        });
        let (mut scene_state, data, now) =
            shared.read(|state| (state.scene_state.clone(), state.data.clone(), Instant::now()));
        if !scene_state.tour_is_outdated() && scene_state.idle_tour().is_none_or(|(when, _)| when > now) {
            continue;
        }
        let ground = data.scene_data().ground(tile_cache, scene_state.scene.settings.exaggeration);
        let context = Context::new(&ground);
        let _ = scene_state.tend_tours(&context, now);
        let error = shared.change(|state| state.scene_state.tend_tours(&context, Instant::now())).err();
        error
            .iter()
            .filter(|_| error != last_error)
            .for_each(|error| tracing::error!("{}", terraind_state::printable::printable(error)));
        let has_worked = error.is_none();
        shared.wait(Some(Instant::now() + PAUSE), move |_| has_worked);
        last_error = error;
    }
}
